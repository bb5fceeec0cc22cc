"""CSV, TSV and xlsx files as rows of text, and their cells as numbers."""

import csv
import io
import math
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from dvpp.errors import InputError, suggest
from dvpp.scenario.limits import MAX_FILE_MB
from dvpp.scenario.text import decode, read_bytes

_MISSING = {
    "",
    "-",
    "--",
    "—",
    "–",
    "?",
    ".",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "null",
    "none",
    "missing",
}
_GROUPING = str.maketrans(
    {"−": "-", " ": None, "\u00a0": None, "\u202f": None, "'": None, "’": None}
)
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
# A number that reads either way: 1.234 or 1,234.
_MAYBE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Sheet(NamedTuple):
    rows: list[Row]
    """Without empty rows, and with trimmed cells."""
    delimiter: str


def read_sheets(path: Path, encoding: str | None = None, only: str | None = None) -> list[Sheet]:
    raw = read_bytes(path, MAX_FILE_MB)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old .xls workbook. Save it as .xlsx or CSV.")
    sheets = _workbook(raw, only) if raw.startswith(b"PK\3\4") else [_text(decode(raw, encoding))]
    sheets = [sheet for sheet in sheets if sheet.rows]
    if not sheets:
        raise InputError("it is empty. Add rows of data.")
    return sheets


def comparable(text: str) -> str:
    """Text without the differences that a person would not see or mean."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def decimal_mark(sheet: Sheet, cells: Iterable[str], given: str | None) -> str:
    """The decimal mark of some cells: from themselves, else from the rest of the sheet."""
    if given:
        return given
    marked = [cell for cell in cells if "." in cell or "," in cell]
    if not any("," in cell for cell in marked) and (sheet.delimiter != ";" or not marked):
        return "."
    for evidence in (marked, (cell for row in sheet.rows for cell in row.cells)):
        votes = Counter(mark for cell in evidence if (mark := _certain_mark(cell)))
        if votes:
            return votes.most_common(1)[0][0]
    raise InputError(
        f"'{marked[0]}' could have a decimal mark or a thousands separator. "
        'Set decimal = "." or decimal = ",".'
    )


def parse_number(cell: str, decimal: str) -> float | None:
    """NaN for a missing value, and None for what is not a number."""
    if cell.lower() in _MISSING or cell.startswith("#"):
        return math.nan
    text = cell.translate(_GROUPING)
    grouping = "," if decimal == "." else "."
    if grouping in text:
        mark, point = re.escape(grouping), re.escape(decimal)
        if not re.fullmatch(
            rf"[+-]?[1-9]\d{{0,2}}({mark}\d\d\d?)*{mark}\d{{3}}({point}\d*)?", text
        ):
            return None
        text = text.replace(grouping, "")
    text = text.replace(",", ".")
    return float(text) if _PLAIN_NUMBER.fullmatch(text) and math.isfinite(float(text)) else None


def _certain_mark(cell: str) -> str | None:
    text = cell.translate(_GROUPING)
    if _MAYBE_GROUPED.fullmatch(text) or not re.search(r"\d", text):
        return None
    readable = [mark for mark in ".," if parse_number(text, mark) is not None]
    return readable[0] if len(readable) == 1 else None


def _text(text: str) -> Sheet:
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    if declared:
        text = "\n" + text[declared.end() :]
    delimiter = declared[1] if declared else _delimiter(text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        return Sheet(_rows((reader.line_num, cells) for cells in reader), delimiter)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}. Check its quotes.") from None


def _delimiter(text: str) -> str:
    """Commas come last, since they also stand in decimals and in titles."""
    lines = [line for line in text[:200_000].split("\n") if line.strip(" ,;\t")]
    lines = [re.sub(r'"[^"]*"', "", line) for line in lines if not line.startswith("#")]
    counts = {mark: sum(mark in line.strip() for line in lines) for mark in "\t;|,"}
    most = max(counts.values())
    return next(mark for mark, count in counts.items() if count >= 0.6 * most) if most else " "


def _workbook(raw: bytes, only: str | None) -> list[Sheet]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets = {}
            for page in book.worksheets:
                page.reset_dimensions()  # Some programs store a wrong size.
                cells = ([_cell_text(value) for value in row] for row in page.values)
                sheets[comparable(page.title)] = Sheet(_rows(enumerate(cells, start=1)), "")
    except Exception as error:  # openpyxl has no error class of its own.
        raise InputError(f"it is not a readable workbook ({error}). Save it as .xlsx.") from None
    if only is None:
        return list(sheets.values())
    if comparable(only) not in sheets:
        raise InputError(f"sheet: there is none called '{only}'. {suggest(only, sheets)}")
    return [sheets[comparable(only)]]


def _cell_text(value: object) -> str:
    return "" if value is None else str(value)


def _rows(lines: Iterable[tuple[int, list[str]]]) -> list[Row]:
    rows = []
    for line, cells in lines:
        trimmed = [cell.strip().strip("\u200b") for cell in cells]
        while trimmed and not trimmed[-1]:
            trimmed.pop()
        if trimmed:
            rows.append(Row(line, trimmed))
    return rows
