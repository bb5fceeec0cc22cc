"""CSV, TSV and xlsx files as rows of text."""

import itertools
import re
from collections.abc import Callable, Iterator
from functools import partial

from dvpp.errors import InputError, suggest
from dvpp.readers.blocks import AnyRows, Block, text_blocks
from dvpp.readers.cells import Row, comparable
from dvpp.readers.text import as_utf8
from dvpp.readers.workbooks import read_workbook

_HEAD_ROWS = 1100
_BYTES_THAT_SHOW_THE_DELIMITER = 100_000


class Sheet:
    """One table of a file."""

    def __init__(
        self, blocks: Callable[[], Iterator[Block]], delimiter: str, name: str = ""
    ) -> None:
        self.blocks, self.delimiter, self.name = blocks, delimiter, name
        self.head = list(itertools.islice(self.rows(), _HEAD_ROWS))
        """The first rows, from which its layout is found."""

    def rows(self) -> Iterator[Row]:
        """Without empty rows, and with trimmed cells."""
        for block in self.blocks():
            for at, line in enumerate(block.lines):
                trimmed = [cell.strip().strip("\u200b") for cell in block.row(at)]
                while trimmed and not trimmed[-1]:
                    trimmed.pop()
                if trimmed:
                    yield Row(line, trimmed)


def read_sheets(raw: bytes, encoding: str | None = None, only: str | None = None) -> list[Sheet]:
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old .xls workbook. Save it as .xlsx or CSV.")
    sheets = _workbook(raw, only) if raw.startswith(b"PK\3\4") else [_text(as_utf8(raw, encoding))]
    sheets = [sheet for sheet in sheets if sheet.head]
    if not sheets:
        raise InputError("it is empty. Add rows of data.")
    return sheets


def _text(utf8: bytes) -> Sheet:
    head = utf8[:_BYTES_THAT_SHOW_THE_DELIMITER].decode(errors="ignore")
    declared = re.match(r'"?sep=(.)"?\n', head, re.IGNORECASE)
    if declared:
        utf8 = utf8[utf8.index(b"\n") :]
    delimiter = declared[1] if declared else _delimiter(head)
    return Sheet(partial(text_blocks, utf8, delimiter), delimiter)


def _delimiter(text: str) -> str:
    """Commas come last, since they also stand in decimals and in titles."""
    lines = [line for line in text.split("\n") if line.strip(" ,;\t")]
    lines = [re.sub(r'"[^"]*"', "", line) for line in lines if not line.startswith("#")]
    counts = {mark: sum(mark in line.strip() for line in lines) for mark in "\t;|,"}
    most = max(counts.values())
    return next(mark for mark, count in counts.items() if count >= 0.6 * most) if most else " "


def _workbook(raw: bytes, only: str | None) -> list[Sheet]:
    pages = read_workbook(raw)
    names = [name for name in pages if only is None or comparable(name) == comparable(only)]
    if not names:
        raise InputError(f"sheet: there is none called '{only}'. {suggest(only, pages)}")
    return [Sheet(partial(_one_block, pages[name]), "", name) for name in names]


def _one_block(rows: list[list[str]]) -> Iterator[Block]:
    yield AnyRows(range(1, len(rows) + 1), rows)
