"""Progress on standard error, and tables on standard output."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from rich import box
from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskID,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
)
from rich.table import Table

from dvpp.experiments.observer import Observer
from dvpp.report.wording import cell_text


class ConsoleObserver(Observer):
    """Prints progress and warnings on standard error."""

    def __init__(self) -> None:
        self._console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
        columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
        self._bars = Progress(
            *columns,
            TimeElapsedColumn(),
            console=self._console,
            disable=not self._console.is_terminal,
            refresh_per_second=5,
        )
        self._tasks: dict[str, TaskID] = {}
        self._quarters: dict[str, int] = {}
        self._warned: set[str] = set()

    def __enter__(self) -> Self:
        self._bars.start()
        return self

    def __exit__(self, *_: type[BaseException] | BaseException | TracebackType | None) -> None:
        if self._console.is_terminal:
            self._bars.stop()

    def progress(self, task: str, done: float, total: float | None) -> None:
        if task not in self._tasks:
            self._tasks[task] = self._bars.add_task(task, total=total)
        self._bars.update(self._tasks[task], completed=done, total=total)
        quarter = int(4 * done / total) if total else 0
        if not self._console.is_terminal and quarter > self._quarters.get(task, 0):  # For a log.
            self._quarters[task] = quarter
            self.tell(f"{task}: {25 * quarter} %")

    def warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self.tell(f"Warning: {text}")

    def tell(self, text: str) -> None:
        self._console.print(text)


def print_table(rows: Sequence[Mapping[str, Any]], headings: Mapping[str, str]) -> None:
    """`headings` picks the columns, and names them."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for key, heading in headings.items():
        is_text = any(isinstance(row.get(key), str) for row in rows)
        table.add_column(heading, justify="left" if is_text else "right", overflow="fold")
    for row in rows:
        table.add_row(*(cell_text(row, key) for key in headings))
    Console(markup=False, highlight=False, width=None if sys.stdout.isatty() else 160).print(table)


def print_outcome(folder: Path) -> None:
    report = folder / "report.html"
    print(f"Report: {report}" if report.exists() else f"Results: {folder}")
