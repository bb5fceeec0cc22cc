"""A table's cells as numbers, one at a time or a whole column at once."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dvpp.errors import InputError
from dvpp.support.arrays import Floats

Cells = NDArray[np.bytes_]
"""A column, as UTF-8. A million Python strings would take too much time and memory."""
LONGEST_CELL = 120
_CELLS_THAT_VOTE = 2000
_CELLS_COMPARED_AT_ONCE = 50_000
_USUAL_SHAPES = 6
# Up to so many digits are a whole number that a float holds exactly.
_EXACT_DIGITS = 15
_SHAPE_OF_CHARACTER = bytes.maketrans(b"123456789", b"000000000")
_MISSING = {*"-—–?.", "", "--", "na", "n/a", "n.a.", "nan", "null", "none", "missing"}
_GROUPING = str.maketrans(
    {"−": "-", " ": None, "\u00a0": None, "\u202f": None, "'": None, "’": None}
)
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
# A number that reads either way: 1.234 or 1,234.
_MAYBE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class Unreadable(Exception):
    """The cell at this place in its column."""

    def __init__(self, at: int) -> None:
        self.at = at


class Row(NamedTuple):
    """A row's cells, with its line in the file."""

    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def comparable(text: str) -> str:
    """Text without the differences that a person would not see or mean."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def as_cells(texts: Iterable[str]) -> Cells:
    trimmed = [text.strip() for text in texts]
    if max(map(len, trimmed), default=0) <= LONGEST_CELL and "".join(trimmed).isascii():
        return np.array(trimmed, dtype=np.bytes_)
    return np.array([text.strip("\u200b")[:LONGEST_CELL].encode() for text in trimmed])


def characters(cells: Cells) -> NDArray[np.uint8]:
    """Indexed [cell, place], and filled up with zeros."""
    return np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), cells.itemsize)


def alike(cells: Cells) -> Iterator[slice | NDArray[np.intp]]:
    """The places of cells that differ only in their digits, in the order of their first ones."""
    for first in range(0, len(cells), _CELLS_COMPARED_AT_ONCE):
        places = slice(first, first + _CELLS_COMPARED_AT_ONCE)
        text = cells[places].tobytes().translate(_SHAPE_OF_CHARACTER)
        shapes = np.frombuffer(text, cells.dtype)
        if text == text[: cells.itemsize] * len(shapes):
            yield places
            continue
        left = np.arange(first, first + len(shapes))
        for _ in range(_USUAL_SHAPES):  # Sorting is slower, unless there are many.
            if len(left):
                is_alike = shapes == shapes[0]
                yield left[is_alike]
                shapes, left = shapes[~is_alike], left[~is_alike]
        if len(left):
            which = np.unique(shapes, return_inverse=True)[1]
            order = np.argsort(which, kind="stable")
            groups = np.split(left[order], np.flatnonzero(np.diff(which[order])) + 1)
            yield from sorted(groups, key=lambda group: group[0])


def whole_numbers(cells: Cells, digit_places: Iterable[int]) -> Floats:
    """What the digits at these places of each cell spell."""
    numbers, codes = np.zeros(len(cells)), characters(cells)
    for place in digit_places:
        numbers *= 10
        numbers += codes[:, place] - ord("0")
    return numbers


def decimal_mark(cells: Cells, others: Iterable[Row], delimiter: str) -> str:
    """The decimal mark of some cells: from themselves, else from other rows of their sheet."""
    text = cells.tobytes()
    if b"," not in text and (delimiter != ";" or b"." not in text):
        return "."
    commas, points = (
        np.flatnonzero(characters(cells).ravel() == ord(mark))[:_CELLS_THAT_VOTE] for mark in ",."
    )
    marked = [cell.decode() for cell in cells[np.union1d(commas, points) // cells.itemsize]]
    for evidence in (marked, (cell for row in others for cell in row.cells)):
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


def parse_numbers(cells: Cells, decimal: str) -> Floats:
    """As parse_number, but it raises Unreadable. Plain numbers of one shape are read together."""
    numbers, others = np.empty(len(cells)), [np.empty(0, np.intp)]
    for places in alike(cells):
        shaped = cells[places]
        plain = re.fullmatch(rf"[+-]?\d+(?:[{decimal}](\d*))?".encode(), shaped[0])
        digits = [at for at, code in enumerate(shaped[0]) if chr(code).isdecimal()]
        if plain and len(digits) <= _EXACT_DIGITS:
            sign = -1 if shaped[0].startswith(b"-") else 1
            numbers[places] = sign * whole_numbers(shaped, digits) / 10 ** len(plain[1] or "")
        elif plain and decimal == ".":
            numbers[places] = shaped.astype(float)
        else:
            others.append(np.arange(len(cells))[places] if isinstance(places, slice) else places)
    places = np.sort(np.concatenate(others))
    distinct, which = np.unique(cells[places], return_inverse=True)
    parsed = [parse_number(cell.decode(), decimal) for cell in distinct]
    if None in parsed:
        raise Unreadable(int(places[np.array([each is None for each in parsed])[which]][0]))
    numbers[places] = np.array(parsed, dtype=float)[which]
    return numbers


def is_number(cell: str) -> bool:
    has_digit = re.search(r"\d", cell) and not cell.startswith("#")
    return bool(has_digit) and any(parse_number(cell, mark) is not None for mark in ".,")


def _certain_mark(cell: str) -> str | None:
    text = cell.translate(_GROUPING)
    if _MAYBE_GROUPED.fullmatch(text) or not re.search(r"\d", text):
        return None
    readable = [mark for mark in ".," if parse_number(text, mark) is not None]
    return readable[0] if len(readable) == 1 else None
