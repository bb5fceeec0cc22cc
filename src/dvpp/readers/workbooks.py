"""An xlsx workbook's cells as text."""

import datetime
import io
import re
import warnings
import zipfile
from typing import Any

from dvpp.errors import InputError

# A spreadsheet counts days. So few are a time of day or a duration, such as 24:00, and no date.
_FEWEST_DAYS_OF_A_DATE = 60


def read_workbook(raw: bytes) -> dict[str, list[list[str]]]:
    """The rows of each sheet. A formula that was never calculated stays as it is written."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return _pages(raw)
    except Exception as error:  # openpyxl has no error class of its own.
        raise InputError(f"it is not a readable workbook ({error}). Save it as .xlsx.") from None


def _pages(raw: bytes) -> dict[str, list[list[str]]]:
    written, epoch = _cells(raw, stored_values=False)
    pages = {
        name: [[_text(value, epoch) for value, _ in row] for row in rows]
        for name, rows in written.items()
    }
    formulas = [
        (name, line, column)
        for name, rows in written.items()
        for line, row in enumerate(rows)
        for column, (_, kind) in enumerate(row)
        if kind == "f"
    ]
    if not formulas:
        return pages
    stored = _cells(raw, stored_values=True)[0]
    results = [stored[name][line][column] for name, line, column in formulas]
    # Some programs store 0 for every formula, and leave the calculation to whoever opens the file.
    if _asks_to_be_calculated(raw) and not any(value for value, _ in results):
        return pages
    for (name, line, column), (value, kind) in zip(formulas, results, strict=True):
        if value is not None or kind != "n":  # A formula may have given empty text.
            pages[name][line][column] = _text(value, epoch)
    return pages


def _cells(
    raw: bytes, stored_values: bool
) -> tuple[dict[str, list[list[tuple[Any, str]]]], datetime.datetime]:
    """Each cell's value and type, and the day from which the workbook counts."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=stored_values)
    pages = {}
    for page in book.worksheets:
        page.reset_dimensions()  # Some programs store a wrong size.
        pages[page.title] = [[(cell.value, cell.data_type) for cell in row] for row in page.rows]
    return pages, book.epoch


def _asks_to_be_calculated(raw: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        return bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))


def _text(value: Any, epoch: datetime.datetime) -> str:
    from openpyxl.utils.datetime import to_excel

    if isinstance(value, datetime.datetime) and value.year <= epoch.year + 1:
        days = to_excel(value, epoch)
        value = datetime.timedelta(days) if days < _FEWEST_DAYS_OF_A_DATE else value
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else str(getattr(value, "text", value))
