"""Reading a user's TOML file, in whichever version of its format."""

import re
import tomllib
from pathlib import Path
from typing import Any

from dvpp.errors import InputError
from dvpp.formats import SCENARIO_FILE, StoredFormat
from dvpp.readers.text import decode, garbled_line, read_bytes
from dvpp.support.limits import MAX_SCENARIO_MB


def read_toml(path: Path, stored: StoredFormat, file_name: str) -> dict[str, Any]:
    raw = read_bytes(path, MAX_SCENARIO_MB)
    text = decode(raw)
    if number := garbled_line(raw, text):
        raise InputError(f"line {number} is in an unknown code page. Save the file as UTF-8.")
    try:
        values = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        raise InputError(f"it is not valid TOML: {error}. {_syntax_hint(line)}") from None
    version = values.get("format_version", 1)
    if type(version) is not int or version < 1:  # The schema names such a mistake.
        return values
    is_whole = values.pop("format_version", None) and "extends" not in values
    if is_whole and file_name == SCENARIO_FILE:
        # A saved scenario states every key. So one without this is older, and keeps its numbers.
        values.setdefault("share_designs", False)
    return stored.upgraded(file_name, values, version)


def _syntax_hint(line: str) -> str:
    hints = (
        ("[“”„‘’]", 'Use straight quotes (").'),
        ("[\u00a0\u202f\u200b]", "Replace its non-breaking or invisible spaces with plain ones."),
        (r"=\s*-?\d+,\d", "Write decimals with a point."),
        (r"\\", "Write paths with / or in 'single quotes'."),
        ("", 'Write key = value, with text in "quotes".'),
    )
    hint = next(hint for pattern, hint in hints if re.search(pattern, line))
    return f"The line is {line[:120]!r}. {hint}" if line else hint
