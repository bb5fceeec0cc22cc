"""A sweep's curves and heat maps, with the spread over seeds."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dvpp.report.canvas import colour, finish, new_figure, span_at_least
from dvpp.report.page import PRIMER, Section, render
from dvpp.report.wording import METRIC_LABELS, headline_metrics
from dvpp.scenario.source import Source

SHOWN_METRICS = (
    *("tracking_error_mj", "delivered_fraction", "f_extreme_hz"),
    *("theta_sum_final_fp", "allocation_settling_s", "messages_sent"),
)
_SHOWN_OF_TRIALS = ("prequalification_margin", "largest_capacity_mw")
_MOST_SERIES, _MOST_TABLE_ROWS, _MOST_LABELLED_CELLS = 16, 300, 120


def usual_metrics(table: pd.DataFrame) -> Sequence[str]:
    return _SHOWN_OF_TRIALS if "prequalified" in table else SHOWN_METRICS


class SweepFigures:
    """The longest numeric key runs along x. Each combination of the others is a series."""

    def __init__(self, table: pd.DataFrame, keys: Sequence[str], metrics: Sequence[str]) -> None:
        axes_keys = [key for key in keys if key != "seed"] or list(keys)
        is_numeric = {key: table[key].dtype.kind in "if" for key in axes_keys}
        self._x = max(axes_keys, key=lambda key: (is_numeric[key], table[key].nunique()))
        self._numeric = is_numeric[self._x]
        self.others = [key for key in axes_keys if key != self._x]
        self._places = (
            sorted(set(table[self._x])) if self._numeric else list(table[self._x].unique())
        )
        labels = [", ".join(_short(row[key]) for key in self.others) for _, row in table.iterrows()]
        self.series = list(dict.fromkeys(labels))[:_MOST_SERIES]
        self.is_cut = len(set(labels)) > _MOST_SERIES
        values = table.reindex(columns=metrics).astype(float).where(table["status"] == "completed")
        self._runs = values.groupby([pd.Series(labels, table.index), table[self._x]], sort=False)
        self.metrics = [metric for metric in metrics if np.isfinite(self._grids(metric)[0]).any()]
        """Those with a point to show."""

    def curves(self) -> Figure:
        if not self.metrics:
            figure, [[axes]] = new_figure()
            axes.text(0.5, 0.5, "No point has a value in all of its runs.", ha="center")
            return figure
        figure, panels = self._panels(2.4)
        for axes, metric in zip(panels, self.metrics, strict=False):
            x = np.array(self._places) if self._numeric else np.arange(len(self._places))
            for at, (label, mean, low, high) in enumerate(
                zip(self.series, *self._grids(metric), strict=True)
            ):
                line = "-" if at < 8 else "--"
                style: dict[str, Any] = {
                    "color": colour(at),
                    "linestyle": line if self._numeric else "none",
                }
                shift = 0 if self._numeric else 0.5 * (at + 0.5) / len(self.series) - 0.25
                spread = np.maximum([mean - low, high - mean], 0)
                axes.errorbar(
                    x + shift,
                    mean,
                    spread,
                    marker="o",
                    markersize=4,
                    capsize=3,
                    label=label,
                    **style,
                )
            if not self._numeric:
                self._name_the_places(axes)
            axes.update_datalim([(x[0], 0), (x[-1], 0)], updatey=False)
            axes.margins(x=0.06)
            finish(axes, "", METRIC_LABELS.get(metric, metric), self._x, legend=False)
            span_at_least(axes, 0.002)
        if self.others:
            handles, _ = panels[0].get_legend_handles_labels()
            box = figure.legend(
                handles, self.series, loc="outside upper center", ncols=4, frameon=False
            )
            box.set_title(", ".join(self.others))
            for text in (*box.get_texts(), box.get_title()):
                text.set(parse_math=False, fontsize=9)
        return figure

    def heat_maps(self) -> Figure:
        figure, panels = self._panels(1.1 + 0.4 * len(self.series))
        for axes, metric in zip(panels, self.metrics, strict=False):
            mean, low, high = self._grids(metric)
            mean = np.round(mean, 9)
            image = axes.imshow(mean, cmap="viridis", aspect="auto")
            self._name_the_places(axes)
            axes.set_yticks(range(len(self.series)), self.series, parse_math=False)
            axes.grid(visible=False)
            finish(axes, "", METRIC_LABELS.get(metric, metric), self._x, legend=False)
            if mean.size > _MOST_LABELLED_CELLS:
                figure.colorbar(image)
                continue
            for (row, column), value in np.ndenumerate(mean):
                half = float(f"{round((high - low)[row, column] / 2, 5):.2g}")
                text = f"{value:.5g}" if abs(value) > 10 else f"{value:.3g}"
                text = "–" if np.isnan(value) else text + (f"\n±{half:g}" if half else "")
                dark = not np.isnan(value) and np.asarray(image.norm(value)) < 0.6
                axes.text(
                    column,
                    row,
                    text,
                    ha="center",
                    va="center",
                    fontsize=7,
                    color="w" if dark else "k",
                )
        return figure

    def _name_the_places(self, axes: Axes) -> None:
        labels = [_short(place) for place in self._places]
        is_crowded = len(labels) * max(map(len, labels)) > 45
        slant: dict[str, Any] = {"rotation": 20, "ha": "right"} if is_crowded else {}
        axes.set_xticks(range(len(labels)), labels, parse_math=False, **slant)

    def _panels(self, height_in: float) -> tuple[Figure, list[Axes]]:
        columns = min(2, len(self.metrics))
        figure, grid = new_figure(-(-len(self.metrics) // columns), columns, height_in)
        panels = [axes for row in grid for axes in row]
        for spare in panels[len(self.metrics) :]:
            spare.set_visible(False)
        return figure, panels

    def _grids(self, metric: str) -> list[Any]:
        """Mean, lowest and highest, indexed [series, x]. One seed without a value leaves a gap."""
        runs = self._runs[metric]
        whole = runs.count() == runs.size()
        return [
            runs.agg(how)
            .where(whole)
            .unstack()
            .reindex(index=self.series, columns=self._places)
            .to_numpy()
            for how in ("mean", "min", "max")
        ]


def sweep_report(
    source: Source, keys: Sequence[str], rows: Sequence[Mapping[str, Any]], warnings: Sequence[str]
) -> str:
    table = pd.DataFrame(rows)
    figures = SweepFigures(table, keys, usual_metrics(table))
    gaps = "A point is left out if any of its runs failed, was unstable or has no such value."
    sections = []
    if figures.metrics:
        cut = f"Only the first {_MOST_SERIES} series are drawn." if figures.is_cut else ""
        empty = [
            METRIC_LABELS[each] for each in usual_metrics(table) if each not in figures.metrics
        ]
        cut += f" There is no point to show for: {'; '.join(empty)}." if empty else ""
        text = f"Means over the seeds, with bars from the lowest to the highest. {gaps} {cut}"
        sections.append(Section("Curves", [text], figures.curves()))
        if figures.others:
            text = (
                f"Rows: {', '.join(figures.others)}. Cells: the mean, and half "
                "the range over the seeds."
            )
            sections.append(Section("Heat maps", [text], figures.heat_maps()))
    headings = {**{key: key for key in keys}, "status": "Status", **headline_metrics(rows)}
    troubled = sum(row["status"] != "completed" for row in rows)
    headings |= {"reason": "Reason"} if troubled else {}
    note = f"sweep.csv has every metric of all {len(rows)} runs."
    sections.append(Section("Runs", [note], None, rows[:_MOST_TABLE_ROWS], headings))
    alerts = [f"{troubled} of {len(rows)} runs failed or are unstable."] if troubled else []
    alerts += [f"Warning: {text}" for text in warnings]
    return render(f"Sweep of {source.title}", [source.description, PRIMER], sections, alerts)


def _short(value: object) -> str:
    text = f"{value:g}" if isinstance(value, float) else str(value)
    text = text.rpartition(".py:")[2]  # A rule of your own goes by its class.
    return text if len(text) <= 28 else f"…{text[-27:]}"
