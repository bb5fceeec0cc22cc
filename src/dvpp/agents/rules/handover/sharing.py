"""From capacities to shares, where some devices have a bound."""

from dvpp.allocation import part_of
from dvpp.support.arrays import Floats
from dvpp.support.compiled import exact, quick_sum

_part_of = exact(part_of)


@exact
def in_proportion(duty: float, y: Floats, theta: Floats) -> None:
    total = quick_sum(y)
    for at in range(len(y)):
        theta[at] = _part_of(duty, y[at], total)


@exact
def within_bounds(duty: float, y: Floats, bounds: Floats, theta: Floats, work: Floats) -> None:
    """In proportion to y, except that what exceeds a device's bound goes to the others."""
    in_proportion(duty, y, theta)
    if not _count_beyond(theta, bounds):
        return
    carried, y_free = work[0, : len(y)], work[1, : len(y)]
    for at in range(len(y)):
        carried[at], y_free[at] = 0.0, y[at]
    has_room = True
    while has_room and _count_beyond(theta, bounds):
        for at in range(len(y)):
            if theta[at] > bounds[at]:
                carried[at], y_free[at] = bounds[at], 0.0
        has_room = quick_sum(y_free) > 0
        # If nobody has room for the rest, it stays assigned, for when the demand falls.
        in_proportion(duty - quick_sum(carried), y_free if has_room else y, theta)
        for at in range(len(y)):
            theta[at] += carried[at]


@exact
def _count_beyond(theta: Floats, bounds: Floats) -> int:
    count = 0
    for at in range(len(theta)):
        count += theta[at] > bounds[at]
    return count
