"""The look that all figures share."""

import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dvpp.formats import TIMESERIES_FILE

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#8c6d31")
TARGET: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 0.9}
_LEAST_PLOTTED_ROWS, _MOST_PLOTTED_ROWS, _MOST_PLOTTED_NUMBERS = 400, 12_000, 3_000_000


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Shows in a notebook even if pyplot was never imported."""
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def new_figure(
    rows: int = 1, columns: int = 1, row_height_in: float = 2.3, **sharing: Any
) -> tuple[Figure, list[list[Axes]]]:
    figure = _Figure(figsize=(9.5, 0.6 + rows * row_height_in), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, **sharing)
    for axes in grid.flat:
        axes.grid(color="#e3e7ea", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=9)
        axes.ticklabel_format(useOffset=False)
        axes.margins(x=0)
    return figure, grid.tolist()


def finish(
    axes: Axes, y_label: str, title: str = "", x_label: str = "Time, s", legend: bool = True
) -> None:
    axes.set_xlabel(x_label, fontsize=9, parse_math=False)
    axes.set_ylabel(y_label, fontsize=9)
    axes.set_title(title, fontsize=10, loc="left", parse_math=False)
    if legend and (count := len(axes.get_legend_handles_labels()[0])):
        is_wide = axes.get_position().width > 0.6
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if is_wide else {}
        box = axes.legend(
            fontsize=8, framealpha=0.85, edgecolor="none", ncols=1 + count // 9, **place
        )
        for text in box.get_texts():
            text.set_parse_math(False)


def legend_on_top(figure: Figure, axes: Axes) -> None:
    """One legend for all panels, with the lines of this one."""
    handles, labels = axes.get_legend_handles_labels()
    box = figure.legend(handles, labels, loc="outside upper center", ncols=6, frameon=False)
    for text in box.get_texts():
        text.set(parse_math=False, fontsize=9)


def span_at_least(axes: Axes, span: float) -> None:
    """Keeps rounding noise from filling a plot."""
    low, high = axes.get_ylim()
    if high - low < span:
        axes.set_ylim((low + high - span) / 2, (low + high + span) / 2)


def read_for_plotting(folder: Path) -> pd.DataFrame:
    """A long run, or one with many columns, is thinned, to keep the report small and quick."""
    path = folder / TIMESERIES_FILE
    with path.open("rb") as file:
        rows = _MOST_PLOTTED_NUMBERS // (file.readline().count(b",") + 1)
        rows = min(max(rows, _LEAST_PLOTTED_ROWS), _MOST_PLOTTED_ROWS)
        stride = 1 + (1 + sum(1 for _ in file)) // rows
    skipped = (lambda line: line > 0 and (line - 1) % stride > 0) if stride > 1 else None
    return pd.read_csv(path, index_col="time_s", skiprows=skipped)


def having(frame: pd.DataFrame, names: Iterable[str], column: str) -> list[str]:
    return [name for name in names if f"{name}.{column}" in frame]
