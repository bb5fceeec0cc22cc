"""The units that a column's heading states."""

import re

from dvpp.readers.cells import comparable

UNIT_S = {"ns": 1e-9, "us": 1e-6, "ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86_400.0}
_TIME_WORDS = {
    "ns": r"ns|nsecs?|nanos\w*",
    "us": r"[uμ]s|usecs?|micros\w*|mikros\w*",
    "ms": r"ms|msecs?|millis\w*",
    "s": r"s|se[ck]s?|seconds?|sekunden?",
    "min": r"mins?|minute[sn]?",
    "h": r"h|hrs?|hours?|stunden?",
    "d": r"d|days?|doy|tage?",
}
SPEED_M_S = {
    **{"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "kn": 1852 / 3600},
    **{"ft/s": 0.3048, "dm/s": 0.1, "cm/s": 0.01},
}
IRRADIANCE_W_M2 = {"W/m2": 1.0, "kW/m2": 1000.0, "mW/cm2": 10.0}
IRRADIATION_J_M2 = {
    **{"Wh/m2": 3600.0, "kWh/m2": 3.6e6, "J/cm2": 1e4},
    **{"J/m2": 1.0, "kJ/m2": 1e3, "MJ/m2": 1e6},
}
_PER_M2 = r" ?(?:/ ?m ?(?:\^|\*\*)?2|[ _.·]?m(?:\^|\*\*)?[-−]?2|per m2)"
_PER_S = r" ?(?:/ ?s(?:ec)?|[ .·]s(?:\^|\*\*)?[-−]1)"
# In the order in which they are tried. The last ones are neither a speed nor an irradiance.
_VALUE_WORDS = {
    "km/h": r"km ?/ ?hr?|km[ _]?h(?:-1)?|kph|kmph|kilomet\w+ per hour",
    "mph": r"mph|mi ?/ ?h|miles per hour",
    "kn": r"kn|kts?|knots?|knoten",
    "ft/s": rf"ft{_PER_S}|fps",
    "dm/s": rf"(?:dm|0[.,]1 ?m){_PER_S}",
    "cm/s": rf"cm{_PER_S}",
    "m/s": rf"m{_PER_S}",
    "mW/cm2": r"mw ?/ ?cm\^?2",
    "J/cm2": r"j ?/ ?cm\^?2",
    **{
        unit: unit.lower().removesuffix("/m2") + "r?" * unit.endswith("h/m2") + _PER_M2
        for unit in ("kW/m2", "W/m2", "kWh/m2", "Wh/m2", "MJ/m2", "kJ/m2", "J/m2")
    },
    "Beaufort": r"bft|beaufort",
    **{unit: unit.lower() for unit in ("GW", "MW", "kW", "GWh", "MWh", "kWh", "%", "lx")},
    "°C": r"°c|deg ?c",
}


def time_unit_in(heading: str) -> str | None:
    """The one in brackets, else the first, as in "seconds of the day"."""
    bracketed = " ".join(re.findall(r"[(\[](.*?)[)\]]", heading))
    return next(iter(_time_units(bracketed) or _time_units(heading)), None)


def delay_unit_in(heading: str) -> str | None:
    """The last one. In rtt_min, min is no unit."""
    units = [unit for unit in _time_units(heading) if UNIT_S[unit] <= 1]
    return units[-1] if units else "min" if "minute" in comparable(heading) else None


def value_unit_in(heading: str) -> str | None:
    text = comparable(heading)
    found = (
        unit
        for unit, words in _VALUE_WORDS.items()
        if re.search(rf"(?<![a-z])(?:{words})(?![a-z])", text)
    )
    return next(found, None)


def _time_units(text: str) -> list[str]:
    words = re.findall(r"[^\W\d_]+", comparable(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)))
    return [
        unit for word in words for unit, names in _TIME_WORDS.items() if re.fullmatch(names, word)
    ]
