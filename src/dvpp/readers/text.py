"""Reading a user's file, whatever program saved it."""

import codecs
import re
from pathlib import Path

from dvpp.errors import InputError

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_UNICODE_ENCODINGS = ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")


def read_bytes(path: Path, limit_mb: int) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"there is no file {path}. Check the path.")
        size_mb = path.stat().st_size / 1e6
        if size_mb > limit_mb:
            raise InputError(
                f"{path} has {size_mb:.0f} MB, and the limit is {limit_mb} MB. "
                "Keep only the part that the run needs."
            )
        return path.read_bytes()
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"cannot read {path}: {error}.") from None


def decode(raw: bytes, encoding: str | None = None) -> str:
    """Text with plain line ends. A byte-order mark outranks `encoding`."""
    chosen = next((name for mark, name in _MARKS if raw.startswith(mark)), encoding)
    if chosen is None and b"\0" in raw[:200]:
        chosen = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    try:
        text = raw.decode(chosen or "utf-8")
    except LookupError:
        raise InputError(f"encoding '{encoding}' is unknown. Try 'cp1252' or 'utf-8'.") from None
    except UnicodeError:
        if chosen:
            raise InputError(f"it is not valid {chosen} text. Save it as UTF-8.") from None
        # Digits and separators are the same in all code pages, so no number is misread.
        text = raw.decode("cp1252", errors="replace")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").rstrip("\x1a\0")


def as_utf8(raw: bytes, encoding: str | None = None) -> bytes:
    """As `decode` gives it. A long file that is plain already is not copied."""
    if encoding is None and raw.isascii() and not any(code in raw for code in b"\r\0\x1a"):
        return raw
    return decode(raw, encoding).encode(errors="replace")


def garbled_line(raw: bytes, text: str) -> int | None:
    """Where text outside # comments was taken as Western European, and does not look it."""
    for number, line in enumerate(text.split("\n"), start=1):
        odd = re.search(r"[^\0-\x7f]{3}|[ÂÃ][^\0-\x7f]|\ufffd", line.partition("#")[0])
        if odd and not any(odd[0].encode(name) in raw for name in _UNICODE_ENCODINGS):
            return number
    return None
