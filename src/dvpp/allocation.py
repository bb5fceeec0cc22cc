"""The allocation: the shares that every rule aims for. Internal.

The paper's section III-B minimises Σ θ_i²/y_i over the low-pass devices, whose θ must add up to
what the non-controllable units leave: duty = 1 − Σ m_j(0). The solution is in proportion to each
device's capacity y.
"""

from typing import Any

import numpy as np

from dvpp.support.arrays import Floats


def in_proportion(duty: float, y: Floats) -> Floats:
    """θ_i = duty · y_i / Σ_l y_l, along the last axis. Without any capacity, all θ are 0."""
    theta: Floats = part_of(duty, y, y.sum(axis=-1, keepdims=True))
    return theta


def part_of(duty: float, y: Any, total_y: Any) -> Any:
    """For numbers and for arrays."""
    return duty * (y / np.maximum(total_y, 1e-300))
