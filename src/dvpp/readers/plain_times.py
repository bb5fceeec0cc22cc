"""What a time column of plain numbers means: a count of some unit, a date, or a clock time."""

import re

import numpy as np

from dvpp.errors import InputError
from dvpp.readers.cells import Cells, Unreadable, characters, comparable
from dvpp.readers.time_patterns import ZONE_HOURS
from dvpp.readers.timestamps import DAY_S, parse_stamp, parse_stamps
from dvpp.readers.units import UNIT_S, time_unit_in
from dvpp.support.arrays import Floats

# 1990 and 2100, in seconds since 1970.
EPOCH_RANGE_S = (6.3e8, 4.1e9)
# 1970 and 2100, in a spreadsheet's days.
SERIAL_RANGE = (25_569, 73_050)
_USUAL_STEPS_S = np.array(
    [1, 2, 3, 4, 5, 6, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200]
)
_DIGITS_OF_A_CLOCK = {"hhmm": 4, "hhmmss": 6}


def meaning_of(numbers: Floats, cells: Cells, heading: str, has_date: bool) -> str:
    """A value of the key time_unit. Seconds, unless the heading or the numbers say otherwise."""
    is_present = np.isfinite(numbers)
    numbers, cells = numbers[is_present], cells[is_present]
    if not len(numbers):
        return "s"
    words = comparable(heading)
    unit, example = time_unit_in(heading), cells[0].decode()

    def ask(doubt: str) -> InputError:
        return InputError(
            f"the column '{heading}' holds plain numbers, such as '{example}', {doubt}"
        )

    if re.search(r"hh\W?mm", words) and (clock := _clock_form(numbers)):
        return "hhmmss" if "ss" in words and clock else clock
    if unit == "h" and has_date and numbers.max() > 24 and _clock_form(numbers) == "hhmm":
        return "hhmm"
    if unit and not (unit == "s" and numbers.max() > 1e11):
        return unit
    says_date = bool(re.search(r"date|datum|yy", words))
    if example.isdecimal() and len(example) >= 8 and parse_stamp(example):
        if len(example) > 10 or says_date or _rolls_over_as_dates(cells):
            return "date"
        if _are_dates(cells) and not re.search(r"epoch|unix|posix", words):
            raise ask('which may be dates or seconds since 1970. Set time_unit to "date" or "s".')
    for epoch_unit in ("s", "ms", "us", "ns"):
        if _within(numbers * UNIT_S[epoch_unit], EPOCH_RANGE_S):
            return epoch_unit
    if numbers.max() > 1e11:
        raise ask('too large to be seconds. Set time_unit to "ms", "us", "ns" or "date".')
    if _are_a_spreadsheets_days(numbers, says_date, has_date):
        return "d"
    if clock := _clock_form(numbers):
        is_zone = any(word.upper() in ZONE_HOURS for word in re.findall(r"\w+", words))
        rollovers = _clock_rollovers(numbers, clock)
        is_padded = _has_leading_zeros(cells, _DIGITS_OF_A_CLOCK[clock])
        if (is_zone and has_date) or (rollovers and (has_date or is_padded or rollovers > 2)):
            return clock
        looks_so = is_padded or ((has_date or is_zone) and numbers.max() >= 100)
        if (rollovers and numbers[0] >= 100) or (looks_so and words != "t"):
            raise ask(f'which may be clock times or seconds. Set time_unit to "{clock}" or "s".')
    if says_date:
        raise ask("that may not be seconds. Set time_unit, or format the cells as dates.")
    return "s"


def clock_s(numbers: Floats, form: str) -> Floats:
    """From hhmm or hhmmss. Raises Unreadable."""
    hhmm, seconds = np.divmod(numbers, 100) if form == "hhmmss" else (numbers, 0 * numbers)
    hours, minutes = np.divmod(hhmm, 100)
    is_valid = (hhmm >= 0) & (hhmm <= 2400) & (hhmm % 1 == 0) & (minutes < 60) & (seconds < 60)
    if not is_valid.all():
        raise Unreadable(int(is_valid.argmin()))
    return np.asarray(3600 * hours + 60 * minutes + seconds)


def days_as_s(days: Floats) -> Floats:
    """A spreadsheet's days are rounded. Times that were whole seconds become so again."""
    times_s = DAY_S * days
    if (step_s := _usual_step_s(days[np.isfinite(days)])) is None:
        return np.round(times_s, 3)
    on_the_step_s = np.round(times_s / step_s) * step_s
    is_near = np.abs(times_s - on_the_step_s) < min(0.5 * step_s, 0.9)
    return np.where(is_near, on_the_step_s, np.round(times_s, 3))


def _within(numbers: Floats, bounds: tuple[float, float]) -> bool:
    return bool(bounds[0] <= numbers.min() and numbers.max() <= bounds[1])


def _are_dates(cells: Cells) -> bool:
    try:
        return bool(np.nan_to_num(parse_stamps(cells).clock_s).max() <= DAY_S)
    except Unreadable:
        return False


def _rolls_over_as_dates(cells: Cells) -> bool:
    """As from 2025050323 to 2025050400, where seconds would not jump."""
    head = cells[:200]
    return _are_dates(head) and len(np.unique(head.astype("S8"))) > 1


def _are_a_spreadsheets_days(numbers: Floats, says_date: bool, has_date: bool) -> bool:
    if _within(numbers, SERIAL_RANGE):
        # Seconds are logged in round decimal steps, and days in steps such as 0.000694.
        in_whole_seconds = np.abs(DAY_S * numbers - np.round(DAY_S * numbers)).max() < 0.01
        is_round = (np.round(numbers, 4) == numbers).all()
        return says_date or (in_whole_seconds and not is_round) or bool(_usual_step_s(numbers))
    is_part_of_a_day = _within(numbers, (0, 1)) and bool((numbers % 1).any())
    return is_part_of_a_day and (has_date or bool(_usual_step_s(numbers)))


def _usual_step_s(days: Floats) -> float | None:
    """The logging period, if the steps are a usual one as days and an odd one as seconds."""
    steps = np.abs(np.diff(days))
    if not steps.any():
        return None
    median = np.quantile(steps[steps > 0], 0.5, method="lower")
    step = steps[np.abs(steps - median) <= 0.5 * median].mean()
    if not step > 0 or float(f"{step:.2g}") == float(f"{step:.5g}"):
        return None
    nearest_s = _USUAL_STEPS_S[np.abs(_USUAL_STEPS_S - DAY_S * step).argmin()]
    return float(nearest_s) if abs(DAY_S * step / nearest_s - 1) < 0.01 else None


def _clock_form(numbers: Floats) -> str | None:
    form = "hhmm" if numbers.max() <= 2400 else "hhmmss"
    try:
        clock_s(numbers, form)
    except Unreadable:
        return None
    return form


def _clock_rollovers(numbers: Floats, form: str) -> int:
    """How often they jump as from 1259 to 1300, if as clock times they run evenly."""
    steps_s, steps = np.diff(clock_s(numbers, form)) % DAY_S, np.diff(numbers)
    if len(steps) < 2:
        return 0
    is_even = steps_s == np.median(steps_s)
    is_rollover = is_even & (steps != steps[is_even & (steps > 0)].min(initial=np.inf))
    return int(is_rollover.sum()) if is_even.mean() >= 0.8 else 0


def _has_leading_zeros(cells: Cells, digits: int) -> bool:
    return cells.itemsize == digits and bool(
        (characters(cells)[:, -1] != 0).all() and (characters(cells)[:, 0] == ord("0")).any()
    )
