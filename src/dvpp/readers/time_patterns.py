"""Dates, clock times, periods and durations as people write them: where each number stands."""

import re
from typing import NamedTuple

Span = tuple[int, int]
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ZONES_EAST = {0: "Z UTC UT GMT WET", 1: "CET MEZ BST WEST", 2: "CEST MESZ EET SAST", 3: "EEST MSK"}
_ZONES_FAR_EAST = {8: "AWST", 9: "JST KST", 10: "AEST", 11: "AEDT", 12: "NZST", 13: "NZDT"}
_ZONES_WEST = {-4: "EDT", -5: "EST CDT", -6: "CST MDT", -7: "MST PDT", -8: "PST", -10: "HST"}
ZONE_HOURS = {
    name: hours
    for hours, names in (_ZONES_EAST | _ZONES_FAR_EAST | _ZONES_WEST).items()
    for name in names.split()
}
_ZONE = (
    r"(?:\s*\(?(?P<zone>(?-i:[A-Z][A-Za-z]+(?:/[A-Za-z_]+)+|[A-Z]{2,5})|z|utc|gmt)(?![a-z]))?"
    r"(?:\s*(?P<sign>[+-])(?P<offset_hour>\d\d?)(?:(?P<colon>:)?(?P<offset_minute>\d\d))?(?!\d))?"
    r"(?:\)|\s*[\[(][^\])]*[\])]|\s+(?-i:[A-Z]{2,5})$)?"
)
_CLOCK = re.compile(
    r"(?:(?<=\d)t|(?<![\d:]))(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?(?!\d)"
    rf"(?:\s*(?P<half>[ap])\.?m\b\.?|\s*uhr\b)?{_ZONE}",
    re.IGNORECASE,
)
_COMPACT_CLOCK = re.compile(
    r"(?:(?<=^\d{8})[t _:-]?|(?<=^\d{4}-\d\d-\d\d)[t _])(?P<hour>\d\d)"
    rf"(?:(?P<minute>\d\d)(?:(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?)?{_ZONE}$",
    re.IGNORECASE,
)
_STOPWATCH = re.compile(
    r"(?:(?P<day>\d+)(?:\s*(?:days?|d),?\s*|\.))?(?:(?P<hour>\d+):(?=.*:))?(?P<minute>\d+):"
    r"(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?",
    re.IGNORECASE,
)
_AMOUNT = re.compile(
    r"(\d+)(?:[.,](\d+))?\s*(ms|d(?:ays?)?|h(?:rs?|ours?)?|m(?:in(?:ute)?s?)?|s(?:ec(?:ond)?s?)?)"
    r"(?=t?\d|\W|$)",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.IGNORECASE)
_NUMERIC_DATE = re.compile(
    r"[\s,_-]*(?:(\d{1,4})[-/.] ?(\d\d?)[-/.] ?(\d{1,4})\.?|(\d{4})(\d\d)(\d\d))[\s,_-]*"
)
_BETWEEN_ENDS = re.compile(
    r"\s+(?:-|to|bis)\s+|\s*[–—]\s*|/|-(?=\d\d?:\d\d(?::|\s*[ap]m)|\d{4}-|\d\d\.\d\d\.)",
    re.IGNORECASE,
)
_FIELD_S = {"day": 86_400.0, "hour": 3600.0, "minute": 60.0, "second": 1.0}


class Term(NamedTuple):
    """A number in a written time: where it stands, and how many seconds each unit of it is."""

    span: Span
    unit_s: float
    highest: float = float("inf")


class Pattern(NamedTuple):
    """It fits every cell that differs from its example only in the digits."""

    date: tuple[Span, Span | int, Span] | None = None
    """Year, month and day if `is_settled`; else as they are written. A named month is a number."""
    is_settled: bool = True
    clock: tuple[Term, ...] = ()
    half_day: str = ""
    offset: tuple[Term, ...] = ()
    zone: str = ""
    may_be_period: bool = False
    """Whether its offset, as in 12:00-12:15, could be the end of a period."""
    has_units: bool = False
    """As in "5 min", which may just as well be no time."""

    @property
    def has_two_fields_only(self) -> bool:
        """As in 05:30, which is hours and minutes, or minutes and seconds."""
        is_bare = not (self.date or self.half_day or self.offset or self.zone or self.has_units)
        return is_bare and len(self.clock) == 2


