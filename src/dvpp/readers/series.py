"""The columns of a measurement file that are in use, and their numbers."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from dvpp.errors import InputError
from dvpp.readers.cells import Cells, Unreadable, characters, decimal_mark, parse_numbers
from dvpp.readers.keys import Series
from dvpp.readers.layout import Layout, is_datum
from dvpp.support.arrays import Floats

_Part = tuple[NDArray[np.int32], dict[int, Cells]]


class Columns:
    """Without empty rows, comments, repeated headers, and the totals and notes at the end."""

    def __init__(self, layout: Layout, series: Series) -> None:
        self.layout, self.series = layout, series
        self._used = list(dict.fromkeys([*layout.time_columns.values(), layout.value_column]))
        self._too_wide: tuple[int, int] | None = None
        parts = list(self._parts())
        self._drop_the_footer(parts)
        if not parts:
            raise InputError("it has no rows of data below its header. Add some.")
        self.lines = np.concatenate([lines for lines, _ in parts])
        self.cells = {at: np.concatenate([cells[at] for _, cells in parts]) for at in self._used}
        if self._too_wide and self._too_wide[0] <= self.lines[-1]:
            line, count = self._too_wide
            raise InputError(
                f"line {line} has {count} cells under {len(layout.header.cells)} headings. "
                "Name each column, and put numbers that hold commas in quotes."
            )

    def values(self) -> Floats:
        values = self.numbers(self.layout.value_column)
        values[np.isin(values, self.series.missing_values)] = np.nan
        return values

    def numbers(self, column: int) -> Floats:
        """NaN where one is missing."""
        sheet, cells = self.layout.sheet, self.cells[column]
        decimal = self.series.decimal or decimal_mark(cells, sheet.head, sheet.delimiter)
        fault = (
            f"is not a number with the decimal mark '{decimal}'. "
            "Correct it, leave the cell empty, or set decimal."
        )
        with self.quoting(fault, column):
            return parse_numbers(cells, decimal)

    def text(self, row: int, *columns: int) -> str:
        return " ".join(self.cells[column][row].decode() for column in columns)

    def time_text(self, row: int) -> str:
        return self.text(row, *sorted(self.layout.time_columns.values()))

    @contextmanager
    def quoting(self, fault: str, *columns: int) -> Iterator[None]:
        """Turns Unreadable into an error with the line and the cell."""
        try:
            yield
        except Unreadable as cell:
            text = self.text(cell.at, *columns)
            if text.startswith("="):
                fault = (
                    "is a formula with no stored value. Open the workbook in a spreadsheet program "
                    "and save it, or paste the values."
                )
            raise InputError(f"line {self.lines[cell.at]}: '{text}' {fault}") from None

    def _parts(self) -> Iterator[_Part]:
        header, width = self.layout.header, len(self.layout.header.cells)
        for block in self.layout.sheet.blocks():
            lines = np.arange(block.lines[0], block.lines[-1] + 1, dtype=np.int32)
            if len(lines) != len(block.lines):
                lines = np.array(block.lines, dtype=np.int32)
            cells = {at: block.column(at) for at in {0, *self._used}}
            is_kept = (lines >= self.layout.first_line) & (characters(cells[0])[:, 0] != ord("#"))
            if header.line:
                is_kept &= np.any([cells[at] != header.cell(at).encode() for at in self._used], 0)
            is_blank = np.all([characters(cells[at])[:, 0] == 0 for at in self._used], axis=0)
            for at in np.flatnonzero(is_blank).tolist():
                is_kept[at] &= bool("".join(block.row(at)).strip())
            for at in np.flatnonzero(is_kept & (block.widths() > width)).tolist():
                row = block.row(at)
                if not self._too_wide and "".join(row[width:]).strip():
                    count = 1 + max(place for place, cell in enumerate(row) if cell.strip())
                    self._too_wide = int(lines[at]), count
            if is_kept.all():
                yield lines, cells
            elif is_kept.any():
                yield lines[is_kept], {at: _narrowed(cells[at][is_kept]) for at in cells}

    def _drop_the_footer(self, parts: list[_Part]) -> None:
        key_column = min(self.layout.time_columns.values(), default=0)
        while parts:
            lines, cells = parts[-1]
            count = len(lines)
            while count and lines[count - 1] > self.layout.first_line:
                text = cells[key_column][count - 1].decode()
                if text[:1].isdecimal() or text.startswith("=") or is_datum(text):
                    break
                count -= 1
            if count:
                parts[-1] = lines[:count], {at: _narrowed(cells[at][:count]) for at in cells}
                return
            parts.pop()


def _narrowed(cells: Cells) -> Cells:
    """One long title or note must not widen a million cells."""
    return cells.astype(f"S{max(1, np.char.str_len(cells).max())}")
