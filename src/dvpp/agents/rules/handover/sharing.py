"""From capacities to shares, where some devices have a bound."""

import numpy as np

from dvpp.allocation import in_proportion
from dvpp.support.arrays import Floats


def within_bounds(duty: float, y: Floats, bounds: Floats) -> Floats:
    """In proportion to y, except that what exceeds a device's bound goes to the others."""
    theta = in_proportion(duty, y)
    is_full = np.zeros(len(y), dtype=bool)
    while (theta > bounds).any():
        is_full |= theta > bounds
        carried, y_free = np.where(is_full, bounds, 0.0), np.where(is_full, 0.0, y)
        left = duty - float(carried.sum())
        if not y_free.any():
            # Nobody has room for the rest. It stays assigned, for when the demand falls.
            return carried + in_proportion(left, y)
        theta = carried + in_proportion(left, y_free)
    return theta