def pattern_of(text: str) -> Pattern | None:
    """Of a period, the pattern of its start."""
    for gap in _BETWEEN_ENDS.finditer(text):
        start, end = _moment(text[: gap.start()]), _moment(" " * gap.end() + text[gap.end() :])
        if start and end and bool(start.clock) == bool(end.clock):
            if end.half_day and not start.half_day:
                return None
            has_zone = start.zone or start.offset
            return start if has_zone else start._replace(zone=end.zone, offset=end.offset)
    return _moment(text) or _duration(text)


def _moment(text: str) -> Pattern | None:
    text = _WEEKDAY.sub(lambda name: " " * len(name[0]), text)
    found = _COMPACT_CLOCK.search(text) or _CLOCK.search(text)
    if found is None:
        return _date(text)
    groups = found.groupdict()
    zone = (groups["zone"] or "").upper()
    end = found.start("zone") if zone.lower() in _MONTHS else found.end()
    rest = text[: found.start()] + " " * (end - found.start()) + text[end:]
    pattern = _date(rest) if rest.strip() else Pattern()
    if pattern is None:
        return None
    half_day = (groups.get("half") or "").lower()
    most_hours = 12 if half_day else 24 if pattern.date else 99
    sign = -1 if groups["sign"] == "-" else 1
    offset = [Term(found.span("offset_hour"), sign * 3600, 24)] if groups["sign"] else []
    offset += [Term(found.span("offset_minute"), sign * 60, 59)] if groups["offset_minute"] else []
    return pattern._replace(
        clock=_terms(found, {"hour": most_hours, "minute": 59, "second": 60}),
        half_day=half_day,
        offset=tuple(offset),
        zone="" if zone.lower() in _MONTHS else zone,
        may_be_period=sign < 0 and bool(groups["colon"]) and not zone,
    )


def _date(text: str) -> Pattern | None:
    if found := _NUMERIC_DATE.fullmatch(text):
        first, second, third = (found.span(at) for at in range(1, 7) if found[at])
        return Pattern((first, second, third), is_settled=first[1] - first[0] == 4)
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?i)(?<=\d)(st|nd|rd|th)\b", "", text).lower())
    numbers = [each.span() for each in re.finditer(r"\d+", text)]
    if len(words) != 1 or len(numbers) != 2 or words[0][:3] not in _MONTHS:
        return None
    year, day = numbers if numbers[0][1] - numbers[0][0] == 4 else numbers[::-1]
    if year[1] - year[0] > 4 or day[1] - day[0] > 2:
        return None
    return Pattern((year, _MONTHS.index(words[0][:3]) + 1, day))


def _duration(text: str) -> Pattern | None:
    if found := _STOPWATCH.fullmatch(text):
        if not found["hour"] and not found["fraction"] and not found["day"]:
            return Pattern(
                clock=(Term(found.span("minute"), 3600), Term(found.span("second"), 60, 59))
            )
        if found["day"] and not found["hour"]:
            return None
        return Pattern(clock=_terms(found, {"second": 59}))
    amounts = list(_AMOUNT.finditer(text))
    if not amounts or not re.fullmatch(r"(?i)p?[t\s,]*", _AMOUNT.sub("", text)):
        return None
    terms = []
    for amount in amounts:
        unit = amount[3].lower()
        unit_s = 0.001 if unit == "ms" else next(s for f, s in _FIELD_S.items() if f[0] == unit[0])
        terms.append(Term(amount.span(1), unit_s))
        terms += [Term(amount.span(2), unit_s / 10 ** len(amount[2]))] if amount[2] else []
    return Pattern(clock=tuple(terms), has_units=True)


def _terms(found: re.Match[str], highest: dict[str, int]) -> tuple[Term, ...]:
    groups = found.groupdict()
    terms = [
        Term(found.span(field), unit_s, highest.get(field, float("inf")))
        for field, unit_s in _FIELD_S.items()
        if groups.get(field)
    ]
    if groups["fraction"]:
        terms.append(Term(found.span("fraction"), 1 / 10 ** len(groups["fraction"])))
    return tuple(terms)
