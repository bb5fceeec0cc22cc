"""The report of `dvpp limit`: each required metric against the varied key."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from dvpp.analysis.requirement import Requirement
from dvpp.report.canvas import TARGET, colour, finish, new_figure
from dvpp.report.page import PRIMER, Section, render
from dvpp.report.wording import METRIC_LABELS, limit_headings
from dvpp.scenario.source import Source


def limit_figure(found: Mapping[str, Any], table: pd.DataFrame) -> Figure:
    requirements = [Requirement.parse(text, METRIC_LABELS) for text in found["require"]]
    metrics = list(dict.fromkeys(each.metric for each in requirements))
    figure, grid = new_figure(len(metrics), row_height_in=2.8, sharex=True)
    x = table[found["key"]]
    for metric, [axes] in zip(metrics, grid, strict=True):
        y = table.reindex(columns=[metric])[metric].astype(float)
        y = y.where(table["status"] == "completed")
        own = [each for each in requirements if each.metric == metric]
        holds = y.map(lambda value, own=own: all(r.is_met({r.metric: value}) for r in own))
        axes.plot(x, y, color="#9aa5ad", linewidth=1)
        axes.plot(x[holds], y[holds], "o", color=colour(0), label="holds")
        axes.plot(x[~holds], y[~holds], "X", color=colour(1), label="fails")
        if y.isna().any():
            at_the_foot: dict[str, Any] = {"transform": axes.get_xaxis_transform()}
            foot = [0.04] * y.isna().sum()
            axes.plot(x[y.isna()], foot, "v", color=colour(1), label="no value", **at_the_foot)
        for each in own:
            axes.axhline(each.bound, label=f"required: {each.relation} {each.bound:g}", **TARGET)
        if found["first_failing"] is not None:
            label = f"limit: {found['value']:.12g}"
            axes.axvline(found["value"], color=colour(2), linewidth=1.2, label=label)
        axes.margins(x=0.03, y=0.12)
        finish(axes, "", METRIC_LABELS[metric], found["key"] if metric == metrics[-1] else "")
    return figure


def limit_report(
    source: Source, found: Mapping[str, Any], rows: Sequence[Mapping[str, Any]]
) -> str:
    scenario = source.scenario
    method = (
        f"Rule: {scenario.adaptation.rule.rpartition(':')[2]}. The range was scanned evenly, and "
        f"the first change was narrowed down to a step of {found['resolution']:g}. A failure "
        "between two points that both hold would go unseen. Random faults follow the seed "
        f"{scenario.seed}."
    )
    sections = [
        Section(
            "The requirement over the range", [method], limit_figure(found, pd.DataFrame(rows))
        ),
        Section("Runs", ["limit.csv has every metric."], None, rows, limit_headings(found)),
    ]
    alerts = [f"Warning: {text}" for text in found["warnings"]]
    title = f"{source.title}: the limit of {found['key']}"
    return render(title, [source.description, PRIMER], sections, alerts, found["verdict"])
