"""Quadratic saturation: S(u) = B (u − A)²/u above A, through two given points."""

import math
from typing import Any

from dvpp.models.blocks import block

DERIVED = ("saturates_above", "saturation_gain")
"""A and B."""
Point = tuple[float, float]
"""u and S(u)."""


def curve_through(one: Point, other: Point) -> tuple[float, float]:
    """A and B. A point at zero switches saturation off. Raises ValueError if no curve fits."""
    (u_low, excess_low), (u_high, excess_high) = sorted((u, u * s) for u, s in (one, other))
    if not excess_low or not excess_high:
        return 0.0, 0.0
    ratio = math.sqrt(excess_high / excess_low)
    if ratio <= 1 or u_low == u_high:
        raise ValueError("its saturation must grow with the voltage. Check the two points.")
    above = (ratio * u_low - u_high) / (ratio - 1)
    return above, excess_high / (u_high - above) ** 2


@block
def excess(p: Any, u: float) -> float:
    """S(u)·u"""
    return float(p.saturation_gain * max(u - p.saturates_above, 0.0) ** 2)
