"""Which columns of a measurement file hold the time."""

import re
from collections.abc import Sequence

from dvpp.errors import InputError, suggest
from dvpp.readers.cells import Row, comparable, is_number, parse_number
from dvpp.readers.keys import Series
from dvpp.readers.plain_times import EPOCH_RANGE_S, SERIAL_RANGE
from dvpp.readers.time_patterns import ZONE_HOURS
from dvpp.readers.timestamps import Stamps, parse_stamp
from dvpp.readers.units import UNIT_S, time_unit_in

Roles = dict[str, int]
"""The column that holds each part of the time:

date      A written date, which may have its clock time with it.
clock     A written clock time or duration.
number    Plain numbers, whose meaning plain_times.py finds.
Or numbers that their headings explain: serial, year, month, day, doy, hour, minute, second.
"""
_TIME_HEADING = re.compile(
    r"^t\b|^t_|time|date|datum|zeit|^s$|^sec|elapsed|^min|^hour|^h$|epoch|unix|hh\W?mm|duration"
)
_END_HEADING = re.compile(r"(?<![a-z])(end|ende|bis|to|until|stop)(?![a-z])")
_PART_HEADINGS = {
    "doy": r"doy|day ?of ?(the )?year|julian ?day|jday|yday",
    "year": r"year|yr|yy|yyyy|jahr",
    "month": r"month|mon?|mm|monat",
    "day": r"day|dy|dd|tag",
    "hour": r"hour( ending| beginning)?|hr|hh|stunde",
    "minute": r"minute|min|mn|mm",
    "second": r"second|sec|ss|sekunde",
}
DATE_PARTS, CLOCK_PARTS = ("serial", "year", "month", "day", "doy"), ("hour", "minute", "second")
_ROWS_COMPARED = 30


def named_column(header: Row, name: str, key: str) -> int:
    matches = [at for at, cell in enumerate(header.cells) if cell == name] or [
        at for at, cell in enumerate(header.cells) if comparable(cell) == comparable(name)
    ]
    if not matches:
        raise InputError(f"{key}: there is none called '{name}'. {suggest(name, header.cells)}")
    if len(matches) > 1:
        raise InputError(f"{key}: {len(matches)} columns are called '{name}'. Rename all but one.")
    return matches[0]


