"""A device's capacity over time, from a measurement file."""

import math
import re
from dataclasses import dataclass

import numpy as np

from dvpp.arrays import Floats
from dvpp.errors import InputError, about
from dvpp.scenario.profile_layout import Layout, find_layout
from dvpp.scenario.sources import Profile
from dvpp.scenario.tables import decimal_mark, parse_number
from dvpp.scenario.timestamps import DAY_S, Stamp, date_order, parse_stamp, wall_seconds

_UNIT_S = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0}
_OTHER_UNIT = re.compile(
    r"(?<![a-z])(ms|millis\w*|min|minutes?|h|hrs?|hours?|days?|date\w*)(?![a-z])"
)


@dataclass(frozen=True)
class Measured:
    profile: Profile
    times_s: Floats
    """Counted from the run's start."""
    values: Floats
    missing_s: Floats
    """The times of rows without a value."""

    def fraction(self, times_s: Floats) -> Floats:
        """Capacity as a fraction of nominal."""
        profile = self.profile
        value = np.interp(times_s, self.times_s, self.values)
        if profile.power_curve:
            speeds, fractions = np.array(profile.power_curve).T
            fraction = np.interp(value, speeds, fractions, left=0, right=0)
        elif profile.quantity == "wind_speed":
            cubic = (value**3 - profile.cut_in_m_s**3) / (profile.rated**3 - profile.cut_in_m_s**3)
            fraction = np.where(value > profile.cut_out_m_s, 0, cubic)
        else:
            fraction = value / profile.rated
        return np.asarray(np.clip(fraction, 0, 1))

    def warnings(self, duration_s: float) -> list[str]:
        found = []
        steps_s = np.diff(self.times_s)
        used_s = steps_s[(self.times_s[1:] > 0) & (self.times_s[:-1] < duration_s)]
        if len(used_s) and used_s.max() > 5 * np.median(steps_s):
            found.append(f"a gap of {used_s.max():g} s in the data is bridged by a straight line.")
        if missing := np.sum((self.missing_s >= 0) & (self.missing_s <= duration_s)):
            found.append(f"{missing} missing value(s) are filled in from their neighbours.")
        if self.times_s[-1] < duration_s:
            found.append(f"the data end at {self.times_s[-1]:g} s, and the last value is held.")
        return found


def read_profile(profile: Profile) -> Measured:
    with about(profile.file):
        layout = find_layout(profile)
        values = _numbers(layout, layout.value_column, profile)
        values[np.isin(values, profile.missing_values)] = math.nan
        cells = [[row.cell(at) for at in layout.time_columns] for row in layout.rows]
        stamped = bool(cells) and parse_stamp(cells[0][0]) is not None
        times_s, start_s = (
            _stamped(layout, cells, profile) if stamped else _counted(layout, profile)
        )
        order = np.argsort(times_s, kind="stable")
        order = order[np.isfinite(times_s[order])]
        is_present = np.isfinite(values[order])
        if not is_present.any():
            raise InputError("the column holds no numbers. Check column.")
        start_s = float(times_s[order[0]]) if start_s is None else start_s
        if not times_s[order[0]] <= start_s <= times_s[order[-1]]:
            earliest, latest = (" ".join(cells[at]) for at in (order[0], order[-1]))
            raise InputError(f"start: the data run from {earliest} to {latest}. Start in between.")
        missing_s, order = times_s[order[~is_present]] - start_s, order[is_present]
        times_s, values = times_s[order], values[order]
        for clash in np.flatnonzero((np.diff(times_s) == 0) & (np.diff(values) != 0)):
            first, second = (layout.rows[at].line for at in order[clash : clash + 2])
            raise InputError(
                f"lines {first} and {second} give different values for the same time. Remove one, "
                "or write the times in full, with UTC offsets if the clocks changed."
            )
        times_s, kept = np.unique(times_s - start_s, return_index=True)
        return Measured(profile, times_s, values[kept], missing_s)


