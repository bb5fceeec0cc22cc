"""Finding where a requirement stops holding: an even scan of the range, then bisection."""

import itertools
import math
from collections.abc import Callable
from decimal import Decimal
from typing import Literal, NamedTuple

Outcome = Literal["found", "everywhere", "nowhere", "not_monotonic"]
_SCANNED_POINTS = 7
_LEAST_STEPS = 500


class Finding(NamedTuple):
    """The outcome of a search, with the values on either side of the limit."""

    outcome: Outcome
    value: float | None
    """The last value that holds, coming from the end of the range at which it does."""
    first_failing: float | None
    """The next value beyond it."""


class Steps:
    """The values that may be tried: both ends, and the multiples of `resolution` between them."""

    def __init__(self, low: float, high: float, resolution: float) -> None:
        self._low, self._high, self._resolution = low, high, Decimal(repr(resolution))
        self._first = math.floor(Decimal(repr(low)) / self._resolution)
        self.last = math.ceil(Decimal(repr(high)) / self._resolution) - self._first
        """The number of the step at `high`. That at `low` is 0."""

    def value(self, step: int) -> float:
        return min(max(float((self._first + step) * self._resolution), self._low), self._high)

    def most_tried(self) -> int:
        return _SCANNED_POINTS + max(0, math.ceil(math.log2(self.last / (_SCANNED_POINTS - 1))))


def round_resolution(low: float, high: float) -> float:
    """A power of ten that divides the range into 500 to 5,000 steps."""
    return float(Decimal(10) ** math.floor(math.log10((high - low) / _LEAST_STEPS)))


def search(steps: Steps, holds: Callable[[float], bool]) -> Finding:
    places = {round(steps.last * at / (_SCANNED_POINTS - 1)) for at in range(_SCANNED_POINTS)}
    held = {step: holds(steps.value(step)) for step in sorted(places)}
    if not any(held.values()):
        return Finding("nowhere", None, None)
    if all(held.values()):
        return Finding("everywhere", steps.value(steps.last), None)
    is_lower_limit = held[steps.last] and not held[0]
    pairs = list(itertools.pairwise(sorted(held, reverse=is_lower_limit)))
    good, bad = next((one, other) for one, other in pairs if held[one] and not held[other])
    while abs(bad - good) > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if holds(steps.value(middle)) else (good, middle)
    is_monotonic = sum(held[one] != held[other] for one, other in pairs) == 1
    return Finding(
        "found" if is_monotonic else "not_monotonic", steps.value(good), steps.value(bad)
    )
