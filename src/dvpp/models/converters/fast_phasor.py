"""A speed trick: e^(jφ) for an angle that moves slowly.

A sine and a cosine would cost as much as all the rest of a converter's equations. So the last
phasor is kept, and turned by a Taylor series that is exact to 1e-16 for so small a turn.
"""

import math
from typing import Any

from dvpp.models.blocks import block

FIELDS = [("known_angle", float), ("known_phasor", complex)]
"""What the record `p` must hold. They start as 0 and 1."""
_SMALL_TURN_RAD = 0.015


@block
def unit_phasor(p: Any, angle_rad: float) -> complex:
    turn = angle_rad - p.known_angle
    if not abs(turn) < _SMALL_TURN_RAD:
        p.known_angle, turn = angle_rad, 0.0
        p.known_phasor = complex(math.cos(angle_rad), math.sin(angle_rad))
    square = turn * turn
    cosine = 1 - square * (1 / 2 - square * (1 / 24 - square * (1 / 720)))
    sine = turn * (1 - square * (1 / 6 - square * (1 / 120)))
    return complex(p.known_phasor * complex(cosine, sine))
