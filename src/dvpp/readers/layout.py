"""Finding the header, the time columns and the rows of data in a measurement file."""

from typing import NamedTuple

from dvpp.errors import InputError, suggest
from dvpp.readers.cells import Row, comparable, is_number
from dvpp.readers.keys import Series
from dvpp.readers.sheets import Sheet, read_sheets
from dvpp.readers.time_columns import Roles, TimeFinder, named_column
from dvpp.readers.timestamps import parse_stamp

_MOST_ROWS_ABOVE_THE_DATA = 1000


class Layout(NamedTuple):
    """Where a file has its headings, its times and its values."""

    sheet: Sheet
    header: Row
    units: list[Row]
    """The rows between the header and the data."""
    first_line: int
    value_column: int
    time_columns: Roles
    """A log may have none."""

    def heading(self, column: int) -> str:
        """With any unit that stands under it, in brackets."""
        units = (f" ({row.cell(column)})" for row in self.units if row.cell(column))
        return self.header.cell(column) + "".join(units)


def find_layout(raw: bytes, series: Series, is_log: bool = False) -> Layout:
    sheet, at = _find_header(raw, series)
    header = sheet.head[at] if at >= 0 else Row(0, [""] * len(sheet.head[0].cells))
    below = [
        row
        for row in sheet.head[at + 1 :]
        if row.cells != header.cells and not row.cells[0].startswith("#")
    ]
    first = next((at for at, row in enumerate(below) if _is_data_row(row)), None)
    if first is None:
        raise InputError("it has no rows of data below its header. Add some.")
    value_column = named_column(header, series.column, "column") if series.column else None
    if is_log and value_column is None and len(header.cells) == 1:
        value_column = 0
    finder = TimeFinder(header, below[first:], series, value_column)
    time_columns = finder.of_a_log() if is_log else finder.of_a_profile()
    if value_column is None:
        value_column = _only_other_column(header, below[first], time_columns)
    return Layout(sheet, header, below[:first], below[first].line, value_column, time_columns)


def is_datum(cell: str) -> bool:
    return is_number(cell) or bool(parse_stamp(cell))


def _find_header(raw: bytes, series: Series) -> tuple[Sheet, int]:
    """The sheet with the data, and the header's index, which is -1 in a file without one."""
    sheets = read_sheets(raw, series.encoding, series.sheet)
    found = [(sheet, at) for sheet in sheets if (at := _header_at(sheet, series)) is not None]
    if not found:
        above_data = sheets[0].head[max(_first_data_at(sheets[0]) - 1, 0)]
        wordiest = max(sheets[0].head[:50], key=lambda row: sum(not is_datum(c) for c in row.cells))
        headings = list(dict.fromkeys([*above_data.cells, *wordiest.cells]))
        odd = any(not cell.isascii() for cell in headings)
        raise InputError(
            f"column: there is none called '{series.column}'. {suggest(series.column, headings)}"
            + (" If its letters look wrong, set encoding, such as 'cp1250'." if odd else "")
        )
    if len(found) > 1:
        raise InputError("several sheets could hold the data. Name one with sheet.")
    return found[0]


def _is_data_row(row: Row) -> bool:
    """A row that begins like a time or a formula counts too, so that its fault is named."""
    cells = [cell for cell in row.cells if cell]
    data = [is_datum(cell) or cell.startswith("=") for cell in cells]
    if data[0] and (stamp := parse_stamp(cells[0])) and stamp.patterns[0].has_units:
        return any(map(is_number, cells))  # Headings such as 10m look like durations.
    return data[0] or sum(data) >= 2 or (any(data) and cells[0][0].isdecimal())


def _header_at(sheet: Sheet, series: Series) -> int | None:
    if series.column is None:
        return _first_data_at(sheet) - 1
    rows, wanted = sheet.head[:_MOST_ROWS_ABOVE_THE_DATA], comparable(series.column)
    matches = [at for at, row in enumerate(rows) if wanted in map(comparable, row.cells)]
    return max(matches, key=lambda at: len(rows[at].cells), default=None)


def _first_data_at(sheet: Sheet) -> int:
    """A site's coordinates above the header look like data too, but no more data follow them."""
    rows = sheet.head[:_MOST_ROWS_ABOVE_THE_DATA]
    least_cells = min(2, max(len(row.cells) for row in rows))
    earlier = None
    for at, row in enumerate(rows):
        if len(row.cells) >= least_cells and not row.cells[0].startswith("#") and _is_data_row(row):
            following = rows[at + 1 : at + 2]
            is_above_a_header = following and not any(map(is_datum, following[0].cells))
            if not is_above_a_header or len(following[0].cells) < least_cells:
                return _with_rows_that_lack_a_value(rows, at)
            earlier = at if earlier is None else earlier
    return earlier or 0


def _with_rows_that_lack_a_value(rows: list[Row], first: int) -> int:
    """Between the header and the first full row, a time on its own is data, and no header."""
    at = first
    while at and len(rows[at - 1].cells) == 1 and is_datum(rows[at - 1].cells[0]):
        at -= 1
    has_header = at and len(rows[at - 1].cells) > 1 and not any(map(is_datum, rows[at - 1].cells))
    return at if has_header else first


def _only_other_column(header: Row, first: Row, time_columns: Roles) -> int:
    others = [at for at in range(len(header.cells)) if at not in time_columns.values()]
    if len(others) > 1:  # Such as the end of each period.
        others = [
            at for at in others if is_number(first.cell(at)) or not parse_stamp(first.cell(at))
        ]
    if len(others) != 1:
        names = [header.cell(at) for at in others] or header.cells
        raise InputError(f"column: name the one to read. {suggest('', names)}")
    return others[0]
