"""A column of written times as numbers.

Cells that differ only in their digits share one pattern, so a long column needs few of them.
"""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dvpp.errors import InputError
from dvpp.readers.cells import Cells, Unreadable, alike, as_cells, whole_numbers
from dvpp.readers.time_patterns import ZONE_HOURS, Pattern, Span, Term, pattern_of
from dvpp.support.arrays import Floats

DAY_S = 86_400
_LARGEST_OFFSET_S = 14 * 3600


@dataclass
class Stamps:
    """The parts of a column's written times, as arrays."""

    dates: NDArray[np.int16]
    """Indexed [cell, number]: year, month and day where `is_settled`, else as written. Or -1."""
    is_settled: NDArray[np.bool_]
    clock_s: Floats
    offset_s: NDArray[np.float32]
    """From UTC. Both are NaN where the cell gives none."""
    patterns: list[Pattern]

    @property
    def has_date(self) -> NDArray[np.bool_]:
        return np.asarray(self.dates[:, 0] >= 0)


def parse_stamps(cells: Cells) -> Stamps:
    """Raises Unreadable. A period counts as its start."""
    count = len(cells)
    stamps = Stamps(
        np.full((count, 3), -1, dtype=np.int16, order="F"),
        np.ones(count, dtype=bool),
        np.full(count, np.nan),
        np.full(count, np.nan, dtype=np.float32),
        [],
    )
    is_unreadable = np.zeros(count, dtype=bool)
    for places in alike(cells):
        example = cells[places][0].decode()
        if (pattern := pattern_of(example)) is None:
            is_unreadable[places] = True
            break
        if pattern not in stamps.patterns:
            stamps.patterns.append(pattern)
        is_unreadable[places] = ~_Digits(cells[places], example).fill(stamps, places, pattern)
    if is_unreadable.any():
        raise Unreadable(int(is_unreadable.argmax()))
    _tell_periods_from_offsets(stamps)
    _require_known_zones(stamps.patterns)
    return stamps


@functools.lru_cache(maxsize=1024)
def parse_stamp(text: str) -> Stamps | None:
    """One cell, or None if it is no time."""
    try:
        return parse_stamps(as_cells([text])) if any(map(str.isdecimal, text)) else None
    except Unreadable:
        return None


class _Digits:
    """Cells of one shape."""

    def __init__(self, cells: Cells, example: str) -> None:
        self._cells, self._example = cells, example
        self._is_valid = np.full(len(cells), all(c.isascii() for c in example if c.isdecimal()))

    def fill(
        self, stamps: Stamps, places: slice | NDArray[np.intp], pattern: Pattern
    ) -> NDArray[np.bool_]:
        """Returns which cells are valid."""
        if pattern.date:
            for at, part in enumerate(pattern.date):
                stamps.dates[places, at] = part if isinstance(part, int) else self._number(part)
            stamps.is_settled[places] = pattern.is_settled
            if self._example[:8].isdecimal():  # Any eight digits have the shape of a date.
                year, month, day = stamps.dates[places].T
                self._is_valid &= (year > 1900) & (year < 2200) & (month >= 1) & (month <= 12)
                self._is_valid &= (day >= 1) & (day <= 31)
        if pattern.clock:
            clock_s = self._seconds(pattern.clock)
            if pattern.half_day:
                clock_s = clock_s % (DAY_S / 2) + (DAY_S / 2) * (pattern.half_day == "p")
            stamps.clock_s[places] = clock_s
        if pattern.offset:
            stamps.offset_s[places] = self._seconds(pattern.offset)
        elif pattern.zone in ZONE_HOURS:
            stamps.offset_s[places] = 3600 * ZONE_HOURS[pattern.zone]
        return self._is_valid

    def _seconds(self, terms: tuple[Term, ...]) -> Floats:
        total_s = np.zeros(len(self._cells))
        for span, unit_s, highest in terms:
            number = self._number(span)
            self._is_valid &= number <= highest
            total_s += unit_s * number
        return total_s

    def _number(self, span: Span) -> Floats:
        places = range(*(len(self._example[:end].encode()) for end in span))
        return whole_numbers(self._cells, places)


def _tell_periods_from_offsets(stamps: Stamps) -> None:
    """An offset stays as it is from row to row, while the end of a period moves with its start."""
    if not all(pattern.may_be_period for pattern in stamps.patterns):
        return
    ends_s, starts_s = -stamps.offset_s, stamps.clock_s
    lengths_s = (ends_s - starts_s) % DAY_S
    follows_on = (ends_s[:-1] % DAY_S == starts_s[1:]) | (np.diff(lengths_s) == 0)
    moves_along = follows_on & (np.diff(ends_s) != 0)
    if ends_s.max() > _LARGEST_OFFSET_S or 2 * moves_along.sum() > (np.diff(starts_s) != 0).sum():
        stamps.offset_s[:] = np.nan


def _require_known_zones(patterns: list[Pattern]) -> None:
    """One zone throughout needs no offset, whatever its name."""
    zones = {pattern.zone for pattern in patterns if not pattern.offset} - {""}
    if len(zones) > 1 and (unknown := sorted(zones - ZONE_HOURS.keys())):
        raise InputError(
            f"its times are in several zones, and '{unknown[0]}' is unknown. "
            "Write UTC offsets instead, as in +05:30."
        )
