"""The report of a prequalification, in the order of a document that is handed to a TSO."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dvpp.prequalification.checks import checks
from dvpp.prequalification.response import Response
from dvpp.report.page import Section, render
from dvpp.report.prequalification_figures import ramps_figure, sequence_figure, sines_figure
from dvpp.report.run_report import events_section, network_sentence
from dvpp.report.wording import CHECK_HEADINGS, check_rows
from dvpp.scenario.rule_classes import rule_label
from dvpp.scenario.source import Source
from dvpp.simulation.plan import Plan

_MOST_LISTED_UNITS = 30


def prequalification_report(
    source: Source, plan: Plan, response: Response, found: Mapping[str, Any]
) -> str:
    product, capacity_mw = response.product, found["capacity_mw"]
    legend = (
        f"C is the declared capacity, {capacity_mw:.4g} MW. A margin is the distance to the nearer "
        "bound, as a part of that bound."
    )
    rows = check_rows(checks(response, capacity_mw))
    sections = [Section("Requirements", [legend], None, rows, CHECK_HEADINGS)]
    if found["limits"]:
        sections.append(Section("What limits the plant", found["limits"]))
    steady = "A steady power is the mean over the end of its hold. It must lie in the green band."
    sections += [
        _plant_section(plan, found["dvpp"]),
        *events_section(plan.scenario),
        Section("The sequence", [steady], sequence_figure(response, capacity_mw)),
    ]
    if ramps := ramps_figure(response, capacity_mw):
        sections.append(Section("Activation and deactivation", figure=ramps))
    if len(response.periods_s):
        sections.append(_sines_section(response, capacity_mw))
    method = [
        f"The tests follow: {product.source}." if product.source else "",
        "Each test starts anew from the scenario, with its network, weather and events. A stiff "
        "source plays the test's frequency to the converters' own PLLs, and the power is the "
        "simulated one, counted from the set points.",
        "This is a simulation. It does not replace the TSO's test of the real plant.",
    ]
    sections.append(Section("Method", [text for text in method if text]))
    alerts = [f"Warning: {text}" for text in found["warnings"]]
    title = f"Prequalification of {found['dvpp']} for {product.name}"
    return render(title, [source.description], sections, alerts, found["verdict"])


def _plant_section(plan: Plan, name: str) -> Section:
    scenario, dvpp = plan.declared, plan.declared.dvpps[name]
    assert dvpp.t_des_fp
    num, den = (
        ", ".join(f"{x:.5g}" for x in each) for each in (dvpp.t_des_fp.num, dvpp.t_des_fp.den)
    )
    rule = rule_label(scenario.adaptation.rule)
    text = [
        f"T_des is [{num}] over [{den}] in falling powers of s, on {dvpp.rating_mva:g} MVA. It "
        f"acts on deviations from {dvpp.deadband_hz:g} to {dvpp.full_at_hz:g} Hz.",
        f"Rule: {rule}. {plan.rule.summary} {network_sentence(scenario)}",
    ]
    if scenario.fleet and scenario.fleet.dvpp == name:
        text.append(f"The devices below are split into {scenario.fleet.devices:,} units.")
    units = [*scenario.machines.items(), *scenario.devices.items()]
    rows = [{"name": key, **unit.model_dump()} for key, unit in units]
    rows = [row for row in rows if row["dvpp"] == name and row["in_service"]]
    headings = {
        "name": "Unit",
        "kind": "Kind",
        "rating_mva": "Rating, MVA",
        "p_max_mw": "Capacity, MW",
    }
    headings |= {"p_mw": "Set point, MW", "energy_mwh": "Energy, MWh", "role_fp": "Role"}
    if len(rows) > _MOST_LISTED_UNITS:
        text.append(f"These are the first {_MOST_LISTED_UNITS} of {len(rows):,} units.")
    return Section("The plant", text, None, rows[:_MOST_LISTED_UNITS], headings)


def _sines_section(response: Response, capacity_mw: float) -> Section:
    measured = zip(
        response.periods_s, response.normalised(capacity_mw), response.distortions, strict=True
    )
    rows = [
        {
            "period_s": float(period_s),
            "gain": round(abs(value), 3),
            "phase_deg": round(float(np.angle(value, deg=True)), 1),
            "distortion": round(float(distortion), 3),
        }
        for period_s, value, distortion in measured
    ]
    headings = {"period_s": "Period, s", "gain": "Gain of F", "phase_deg": "Phase, °"}
    headings["distortion"] = "Error of the fit over its RMS"
    text = (
        "F is the plant's measured response, which is 1 for the declared capacity. G is the power "
        "system's, as the grid code gives it."
    )
    return Section("The sine tests", [text], sines_figure(response, capacity_mw), rows, headings)
