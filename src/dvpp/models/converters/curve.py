"""The curve in front of T_des: a deadband, a full activation and a direction."""

import math
from typing import Literal

from msgspec import Struct

Direction = Literal["both", "up", "down"]


class Curve(Struct, frozen=True):
    """Deviations are per unit of the nominal frequency. "up" answers only a low frequency."""

    deadband_pu: float = 0.0
    full_at_pu: float | None = None
    direction: Direction = "both"

    @property
    def span_pu(self) -> float:
        """What T_des is given at full activation."""
        return (self.full_at_pu or math.inf) - self.deadband_pu

    def bounds(self) -> tuple[float, float, float]:
        """The last three arguments of `activation`."""
        lowest = 0.0 if self.direction == "down" else -self.span_pu
        return self.deadband_pu, lowest, 0.0 if self.direction == "up" else self.span_pu


def activation(deviation: float, deadband: float, lowest: float, highest: float) -> float:
    """The deviation that T_des acts on."""
    beyond = deviation - min(max(deviation, -deadband), deadband)
    return min(max(beyond, lowest), highest)