class TimeFinder:
    """Tells from headings and first rows which columns hold the time."""

    def __init__(
        self, header: Row, rows: Sequence[Row], series: Series, value_column: int | None
    ) -> None:
        """`rows` are the first ones with data."""
        self._header, self._rows, self._series = header, rows[:_ROWS_COMPARED], series
        width = max(len(header.cells), 1)
        self._others = [at for at in range(width) if at != value_column and rows[0].cell(at)]
        self._stamps = {at: found for at in self._others if (found := self._stamp_in(at))}
        self._parts = self._find_parts()

    def of_a_profile(self) -> Roles:
        if roles := self._explicit(is_log=False):
            return roles
        headed, others = self._headed(), self._others
        dated = [at for at in others if _is_a_date_in_digits(self._rows[0].cell(at))]
        is_pair = len(others) == 2 and self._series.column is None
        if len(headed) == 1 or len(others) == 1 or is_pair or len(dated) == 1:
            return {"number": (headed if len(headed) == 1 else dated or headed or others)[0]}
        raise InputError("no column is clearly the time. Name it with time_column.")

    def of_a_log(self) -> Roles:
        """A log of packets may have no times, or those of sending and then of arrival."""
        headed = self._headed()
        return self._explicit(is_log=True) or ({"number": headed[0]} if headed else {})

    def _explicit(self, is_log: bool) -> Roles:
        """From written times, headings such as Year, and the user's keys."""
        series, header = self._series, self._header
        dates = [at for at, stamp in self._stamps.items() if stamp.has_date[0]]
        clocks = [at for at in self._stamps if at not in dates]
        parts, number = dict(self._parts), None
        if series.date_column:
            chosen = named_column(header, series.date_column, "date_column")
            dates = [] if chosen in parts.values() else [chosen]
        if series.time_column:
            chosen = named_column(header, series.time_column, "time_column")
            if chosen in dates:
                dates, clocks = [chosen], [] if self._has_clock(chosen) else clocks
            elif chosen in clocks:
                clocks = [chosen]
            elif chosen not in parts.values() or series.time_unit or chosen == parts.get("second"):
                number, clocks = chosen, []
                dates = [at for at in dates if not self._has_clock(at)][:1]
                parts = {role: at for role, at in parts.items() if role in DATE_PARTS}
        roles = self._written(dates, clocks, is_log)
        if "date" not in roles:
            roles |= {role: at for role, at in parts.items() if role in DATE_PARTS}
        if "clock" in roles or ("date" in roles and self._has_clock(roles["date"])):
            return roles
        clock = {role: at for role, at in parts.items() if role in CLOCK_PARTS}
        if len(clock) > 1:
            return roles | clock
        headed = [*clock.values()] or [at for at in self._headed() if at not in roles.values()]
        if number is None and roles and len(headed) == 1 and self._adds_to(roles, headed[0]):
            number = headed[0]
        if number is not None:
            return roles | {"number": number}
        return roles if {"date", "month", "year"} & roles.keys() else {}

    def _adds_to(self, date: Roles, column: int) -> bool:
        """Beside dates that differ from row to row, a column such as uptime is no time of day."""
        days = [tuple(row.cell(at) for at in date.values()) for row in self._rows]
        heading = comparable(re.sub(r"[(\[].*", "", self._header.cell(column)))
        is_clock = (
            re.fullmatch(r"time|(uhr)?zeit|hh\W?mm.*", heading) or heading.upper() in ZONE_HOURS
        )
        return len(set(days)) < len(days) or bool(is_clock) or column in self._parts.values()

    def _written(self, dates: list[int], clocks: list[int], is_log: bool) -> Roles:
        dates, clocks = self._without_ends(dates), self._without_ends(clocks)
        readings: list[Roles] = []
        if not self._series.time_column or not clocks:
            readings += [{"date": at} for at in dates if self._has_clock(at) or not clocks]
        readings += [{"date": date, "clock": clock} for date in dates for clock in clocks]
        readings = readings or [{"clock": at} for at in clocks]
        if not is_log and any(self._times(each) != self._times(readings[0]) for each in readings):
            key = "date_column" if len(dates) > 1 and self._series.time_column else "time_column"
            rivals = sorted({at for each in readings for at in each.values()})
            names = ", ".join(f"'{self._header.cell(at)}'" for at in rivals)
            raise InputError(f"several columns hold times ({names}). Name one with {key}.")
        return readings[0] if readings else {}

    def _times(self, roles: Roles) -> list[object]:
        """Enough of the first rows' times to tell whether two readings agree."""
        times: list[object] = []
        for row in self._rows[:3]:
            stamps = [parse_stamp(row.cell(at)) for at in roles.values()]
            if stamps[0] and stamps[-1]:
                times.append((sorted(stamps[0].dates[0] % 100), repr(stamps[-1].clock_s)))
        return times

    def _without_ends(self, columns: list[int]) -> list[int]:
        """Of a period's start and end, the start."""
        spaced = (re.sub(r"(?<=[a-z])(?=[A-Z])", " ", self._header.cell(at)) for at in columns)
        is_end = [_END_HEADING.search(heading.lower()) for heading in spaced]
        return [at for at, end in zip(columns, is_end, strict=True) if not end] or columns

    def _has_clock(self, column: int) -> bool:
        """A workbook gives plain dates as midnight."""
        stamps = (parse_stamp(row.cell(column)) for row in self._rows)
        return any(stamp.clock_s[0] > 0 for stamp in stamps if stamp)

    def _headed(self) -> list[int]:
        headings = {at: comparable(self._header.cell(at)) for at in self._others}
        return [
            at
            for at, text in headings.items()
            if at not in self._stamps and (_TIME_HEADING.search(text) or text.upper() in ZONE_HOURS)
        ]

    def _stamp_in(self, column: int) -> Stamps | None:
        cell = self._rows[0].cell(column)
        stamp = parse_stamp(cell)
        if stamp is None or stamp.patterns[0].has_units:
            return None
        if cell.isdecimal():
            is_alone = len(self._others) == 1 and self._series.time_unit in UNIT_S
            if len(cell) > 8 or is_alone or time_unit_in(self._header.cell(column)) in ("s", "ms"):
                return None
        return stamp

    def _find_parts(self) -> Roles:
        parts: Roles = {}
        for at in self._others:
            heading = comparable(re.sub(r"[(\[].*", "", self._header.cell(at)).replace("_", " "))
            cell = self._rows[0].cell(at)
            if at in self._stamps or not is_number(cell):
                continue
            number = parse_number(cell, ".") or 0
            if heading in ("date", "datum", "day") and number in range(*SERIAL_RANGE):
                parts["serial"] = at
                continue
            roles = [
                r for r, words in _PART_HEADINGS.items() if re.fullmatch(words, heading.strip("# "))
            ]
            if roles:  # MM is the month, unless it follows the hour.
                parts.setdefault(roles[-1] if "hour" in parts else roles[0], at)
        if "doy" in parts:
            parts = {role: at for role, at in parts.items() if role not in ("month", "day")}
        elif "day" not in parts:
            parts = {role: at for role, at in parts.items() if role not in ("year", "month")}
        if "hour" not in parts and not ("minute" in parts and "second" in parts):
            parts = {role: at for role, at in parts.items() if role not in CLOCK_PARTS}
        return parts


def _is_a_date_in_digits(cell: str) -> bool:
    if not cell.isdecimal():
        return False
    lowest_s, highest_s = EPOCH_RANGE_S
    is_epoch = any(lowest_s <= int(cell) / 1000**power <= highest_s for power in range(4))
    return is_epoch or bool(parse_stamp(cell))