def _numbers(layout: Layout, column: int, profile: Profile) -> Floats:
    decimal = decimal_mark(layout.sheet, (row.cell(column) for row in layout.rows), profile.decimal)
    numbers = [parse_number(row.cell(column), decimal) for row in layout.rows]
    if None in numbers:
        row = layout.rows[numbers.index(None)]
        raise InputError(
            f"line {row.line}: '{row.cell(column)}' is not a number with the decimal mark "
            f"'{decimal}'. Correct it, leave the cell empty, or set decimal."
        )
    return np.array(numbers, dtype=float)


def _counted(layout: Layout, profile: Profile) -> tuple[Floats, float | None]:
    """Times that are plain numbers, and the start among them."""
    column = layout.time_columns[0]
    heading = layout.header.cell(column)
    if profile.time_unit is None and _OTHER_UNIT.search(heading.lower()):
        raise InputError(
            f"the column '{heading}' holds plain numbers that may not be seconds. "
            'Set time_unit to "ms", "s", "min" or "h", or format the cells as dates.'
        )
    unit_s = _UNIT_S[profile.time_unit or "s"]
    start = None if profile.start is None else parse_number(str(profile.start), ".")
    if start is None and profile.start is not None:
        raise InputError(
            f"start: the column '{heading}' holds plain numbers, so start must be one too. "
            "If those are dates, format the cells as dates."
        )
    return _numbers(layout, column, profile) * unit_s, None if start is None else start * unit_s


def _stamped(
    layout: Layout, cells: list[list[str]], profile: Profile
) -> tuple[Floats, float | None]:
    """Times that are dates or clock times, and the start among them."""
    stamps = [_stamp(parts, row.line) for parts, row in zip(cells, layout.rows, strict=True)]
    heading = layout.header.cell(layout.time_columns[0])
    order = profile.date_order or date_order(stamps, cells[0][0], heading)
    wall_s = np.empty(len(stamps))
    for at, (stamp, row) in enumerate(zip(stamps, layout.rows, strict=True)):
        try:
            wall_s[at] = wall_seconds(stamp, order)
        except ValueError:
            raise InputError(
                f"line {row.line}: the day '{cells[at][0]}' does not exist. "
                "Correct it, or set date_order."
            ) from None
        if _shape(stamp) != _shape(stamps[0]):
            raise InputError(
                f"line {row.line}: give a date and a UTC offset in every row or in none."
            )
    if stamps[0].date is None:  # Clock times alone: a fall of over half a day is midnight.
        wall_s[1:] += DAY_S * np.cumsum(np.diff(wall_s) < -DAY_S / 2)
    offsets_s = np.array([stamp.offset_s or 0 for stamp in stamps])
    if profile.start is None:
        return wall_s - offsets_s, None
    start = parse_stamp(str(profile.start))
    if start is None or (start.date is None) != (stamps[0].date is None):
        example = "2024-06-30 13:05" if stamps[0].date else "13:05"
        raise InputError(f'start: write it like the file\'s times, such as "{example}".')
    if start.offset_s is not None and stamps[0].offset_s is None:
        raise InputError("start: the file's times have no UTC offset. Leave it out of start too.")
    with about("start"):
        known = profile.date_order or (None if stamps[0].settled else order)
        try:
            start_s = wall_seconds(start, known or date_order([start], str(profile.start), ""))
        except ValueError as error:
            raise InputError(f"{error} Write it as YYYY-MM-DD HH:MM.") from None
    nearest_offset_s = offsets_s[np.argmin(np.abs(wall_s - start_s))]
    return wall_s - offsets_s, start_s - (
        nearest_offset_s if start.offset_s is None else start.offset_s
    )


def _shape(stamp: Stamp) -> tuple[bool, bool]:
    return stamp.date is None, stamp.offset_s is None


def _stamp(parts: list[str], line: int) -> Stamp:
    first, last = parse_stamp(parts[0]), parse_stamp(parts[-1]) if parts[1:] else None
    if first is None or (parts[1:] and last is None):
        raise InputError(
            f"line {line}: '{' '.join(parts)}' is not a time. Write it like 2024-06-30 13:05:00, "
            "or name the right columns with time_column and date_column."
        )
    return first._replace(clock_s=last.clock_s, offset_s=last.offset_s) if last else first
