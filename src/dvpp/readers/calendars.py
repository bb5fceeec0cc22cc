"""From written dates to days, and from a wall clock to time that runs evenly."""

import datetime
import re
import zoneinfo

import numpy as np
from numpy.typing import NDArray

from dvpp.errors import InputError
from dvpp.readers.cells import Unreadable
from dvpp.readers.timestamps import DAY_S, Stamps
from dvpp.support.arrays import Floats

Dates = NDArray[np.int16]
"""Indexed [row, year or month or day]."""
# Seconds are counted from a recent day, which keeps their fractions exact.
ORIGIN = datetime.datetime.fromordinal(730_000)
_HOUR_S = 3600
# Between them these zones have the usual nights and hours on which clocks change.
_ZONES = (
    *("Europe/London", "Europe/Berlin", "Europe/Helsinki"),
    *("America/New_York", "Australia/Sydney", "Pacific/Auckland"),
)


def in_order(stamps: Stamps, order: str) -> Dates:
    """`order` is that of the dates which do not show it themselves."""
    dates = stamps.dates.copy(order="F")
    for at, part in enumerate("ymd" if order != "ymd" else ""):
        np.copyto(dates[:, at], stamps.dates[:, order.index(part)], where=~stamps.is_settled)
    return with_centuries(dates)


def with_centuries(dates: Dates) -> Dates:
    years = dates[:, 0]
    years[years < 70] += 2000
    years[years < 100] += 1900
    return dates


def midnights_s(dates: Dates) -> Floats:
    """Raises Unreadable for a day that does not exist."""
    starts = np.flatnonzero(np.append(True, (dates[1:] != dates[:-1]).any(axis=1)))
    days = np.empty(len(starts))
    for at, date in enumerate(dates[starts].tolist()):
        try:
            days[at] = datetime.date(*date).toordinal() - ORIGIN.toordinal()
        except ValueError:
            raise Unreadable(int(starts[at])) from None
    return np.repeat(DAY_S * days, np.diff(starts, append=len(dates)))


def date_order(stamps: Stamps, example: str, heading: str) -> str:
    """Which of day and month comes first, where the file itself settles it."""
    if stamps.is_settled.all():
        return "ymd"
    rows_that_fit = {order: _rows_that_fit(stamps, order) for order in ("dmy", "mdy")}
    possible = [order for order, count in rows_that_fit.items() if count == len(stamps.dates)]
    if len(possible) == 1:
        return possible[0]
    if hint := re.search(r"dd\W?mm|mm\W?dd", heading.lower()):
        return "dmy" if hint[0].startswith("d") else "mdy"
    if possible and re.match(r"\d+\. ?\d+\.", example):
        return "dmy"  # No country writes the month first with dots.
    if not possible and any(rows_that_fit.values()):  # The row that does not fit will be named.
        return max(rows_that_fit, key=rows_that_fit.__getitem__)
    raise InputError(
        f"dates such as '{example}' do not show whether the day or the month comes first. "
        'Set date_order = "dmy", "mdy" or "ymd".'
    )


def typical_year(dates: Dates, clock_s: Floats) -> int | None:
    """If each month is taken from a year of its own, a year in which they all fit."""
    years, months, days = dates.T
    changes_year = np.diff(years) != 0
    if not changes_year.any() or (np.diff(months)[changes_year] == 0).any():
        return None
    steps_s, year_steps = np.diff((32.0 * months + days) * DAY_S + clock_s), np.diff(years)
    follows_on = (steps_s[changes_year] <= 5 * DAY_S).all()  # With 32 days to each month.
    is_in_real_order = (year_steps >= 0).all() or (year_steps < 0).all()
    if (steps_s < 0).any() or (is_in_real_order and not follows_on):
        return None
    return 2000 if ((months == 2) & (days == 29)).any() else 2001


def clock_changes_s(wall_s: Floats) -> Floats:
    """By row, how far the clocks were put forward or back since the row before."""
    if len(wall_s) > 1 and wall_s[-1] < wall_s[0] - _HOUR_S:  # The newest row comes first.
        return -np.roll(clock_changes_s(wall_s[::-1])[::-1], 1)
    changes_s, steps_s = np.zeros(len(wall_s)), np.diff(wall_s)
    if not (steps_s > 0).any() or 0 < steps_s.min() <= steps_s.max() <= _HOUR_S:
        return changes_s
    usual_s = min(np.median(steps_s[steps_s > 0]), _HOUR_S)
    is_early = wall_s[1:] % DAY_S < 5 * _HOUR_S
    for change_s in (_HOUR_S, -_HOUR_S):
        true_steps_s = steps_s - change_s
        for at in np.flatnonzero(is_early & (true_steps_s > 0) & (true_steps_s <= 1.5 * usual_s)):
            is_alone = (steps_s[max(at - 3, 0) : at + 4] <= 0).sum() <= 1
            if is_alone and _clocks_change(wall_s[at], wall_s[at + 1], change_s):
                changes_s[at + 1] = change_s
    return changes_s


def _clocks_change(before_s: float, after_s: float, change_s: float) -> bool:
    # A row may be stamped with the very end of the hour before the change.
    before = ORIGIN + datetime.timedelta(seconds=before_s - 1)
    after = (ORIGIN + datetime.timedelta(seconds=after_s)).replace(fold=1)
    return any(
        after.replace(tzinfo=zone).utcoffset()
        == (before.replace(tzinfo=zone).utcoffset() or datetime.timedelta())
        + datetime.timedelta(seconds=change_s)
        for zone in map(zoneinfo.ZoneInfo, _ZONES)
    )


def _rows_that_fit(stamps: Stamps, order: str) -> int:
    try:
        return len(midnights_s(in_order(stamps, order)))
    except Unreadable as first:
        return first.at
