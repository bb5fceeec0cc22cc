"""The time of each row of a measurement file, in seconds that run evenly."""

import datetime
import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dvpp.errors import InputError
from dvpp.readers import calendars, plain_times
from dvpp.readers.cells import Unreadable, comparable, is_number, parse_number
from dvpp.readers.series import Columns
from dvpp.readers.time_columns import CLOCK_PARTS, DATE_PARTS
from dvpp.readers.timestamps import DAY_S, Stamps, parse_stamp, parse_stamps
from dvpp.readers.units import UNIT_S
from dvpp.support.arrays import Floats

_EPOCH_S = (datetime.datetime(1970, 1, 1) - calendars.ORIGIN).total_seconds()
_SERIAL_ORIGIN_S = (datetime.datetime(1899, 12, 30) - calendars.ORIGIN).total_seconds()
_NO_TIME = (
    "is not a time. Write it like 2024-06-30 13:05:00, or name the right columns with "
    "time_column and date_column."
)
_NO_DAY = "is a day that does not exist. Correct it, or set date_order."


@dataclass
class Timeline:
    """The times of a file's rows."""

    wall_s: Floats
    """As the file writes it. NaN for a row without a time."""
    offsets_s: Floats | float = 0.0
    """By which its clock is ahead."""
    has_utc_offsets: bool = False
    origin_s: float | None = None
    """Where `wall_s` is 0, in the calendar's seconds. None if the file has no dates."""
    unit: str | None = None
    """Of a file of plain numbers."""
    date_order: str | None = None
    typical_year: int | None = None
    clock_changes: list[int] = field(default_factory=list)
    """The rows just after the clocks were put forward or back."""

    @cached_property
    def times_s(self) -> Floats:
        return self.wall_s - self.offsets_s

    def time_of(self, text: str) -> float:
        """The time that the key `start` names."""
        if self.unit in UNIT_S and (number := parse_number(text, ".")) is not None:
            count_s = round(number * DAY_S, 3) if self.unit == "d" else number * UNIT_S[self.unit]
            is_within_a_day = self.origin_s == 0
            return count_s + (self.wall_s.min() // DAY_S * DAY_S if is_within_a_day else 0)
        start = parse_stamp(self._as_written(text))
        if self.unit in UNIT_S and self.origin_s is None:
            raise InputError("the file's times are plain numbers, so start must be one too.")
        if start is None or (start.has_date[0] and self.origin_s is None):
            example = "13:05" if self.origin_s is None else "2024-06-30 13:05"
            raise InputError(f"'{text}' is not like the file's times. Write it like \"{example}\".")
        wall_s, offset_s = self._wall_s_of(start, text), float(start.offset_s[0])
        if np.isnan(offset_s):
            offsets_s = np.broadcast_to(self.offsets_s, self.wall_s.shape)
            return float(wall_s - offsets_s[np.nanargmin(np.abs(self.wall_s - wall_s))])
        if not self.has_utc_offsets:
            raise InputError("the file's times have no UTC offset. Leave it out of start too.")
        return wall_s - offset_s

    def _as_written(self, text: str) -> str:
        """A scenario keeps a start such as 1200 or 202505031200 as a number."""
        digits = text.removesuffix(".0")
        if not digits.isdecimal():
            return text
        if self.unit in ("hhmm", "hhmmss") and len(digits) <= len(self.unit):
            return ":".join(re.findall("..", digits.zfill(len(self.unit))))
        return digits

    def _wall_s_of(self, start: Stamps, text: str) -> float:
        clock_s = float(np.nan_to_num(start.clock_s[0]))
        if self.origin_s is None:
            return clock_s
        if not start.has_date[0]:  # The first time that the clock shows this.
            earliest_s = float(np.nanmin(self.wall_s))
            return earliest_s + (clock_s - self.origin_s - earliest_s) % DAY_S
        try:
            dates = calendars.in_order(
                start, self.date_order or calendars.date_order(start, text, "")
            )
            dates[:, 0] = self.typical_year or dates[:, 0]
            return float(calendars.midnights_s(dates)[0]) + clock_s - self.origin_s
        except (Unreadable, InputError):
            raise InputError(f"'{text}' is no clear date. Write it as YYYY-MM-DD HH:MM.") from None


def read_timeline(columns: Columns) -> Timeline:
    return _Reader(columns).timeline()


class _Reader:
    def __init__(self, columns: Columns) -> None:
        self._columns, self._series = columns, columns.series
        self._roles = dict(columns.layout.time_columns)
        self._found = Timeline(np.empty(0))
        self._offsets_s = np.full(1, np.nan, dtype=np.float32)
        self._wraps_after_s = DAY_S

    def timeline(self) -> Timeline:
        roles, found = self._roles, self._found
        has_date = any(role in roles for role in ("date", *DATE_PARTS))
        clock_s = None
        if "number" in roles and (numbers := self._plain_numbers(has_date)) is not None:
            column, unit = roles["number"], str(found.unit)
            if unit in UNIT_S:
                clock_s = plain_times.days_as_s(numbers) if unit == "d" else numbers * UNIT_S[unit]
                if not (has_date and self._counts_within_each_day(clock_s)):
                    return self._counted(clock_s)
            else:
                with self._columns.quoting(f"is not a time as {unit}. Check time_unit.", column):
                    clock_s = plain_times.clock_s(numbers, unit)
        if "clock" in roles:
            clock_s = self._written_clock_s(roles["clock"])
        elif clock := [role for role in CLOCK_PARTS if role in roles]:
            units_s = dict(zip(CLOCK_PARTS, (3600, 60, 1), strict=True))
            clock_s = np.sum([units_s[role] * self._part(role) for role in clock], axis=0)
            self._wraps_after_s = DAY_S if "hour" in roles else 3600
        found.wall_s = self._wall_s(clock_s)
        self._even_out()
        return found

    def _plain_numbers(self, has_date: bool) -> Floats | None:
        """None if the column turns out to hold written times, and gets that role."""
        columns, column = self._columns, self._roles["number"]
        first = columns.text(0, column)
        if is_number(first):
            numbers, heading = columns.numbers(column), columns.layout.heading(column)
            unit = self._series.time_unit or plain_times.meaning_of(
                numbers, columns.cells[column], heading, has_date
            )
            if unit != "date":
                self._found.unit = unit
                return numbers
        stamp = parse_stamp(first)
        self._roles["clock" if stamp and not stamp.has_date[0] else "date"] = column
        del self._roles["number"]
        return None

    def _counts_within_each_day(self, times_s: Floats) -> bool:
        """Otherwise the count runs on from day to day, and the dates add nothing to it."""
        if not np.isfinite(times_s).all() or times_s.max() > DAY_S + 3600:
            return False
        starts_again = np.diff(times_s).min(initial=1) <= 0 < np.diff(times_s).max(initial=0)
        heading = comparable(self._columns.layout.heading(self._roles["number"]))
        is_of_the_day = re.search(r"of.?(the )?day|midnight|^(hour|hr|stunde)\b", heading)
        return bool(
            starts_again or is_of_the_day or self._series.date_column or self._found.unit == "d"
        )

    def _counted(self, times_s: Floats) -> Timeline:
        found, first_s = self._found, np.nanmin(times_s)
        found.wall_s = times_s
        if found.unit == "d" and first_s >= DAY_S * plain_times.SERIAL_RANGE[0]:
            found.origin_s = _SERIAL_ORIGIN_S
            if np.isfinite(times_s).all():
                self._even_out()
        elif first_s >= plain_times.EPOCH_RANGE_S[0]:
            found.origin_s, found.has_utc_offsets = _EPOCH_S, True
        return found

    def _stamps(self, column: int) -> Stamps:
        with self._columns.quoting(_NO_TIME, column):
            stamps = parse_stamps(self._columns.cells[column])
        fault = "differs from the first row. Give a date and a UTC offset in every row or in none."
        with self._columns.quoting(fault, column):
            for is_given in (stamps.has_date, np.isfinite(stamps.offset_s)):
                if (is_given != is_given[0]).any():
                    raise Unreadable(int((is_given != is_given[0]).argmax()))
        if np.isnan(self._offsets_s[0]):
            self._offsets_s = stamps.offset_s
        return stamps

    def _written_clock_s(self, column: int) -> Floats:
        stamps = self._stamps(column)
        clock_s = np.nan_to_num(stamps.clock_s)
        if len(self._roles) > 1:
            return clock_s
        if all(pattern.has_two_fields_only for pattern in stamps.patterns):
            clock_s = clock_s / 60 if self._are_minutes_and_seconds(column, clock_s) else clock_s
        elif all(each.clock[0].unit_s == 60 and not each.has_units for each in stamps.patterns):
            self._wraps_after_s = 3600
        return clock_s

    def _are_minutes_and_seconds(self, column: int, clock_s: Floats) -> bool:
        heading = self._columns.layout.heading(column)
        words, unit = comparable(heading), self._series.time_unit
        if unit == "min" or (unit is None and re.search(r"(?<!:)\b(mm?|min):s", words)):
            self._wraps_after_s = 3600
            return True
        is_stopwatch = re.search(r"elapsed|duration|dauer|run ?time", words)
        if unit is None and "h:m" not in words and (is_stopwatch or clock_s.max() > DAY_S + 3540):
            raise InputError(
                f"the column '{heading}' holds times such as '{self._columns.text(-1, column)}', "
                'which may begin with hours or with minutes. Set time_unit to "h" or "min".'
            )
        return False

    def _wall_s(self, clock_s: Floats | None) -> Floats:
        roles, columns, found = self._roles, self._columns, self._found
        if "date" in roles:
            stamps = self._stamps(roles["date"])
            with columns.quoting(_NO_TIME, roles["date"]):
                if not stamps.has_date[0]:
                    raise Unreadable(0)
            clock_s = np.nan_to_num(stamps.clock_s) if clock_s is None else clock_s
            order = self._series.date_order or calendars.date_order(
                stamps, columns.text(0, roles["date"]), columns.layout.heading(roles["date"])
            )
            found.date_order = self._series.date_order or (None if stamps.is_settled[0] else order)
            return self._midnights_s(calendars.in_order(stamps, order), clock_s) + clock_s
        clock_s = np.zeros(len(columns.lines)) if clock_s is None else clock_s
        if "serial" in roles:
            found.origin_s = 0.0
            return _SERIAL_ORIGIN_S + DAY_S * self._part("serial") + clock_s
        if "month" in roles or "year" in roles:
            return self._from_date_parts(clock_s)
        if day := next((role for role in ("doy", "day") if role in roles), None):
            return self._from_day_numbers(self._part(day), clock_s)
        # Clock times alone: a fall of over half a day is midnight, and so is such a rise if the
        # newest row comes first.
        turn_s, steps_s = self._wraps_after_s, np.diff(clock_s, prepend=clock_s[0])
        is_back = ((-turn_s / 2 < steps_s) & (steps_s < 0)).sum() > len(steps_s) / 2
        turns = np.cumsum(-1 * (steps_s > turn_s / 2) if is_back else 1 * (steps_s < -turn_s / 2))
        return np.asarray(clock_s + turn_s * (turns - turns.min()))

    def _from_day_numbers(self, days: Floats, clock_s: Floats) -> Floats:
        """Days of a month or year that is not given."""
        with self._columns.quoting(
            "starts the count of days again. Add a column for the month or the year.",
            *self._roles.values(),
        ):
            steps = np.diff(days, prepend=days[0])
            if steps.min() < 0 < steps.max():
                raise Unreadable(int(steps.argmin()))
        return np.asarray(DAY_S * (days - days.min()) + clock_s)

    def _from_date_parts(self, clock_s: Floats) -> Floats:
        ones = np.ones(len(clock_s))
        year, month, day = (
            self._part(role) if role in self._roles else ones for role in ("year", "month", "day")
        )
        dates = np.column_stack([year, month, day]).clip(-1, 10_000).astype(np.int16)
        dates = calendars.with_centuries(dates)
        if "year" not in self._roles:
            has_leap_day = ((month == 2) & (day == 29)).any()
            dates[:, 0] = self._found.typical_year = 2000 if has_leap_day else 2001
        if "doy" in self._roles:
            self._found.origin_s = 0.0
            with self._columns.quoting(_NO_DAY, self._roles["year"]):
                midnights_s, days = calendars.midnights_s(dates), self._part("doy") - 1
        else:
            midnights_s, days = self._midnights_s(dates, clock_s), day % 1
        return np.asarray(midnights_s + plain_times.days_as_s(days) + clock_s)

    def _midnights_s(self, dates: calendars.Dates, clock_s: Floats) -> Floats:
        found = self._found
        found.origin_s = 0.0
        written = (at for role, at in self._roles.items() if role in ("date", *DATE_PARTS))
        with self._columns.quoting(_NO_DAY, *written):
            midnights_s = calendars.midnights_s(dates)
        if year := calendars.typical_year(dates, clock_s):
            dates[:, 0] = found.typical_year = year
            return calendars.midnights_s(dates)
        return midnights_s

    def _part(self, role: str) -> Floats:
        numbers = self._columns.numbers(self._roles[role])
        is_valid = (numbers >= 0) & (numbers < (61 if role in ("minute", "second") else np.inf))
        fault = f"is no {role}. Correct it, or name the one column of times with time_column."
        with self._columns.quoting(fault, self._roles[role]):
            if not is_valid.all():
                raise Unreadable(int(is_valid.argmin()))
        return numbers

    def _even_out(self) -> None:
        found = self._found
        if np.isfinite(self._offsets_s[0]):
            found.offsets_s, found.has_utc_offsets = self._offsets_s.astype(float), True
        elif found.origin_s is not None and not found.typical_year:
            changes_s = calendars.clock_changes_s(found.wall_s + found.origin_s)
            found.clock_changes = np.flatnonzero(changes_s).tolist()
            found.offsets_s = np.cumsum(changes_s) if found.clock_changes else 0.0
