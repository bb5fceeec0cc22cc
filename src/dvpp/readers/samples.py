"""A measurement file's column as values in order of time, counted from the run's start."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dvpp.errors import InputError, about
from dvpp.readers.keys import Series, Start
from dvpp.readers.layout import find_layout
from dvpp.readers.series import Columns
from dvpp.readers.timeline import Timeline, read_timeline
from dvpp.support.arrays import Floats


@dataclass(frozen=True)
class Samples:
    """Values over time. Between two of them, a quantity follows a straight line."""

    times_s: Floats
    values: Floats
    missing_s: Floats
    """The times of rows without a value."""
    notes: list[str]
    """Warnings from reading the file."""

    def warnings(self, duration_s: float) -> list[str]:
        found = list(self.notes)
        steps_s = np.diff(self.times_s)
        used_s = steps_s[(self.times_s[1:] > 0) & (self.times_s[:-1] < duration_s)]
        if len(used_s) and used_s.max() > 5 * np.median(steps_s):
            found.append(f"a gap of {used_s.max():g} s in the data is bridged by a straight line.")
        if missing := np.sum((self.missing_s >= 0) & (self.missing_s <= duration_s)):
            found.append(f"{missing} missing value(s) are filled in from their neighbours.")
        if self.times_s[-1] < duration_s:
            found.append(f"the data end at {self.times_s[-1]:g} s, and the last value is held.")
        return found


def read_samples(
    content: bytes, series: Series, start: Start | None, duration_s: float
) -> tuple[Samples, str]:
    """The samples, and their column's heading."""
    layout = find_layout(content, series)
    columns = Columns(layout, series)
    timeline, values = read_timeline(columns), columns.values()
    times_s = timeline.times_s
    order = np.argsort(times_s, kind="stable")
    order = order[np.isfinite(times_s[order])]
    is_present = np.isfinite(values[order])
    if not is_present.any():
        raise InputError("the column holds no numbers. Check column.")
    with about("start"):
        times_s = times_s - _start_s(columns, timeline, order[0], order[-1], start)
    notes = [
        f"the clocks change before line {columns.lines[row]} ('{columns.time_text(row)}'), "
        "and time is taken to run on evenly. Write UTC offsets if that is wrong."
        for row in timeline.clock_changes
        if times_s[row] > 0 and min(times_s[row - 1], times_s[row]) < duration_s
    ]
    if untimed := len(times_s) - len(order):
        notes.append(f"{untimed} row(s) have no time, and are left out.")
    missing_s, order = times_s[order[~is_present]], order[is_present]
    times_s, values = times_s[order], values[order]
    notes += _check_clashes(times_s, values, columns.lines[order], duration_s)
    is_first = np.append(True, np.diff(times_s) > 0)
    samples = Samples(times_s[is_first], values[is_first], missing_s, notes)
    return samples, layout.heading(layout.value_column)


def _start_s(
    columns: Columns, timeline: Timeline, earliest: int, latest: int, start: Start | None
) -> float:
    first_s, last_s = timeline.times_s[[earliest, latest]]
    start_s = first_s if start is None else timeline.time_of(str(start))
    if not first_s <= start_s <= last_s:
        raise InputError(
            f"the data run from {columns.time_text(earliest)} to {columns.time_text(latest)}. "
            "Start in between."
        )
    return float(start_s)


def _check_clashes(
    times_s: Floats, values: Floats, lines: NDArray[np.int32], duration_s: float
) -> list[str]:
    """Two values for one time are an error where the run needs that time, and else a warning."""
    clashes = np.flatnonzero((np.diff(times_s) == 0) & (np.diff(values) != 0))
    from_s = times_s[times_s <= 0].max(initial=times_s[0])
    until_s = times_s[times_s >= duration_s].min(initial=times_s[-1])
    needed = clashes[(times_s[clashes] >= from_s) & (times_s[clashes] <= until_s)]
    if len(needed):
        at = needed[0]
        raise InputError(
            f"lines {lines[at]} and {lines[at + 1]} give different values for the same time. "
            "Remove one, name the column with the time of day in time_column, or write UTC offsets "
            "if the clocks changed."
        )
    return [
        f"outside the run, {len(clashes)} time(s) have two values, as in lines {lines[at]} and "
        f"{lines[at + 1]}. The first counts."
        for at in clashes[:1]
    ]
