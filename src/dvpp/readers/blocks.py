"""A sheet's rows in blocks, so that a long file is never held as Python strings."""

import csv
import io
import itertools
from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from dvpp.errors import InputError
from dvpp.readers.cells import LONGEST_CELL, Cells, as_cells, characters

_FIRST_BLOCK_BYTES, _BLOCK_BYTES = 50_000, 500_000


class Block(Protocol):
    """Some consecutive rows of a sheet."""

    lines: Sequence[int]
    """The number of each row's line."""

    def row(self, at: int) -> list[str]: ...

    def widths(self) -> NDArray[np.intp]:
        """How many cells each row has."""
        ...

    def column(self, at: int) -> Cells:
        """Trimmed, and empty where a row is too short."""
        ...


class AnyRows:
    """A block whose rows may differ in length."""

    def __init__(self, lines: Sequence[int], rows: list[list[str]]) -> None:
        self.lines, self._rows = lines, rows

    def row(self, at: int) -> list[str]:
        return self._rows[at]

    def widths(self) -> NDArray[np.intp]:
        return np.fromiter(map(len, self._rows), np.intp, len(self._rows))

    def column(self, at: int) -> Cells:
        return as_cells(row[at] if at < len(row) else "" for row in self._rows)


class _EvenRows:
    """Rows of equal width and plain text. Cutting them apart in NumPy saves most of the time."""

    def __init__(
        self, lines: range, piece: bytes, starts: NDArray[np.intp], ends: NDArray[np.intp]
    ) -> None:
        """`starts` and `ends` are those of each cell, indexed [row, column]."""
        self.lines: Sequence[int] = lines
        self._piece, self._starts, self._ends = piece, starts, ends

    def row(self, at: int) -> list[str]:
        spans = zip(self._starts[at], self._ends[at], strict=True)
        return [self._piece[start:end].decode() for start, end in spans]

    def widths(self) -> NDArray[np.intp]:
        return np.full(*self._starts.shape)

    def column(self, at: int) -> Cells:
        if at >= self._starts.shape[1]:
            return np.zeros(len(self.lines), "S1")
        starts, lengths = self._starts[:, at], self._ends[:, at] - self._starts[:, at]
        size = int(np.clip(lengths.max(), 1, LONGEST_CELL))
        # The text from every place on, so that one look-up fetches all cells.
        from_each = np.ndarray(
            len(self._piece), f"S{size}", self._piece + bytes(size), strides=(1,)
        )
        cells: Cells = from_each[starts]
        for place in range(lengths.min(), size):
            characters(cells)[:, place] *= lengths > place
        edges = np.frombuffer(self._piece, np.uint8)[
            np.append(starts, starts + lengths - 1)
        ].tobytes()
        is_padded = b" " in edges or b"\t" in edges
        return np.char.strip(cells) if is_padded else cells


def text_blocks(utf8: bytes, delimiter: str) -> Iterator[Block]:
    start = line = 0
    while start < len(utf8):
        end = _end_of_block(utf8, start, _BLOCK_BYTES if start else _FIRST_BLOCK_BYTES)
        piece = utf8[start:end]
        piece += b"" if piece.endswith(b"\n") else b"\n"
        count = np.count_nonzero(np.frombuffer(piece, np.uint8) == ord("\n"))
        lines = range(line + 1, line + 1 + count)
        yield _even_rows(piece, lines, delimiter) or _any_rows(piece, lines, delimiter)
        start, line = end, lines[-1]


def _end_of_block(utf8: bytes, start: int, size: int) -> int:
    """After a line's end that is not inside quotes."""
    end = utf8.find(b"\n", start + size) + 1 or len(utf8)
    quotes = utf8.count(b'"', start, end) if utf8.find(b'"', start, end) >= 0 else 0
    while quotes % 2 and end < len(utf8):
        further = utf8.find(b"\n", end) + 1 or len(utf8)
        quotes, end = quotes + utf8.count(b'"', end, further), further
    return end


def _even_rows(piece: bytes, lines: range, delimiter: str) -> Block | None:
    if lines[0] == 1 or delimiter == " " or not (piece.isascii() and delimiter.isascii()):
        return None
    codes = np.frombuffer(piece, np.uint8)
    marks = np.flatnonzero((codes == ord(delimiter)) | (codes == ord("\n")))
    if len(marks) % len(lines):
        return None
    ends = marks.reshape(len(lines), -1)
    starts = np.append(0, marks[:-1] + 1).reshape(ends.shape)
    if (codes[ends[:, -1]] != ord("\n")).any():
        return None
    if b'"' in piece:  # Only quotes around whole cells are plain.
        is_quoted = (
            (codes[starts] == ord('"')) & (codes[ends - 1] == ord('"')) & (ends - starts > 1)
        )
        if piece.count(b'"') != 2 * is_quoted.sum():
            return None
        starts, ends = starts + is_quoted, ends - is_quoted
    return _EvenRows(lines, piece, starts, ends)


def _any_rows(piece: bytes, lines: range, delimiter: str) -> Block:
    reader = csv.reader(io.StringIO(piece.decode()), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = list(reader)
    except csv.Error as error:
        line = lines[reader.line_num - 1]
        raise InputError(f"line {line}: {error}. Check its quotes.") from None
    if len(rows) == len(lines):
        return AnyRows(lines, rows)
    heights = (1 + "".join(row).count("\n") for row in rows)  # Quoted cells hold line ends.
    return AnyRows(list(itertools.accumulate(heights, initial=lines[0] - 1))[1:], rows)
