"""Dates and clock times as people write them."""

import datetime
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from dvpp.errors import InputError

DAY_S = 86_400
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_CLOCK = re.compile(
    r"(?:^|[\s,_]+|(?<=\d)t)(\d{1,2}):(\d{2})(?::(\d{2}(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(z|utc|gmt)?\s*(?:([+-])(\d{1,2}):?(\d{2})?)?$"
)
_NUMERIC_DATE = re.compile(r"(\d{1,4})[-/.] ?(\d{1,2})[-/.] ?(\d{1,4})\.?|(\d{4})(\d\d)(\d\d)")


class Stamp(NamedTuple):
    date: tuple[int, int, int] | None
    """Year, month and day if `settled`; else the three numbers as written."""
    settled: bool
    clock_s: float | None
    offset_s: int | None


def parse_stamp(text: str) -> Stamp | None:
    text = _WEEKDAY.sub("", " ".join(text.lower().split()))
    clock_s = offset_s = None
    if clock := _CLOCK.search(text):
        hour, minute = int(clock[1]), int(clock[2])
        second = float((clock[3] or "0").replace(",", "."))
        if hour > (12 if clock[4] else 24) or minute > 59 or second >= 61:
            return None
        hour = hour % 12 + 12 * (clock[4] == "p") if clock[4] else hour
        clock_s = 3600 * hour + 60 * minute + second
        if clock[5] or clock[6]:
            minutes = 60 * int(clock[7] or 0) + int(clock[8] or 0)
            offset_s = 60 * minutes * (-1 if clock[6] == "-" else 1)
        text = text[: clock.start()]
        if not text:
            return Stamp(None, True, clock_s, offset_s)
    if date := _NUMERIC_DATE.fullmatch(text):
        parts = [part for part in date.groups() if part]
        first, second_part, third = map(int, parts)
        if date[4] and not (1900 < first < 2200 and 0 < second_part <= 12 and 0 < third <= 31):
            return None
        return Stamp((first, second_part, third), len(parts[0]) == 4, clock_s, offset_s)
    named = _named_date(text)
    return Stamp(named, True, clock_s, offset_s) if named else None


def wall_seconds(stamp: Stamp, order: str) -> float:
    """Seconds on the writer's clock. Raises ValueError for a day that does not exist."""
    if stamp.date is None:
        return stamp.clock_s or 0.0
    parts = dict(zip("ymd" if stamp.settled else order, stamp.date, strict=True))
    year = parts["y"] + (0 if parts["y"] > 99 else 2000 if parts["y"] < 70 else 1900)
    days = datetime.date(year, parts["m"], parts["d"]).toordinal() - 730_000
    return days * DAY_S + (stamp.clock_s or 0.0)


def date_order(stamps: Sequence[Stamp], example: str, header: str) -> str:
    """Which of day and month comes first, where the file itself settles it."""
    open_dates = {stamp.date: stamp for stamp in stamps if not stamp.settled}.values()
    if not open_dates:
        return "ymd"
    possible = [order for order in ("dmy", "mdy") if _all_exist(open_dates, order)]
    if len(possible) == 1:
        return possible[0]
    if hint := re.search(r"dd\W?mm|mm\W?dd", header.lower()):
        return "dmy" if hint[0].startswith("d") else "mdy"
    if possible and re.match(r"\d+\. ?\d+\.", example):
        return "dmy"  # No country writes the month first with dots.
    raise InputError(
        f"dates such as '{example}' do not show whether the day or the month comes first. "
        'Set date_order = "dmy", "mdy" or "ymd".'
    )


def _all_exist(stamps: Iterable[Stamp], order: str) -> bool:
    try:
        for stamp in stamps:
            wall_seconds(stamp, order)
    except ValueError:
        return False
    return True


def _named_date(text: str) -> tuple[int, int, int] | None:
    words = re.findall(r"[^\W\d]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    months = [word for word in words if not word.isdecimal()]
    numbers = [word for word in words if word.isdecimal()]
    if len(months) != 1 or len(numbers) != 2 or months[0][:3] not in _MONTHS:
        return None
    year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    return int(year), _MONTHS.index(months[0][:3]) + 1, int(day)
