"""The report that puts rules side by side."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dvpp.report.canvas import (
    TARGET,
    colour,
    finish,
    legend_on_top,
    new_figure,
    read_for_plotting,
    span_at_least,
)
from dvpp.report.network_figure import network_figure
from dvpp.report.page import PRIMER, Section, render
from dvpp.report.run_report import events_section, network_sentence
from dvpp.report.verdicts import comparison_verdict
from dvpp.report.wording import HEADLINE_METRICS, METRIC_LABELS, cell_text
from dvpp.rule_registry import BASELINE, spec_of
from dvpp.scenario.source import Source
from dvpp.simulation.plan import Plan
from dvpp.simulation.recording.frequency import frequency_column

Rows = Sequence[Mapping[str, Any]]
COLUMN_NOTES = (
    "“Missed” is the area between the DVPP's power and T_des, in MW·s. “Delivered” is the part of "
    "T_des that it gave in the last second. “Settles in” is the time from a change of the "
    "allocation until every θ is within 1 % of it. With several DVPPs, each is that of the worst."
)
_BASELINE_COLOUR = "#8a939b"


def rule_colours(rules: Iterable[str]) -> dict[str, str]:
    """Doing nothing is always grey."""
    others = [rule for rule in rules if rule != BASELINE]
    return {BASELINE: _BASELINE_COLOUR} | {rule: colour(at) for at, rule in enumerate(others)}


def comparison_figure(plan: Plan, frames: Mapping[str, pd.DataFrame]) -> Figure:
    """Power, then frequency and, for each DVPP that adapts, its shares."""
    parts = [
        participation
        for participation in plan.participations
        if participation.lowpass and participation.channel == "fp"
    ]
    dvpps = [
        participation.dvpp
        for participation in parts or plan.participations
        if participation.channel == "fp"
    ]
    figure, grid = new_figure(len(dvpps) + 1 + len(parts), 2, 2.5)
    rows = iter(grid)
    for dvpp, (left, right) in zip(dvpps, rows, strict=False):
        overlay(left, frames, partial(_power_error_mw, dvpp=dvpp))
        finish(left, "Error, MW", f"{dvpp}: power given minus T_des", legend=False)
        span_at_least(left, 0.1)
        overlay(right, frames, partial(_missed_so_far_mj, dvpp=dvpp))
        finish(right, "Energy, MJ", f"{dvpp}: energy missed so far", legend=False)
        span_at_least(right, 0.01)
    left, right = next(rows)
    overlay(left, frames, itemgetter(frequency_column(plan.scenario)))
    finish(left, "Frequency, Hz", "Grid frequency", legend=False)
    span_at_least(left, 0.002)
    right.set_visible(bool(dvpps))
    if dvpps:
        overlay(right, frames, itemgetter(f"{dvpps[0]}.dp_mw"))
        finish(right, "Change, MW", f"{dvpps[0]}: power given", legend=False)
        span_at_least(right, 0.1)
    for participation, (left, right) in zip(parts, rows, strict=True):
        overlay(left, frames, itemgetter(f"{participation.dvpp}.theta_sum_fp"))
        left.axhline(1, **TARGET)
        finish(left, "Σθ", f"{participation.dvpp}: sum of shares, f-p", legend=False)
        span_at_least(left, 0.05)
        overlay(right, frames, itemgetter(f"{participation.dvpp}.allocation_error_fp"), scale=100)
        finish(
            right,
            "Error, %",
            f"{participation.dvpp}: the worst θ against its allocation",
            legend=False,
        )
        span_at_least(right, 1)
    legend_on_top(figure, grid[0][0])
    return figure


def _power_error_mw(frame: pd.DataFrame, dvpp: str) -> pd.Series:
    return frame[f"{dvpp}.dp_mw"] - frame[f"{dvpp}.dp_des_mw"]


def _missed_so_far_mj(frame: pd.DataFrame, dvpp: str) -> pd.Series:
    steps_s = frame.index.to_series().diff().fillna(0)
    return (_power_error_mw(frame, dvpp).abs() * steps_s).cumsum()


def comparison_report(source: Source, folder: Path, rows: Rows) -> str:
    plan = Plan(source.changed({"adaptation.rule": "fixed"}).scenario, source.inputs)
    rules = [row["rule"] for row in rows]
    frames = {rule: read_for_plotting(folder / rule) for rule in rules}
    by_metric = [
        {"metric": label, **{f"rule {row['rule']}": cell_text(row, key) for row in rows}}
        for key, label in METRIC_LABELS.items()
        if any(key in row for row in rows)
    ]
    sections = [
        Section(
            "Results",
            [COLUMN_NOTES],
            comparison_figure(plan, frames),
            rows,
            {"rule": "Rule", **HEADLINE_METRICS},
        ),
        rules_section(rules),
        *events_section(plan.scenario),
        Section(
            "All metrics",
            rows=by_metric,
            headings={"metric": "Metric", **{f"rule {r}": r for r in rules}},
        ),
    ]
    for rule in rules:
        used = Plan(Source.read(folder / rule / "scenario.toml").scenario)
        if figure := network_figure(used, 0, used.scenario.duration_s):
            sections.append(Section(f"Links that {rule} uses", figure=figure))
    lead = [source.description, network_sentence(plan.scenario), PRIMER]
    return render(
        f"{source.title}: {', '.join(rules)}",
        lead,
        sections,
        alerts(rows) + _warnings(rows),
        comparison_verdict(rows),
    )


def rules_section(rules: Sequence[str]) -> Section:
    rows = [{"rule": rule, "how": spec_of(rule).summary} for rule in rules]
    return Section("The rules", rows=rows, headings={"rule": "Rule", "how": "How the shares adapt"})


def alerts(rows: Rows) -> list[str]:
    return [f"{row['rule']}: {row['reason']}" for row in rows if row["status"] != "completed"]


def _warnings(rows: Rows) -> list[str]:
    rules: dict[str, list[str]] = {}
    for row in rows:
        rules.setdefault(row["warnings"], []).append(row["rule"])
    return [f"Warning under {', '.join(names)}: {text}" for text, names in rules.items() if text]


def overlay(
    axes: Axes,
    frames: Mapping[str, pd.DataFrame],
    line_of: Callable[[pd.DataFrame], pd.Series],
    scale: float = 1,
) -> None:
    colours = rule_colours(frames)
    for at, (rule, frame) in enumerate(frames.items()):
        # Later lines are thinner, so that lines which agree all stay visible.
        width = 1.2 + 0.55 * min(len(frames) - 1 - at, 4)
        with suppress(KeyError):  # A run that failed at its start has no columns.
            axes.plot(scale * line_of(frame), color=colours[rule], label=rule, linewidth=width)
