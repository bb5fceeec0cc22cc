"""No stabiliser."""

from typing import Any, Literal

from dvpp.models.generator import Stabiliser, Terminal
from dvpp.support.arrays import Floats


class NoStabiliser(Stabiliser):
    """Nothing is added to the exciter's voltage error."""

    model: Literal["none"] = "none"

    @staticmethod
    def rates(p: Any, x: Floats, rate: Floats, seen: Terminal) -> float:
        return 0.0
