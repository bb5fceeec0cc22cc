"""No voltage control."""

from typing import Any, Literal

from dvpp.models.generator import Exciter, Terminal
from dvpp.support.arrays import Floats


class NoExciter(Exciter):
    """The field voltage stays as it starts."""

    model: Literal["none"] = "none"
    DERIVED = ("e_set",)

    def at_rest(self, p: Any, x: Floats, seen: Terminal, e_field: float) -> None:
        p.e_set = e_field

    @staticmethod
    def rates(p: Any, x: Floats, rate: Floats, seen: Terminal, v_stabiliser: float) -> float:
        return float(p.e_set)
