"""Measured delays, from a user's file."""

from typing import NamedTuple

import numpy as np

from dvpp.errors import InputError, about
from dvpp.readers.inputs import Inputs
from dvpp.readers.keys import Trace
from dvpp.readers.layout import find_layout
from dvpp.readers.series import Columns
from dvpp.readers.timeline import read_timeline
from dvpp.readers.units import UNIT_S, delay_unit_in
from dvpp.support.arrays import Floats
from dvpp.support.limits import MAX_TRACE_ROWS

_LONGEST_DELAY_S = 600


class Delays(NamedTuple):
    """A trace as it was read: one-way delays over time."""

    times_s: Floats | None
    """When each was measured, counted from the first. None if the file has no times."""
    one_way_s: Floats
    """NaN where the measurement's packet was lost."""

    def warnings(self) -> list[str]:
        found = []
        if lost := int(np.isnan(self.one_way_s).sum()):
            found.append(f"{lost} row(s) have no delay, and messages sent then are lost.")
        if self.times_s is None:
            found.append("it has no column of times, so each row lasts one adaptation.period_ms.")
        return found


def read_delays(trace: Trace, inputs: Inputs | None = None) -> Delays:
    with about(trace.file):
        layout = find_layout((inputs or Inputs()).read(trace.file), trace, is_log=True)
        columns = Columns(layout, trace)
        if len(columns.lines) > MAX_TRACE_ROWS:
            raise InputError(
                f"it has {len(columns.lines):,} rows, and the limit is {MAX_TRACE_ROWS:,}. "
                "Keep a part of it."
            )
        one_way_s = _delays_s(columns, trace) / (2 if trace.round_trip else 1)
        if not layout.time_columns:
            return Delays(None, one_way_s)
        times_s = _times_s(columns)
        order = np.argsort(times_s, kind="stable")
        return Delays(times_s[order] - times_s.min(), one_way_s[order])


def _delays_s(columns: Columns, trace: Trace) -> Floats:
    values, column = columns.values(), columns.layout.value_column
    if np.isnan(values).all():
        raise InputError("the column holds no numbers. Check column.")
    unit = trace.unit or delay_unit_in(columns.layout.heading(column)) or "ms"
    delays_s: Floats = values * UNIT_S[unit]
    is_wrong = (delays_s < 0) | (delays_s > _LONGEST_DELAY_S)
    if is_wrong.any():
        row = int(is_wrong.argmax())
        raise InputError(
            f"line {columns.lines[row]}: '{columns.text(row, column)}' {unit} is no delay from "
            f"0 to {_LONGEST_DELAY_S} s. Check column and unit, or list it in missing_values "
            "if it marks a lost packet."
        )
    return delays_s


def _times_s(columns: Columns) -> Floats:
    times_s = read_timeline(columns).times_s
    if np.isnan(times_s).any():
        row = np.isnan(times_s).argmax()
        raise InputError(f"line {columns.lines[row]} has no time. Add it, or remove it.")
    if len(times_s) > 1 and times_s.min() == times_s.max():
        raise InputError(f"every row has the time '{columns.time_text(0)}'. Check time_column.")
    return times_s
