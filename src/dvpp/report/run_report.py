"""The report of one run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dvpp.report.canvas import read_for_plotting
from dvpp.report.network_figure import network_figure
from dvpp.report.page import PRIMER, Section, render
from dvpp.report.run_figures import RunFigures
from dvpp.report.verdicts import run_verdict
from dvpp.report.wording import metric_rows
from dvpp.scenario.events import described
from dvpp.scenario.schema import Scenario
from dvpp.scenario.source import Source
from dvpp.simulation.plan import Plan

_MOST_LISTED_EVENTS = 30
_STORE_HEADINGS = {
    "name": "Store",
    "soc_lowest": "Lowest charge",
    "soc_highest": "Highest charge",
    "used_mwh": "Used, MWh",
    "discharged_mwh": "Given, MWh",
    "charged_mwh": "Taken, MWh",
}


def run_report(source: Source, plan: Plan, folder: Path, summary: Mapping[str, Any]) -> str:
    frame, scenario = read_for_plotting(folder), plan.scenario
    figures = RunFigures(plan, frame)
    pictured = [
        Section(
            "The DVPP against T_des",
            ["Changes from the set points. T_des is shown with the measurement's lag τ_c."],
            figures.aggregate(),
        ),
        Section("Frequency and voltage", [], figures.frequency()),
        Section(
            "Each device against its reference",
            ["A device leaves its reference when that asks for more than its capacity allows."],
            figures.devices(),
        ),
        Section(
            "Storage",
            ["“Used” is the range between the lowest and the highest charge."],
            figures.charge(),
            [{"name": name, **each} for name, each in summary["stores"].items()],
            _STORE_HEADINGS,
        ),
        Section("The units within each group", [], figures.spread()),
        Section("The shares θ against their targets", [], figures.shares()),
        Section(
            "Links and their faults",
            ["Only the links that this rule uses are shown."],
            network_figure(plan, frame.index[0], max(frame.index[-1], frame.index[0] + 1e-3)),
        ),
    ]
    rule = scenario.adaptation.rule.rpartition(":")[2]
    lead = [source.description]
    if scenario.dvpps:
        lead += [f"Rule: {rule}. {plan.rule.summary} {network_sentence(scenario)}", PRIMER]
    metrics = Section(
        "Metrics",
        rows=metric_rows(summary["metrics"]),
        headings={"metric": "Metric", "value": "Value"},
    )
    sections = [*events_section(scenario), *(each for each in pictured if each.figure), metrics]
    failure = [f"The run failed: {summary['error']}"] if summary["error"] else []
    alerts = failure + [f"Warning: {text}" for text in summary["warnings"]]
    verdict = "" if failure else run_verdict(summary["metrics"])
    if summary["unstable"]:
        verdict = "The closed loop is unstable, so the numbers of this run do not count."
    return render(source.title, lead, sections, alerts, verdict)


def network_sentence(scenario: Scenario) -> str:
    network = scenario.network
    jitter = f" to {network.delay_ms + network.jitter_ms:g}" if network.jitter_ms else ""
    others = ", except where set link by link" if network.links or network.file else ""
    measured = f" plus that of {Path(network.trace.file).name}," if network.trace else ""
    return (
        f"Links start with {network.delay_ms:g}{jitter} ms delay{measured} and "
        f"{100 * network.loss:g} % loss{others}."
    )


def events_section(scenario: Scenario) -> list[Section]:
    events = sorted(scenario.events, key=lambda event: event.at_s)
    rows = []
    for event in events[:_MOST_LISTED_EVENTS]:
        values = described(event)
        del values["at_s"], values["type"]
        details = ", ".join(f"{key} = {_plain(value)}" for key, value in values.items())
        rows.append({"at_s": event.at_s, "type": event.type, "details": details})
    more = [f"The first {len(rows)} of {len(events)}."] if len(events) > len(rows) else []
    headings = {"at_s": "Time, s", "type": "Event", "details": "Details"}
    return [Section("Events", more, rows=rows, headings=headings)] if rows else []


def _plain(value: object) -> str:
    if isinstance(value, list):
        return " and ".join(map(str, value))
    return str(value).removesuffix(".0")
