"""No speed control."""

import math
from typing import Any, Literal

from dvpp.models.generator import Governor, Response
from dvpp.support.arrays import Floats


class NoGovernor(Governor):
    """The mechanical power stays as it starts."""

    model: Literal["none"] = "none"
    DERIVED = ("p_set",)

    def at_rest(self, p: Any, x: Floats, p_mech: float) -> None:
        p.p_set = p_mech

    @staticmethod
    def rates(p: Any, x: Floats, rate: Floats, speed: float) -> float:
        return float(p.p_set)

    def response(self, p_mech: float) -> Response:
        return Response(math.inf, [])
