"""The allocation: the shares that every rule aims for. Internal.

The paper's section III-B minimises Σ θ_i²/y_i over the low-pass devices, whose θ must add up to
what the non-controllable units leave: duty = 1 − Σ m_j(0). The solution is in proportion to each
device's capacity y.
"""

import numpy as np

from dvpp.support.arrays import Floats


def in_proportion(duty: float, y: Floats) -> Floats:
    """θ_i = duty · y_i / Σ_l y_l, along the last axis. Without any capacity, all θ are 0."""
    total = y.sum(axis=-1, keepdims=True)
    theta: Floats = duty * (y / np.maximum(total, 1e-300))
    return theta
