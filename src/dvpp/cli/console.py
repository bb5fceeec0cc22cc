"""Progress on standard error, and tables on standard output."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self

from rich import box
from rich.console import Console
from rich.table import Table

from dvpp.experiments.observer import Observer
from dvpp.report.wording import cell_text

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID


def _plain_console(**options: Any) -> Console:
    """Users' text is printed as it is."""
    return Console(markup=False, emoji=False, highlight=False, **options)


def _progress_bars(console: Console) -> "Progress":
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    return Progress(*columns, TimeElapsedColumn(), console=console, refresh_per_second=5)


class ConsoleObserver(Observer):
    """Prints progress and warnings on standard error: bars on a terminal, and lines in a log."""

    def __init__(self) -> None:
        self._console = _plain_console(stderr=True, soft_wrap=True)
        self._bars = _progress_bars(self._console) if self._console.is_terminal else None
        self._tasks: dict[str, TaskID] = {}
        self._quarters: dict[str, int] = {}
        self._warned: set[str] = set()

    def __enter__(self) -> Self:
        if self._bars:
            self._bars.start()
        return self

    def __exit__(self, *_: type[BaseException] | BaseException | TracebackType | None) -> None:
        if self._bars:
            self._bars.stop()

    def progress(self, task: str, done: float, total: float | None) -> None:
        if self._bars:
            if task not in self._tasks:
                self._tasks[task] = self._bars.add_task(task, total=total)
            self._bars.update(self._tasks[task], completed=done, total=total)
        elif total and (quarter := int(4 * done / total)) > self._quarters.get(task, 0):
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
    _plain_console(width=None if sys.stdout.isatty() else 160).print(table)


def print_outcome(folder: Path) -> None:
    report = folder / "report.html"
    print(f"Report: {report}" if report.exists() else f"Results: {folder}")
