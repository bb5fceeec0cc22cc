"""The report of a design."""

from collections.abc import Mapping, Sequence
from typing import Any

from dvpp.report.bode import matching_figure
from dvpp.report.page import Section, render
from dvpp.report.run_figures import part_title
from dvpp.report.wording import DESIGN_HEADINGS
from dvpp.scenario.source import Source
from dvpp.simulation.plan import Plan

Entries = Sequence[Mapping[str, Any]]


def design_report(source: Source, plan: Plan, entries: Entries, table: Entries) -> str:
    legend = [
        "γ bounds the matching error however fast θ moves, and is checked apart from the solver. "
        "It also has to cover the input and state bounds, so it is loose. The true norm is the "
        "largest H∞ norm of the error over a grid of frozen θ. Both are per unit on the device's "
        "rating; compare them with the reference's peak.",
        "The sampled margin is the least distance of the device's loop, at the agents' tick, from "
        "−1 in the Nyquist plot. Above 0.5 is good. The command dvpp modes "
        "checks the loop with the grid.",
    ]
    headings = {**DESIGN_HEADINGS, "reference_peak": "Reference's peak"}
    sections = [Section("Certificates", legend, None, table, headings)]
    sections += [
        Section(
            f"Achieved against desired: {part_title(participation)}",
            figure=matching_figure(plan, participation),
        )
        for participation in plan.participations
    ]
    gains = [
        {
            "device": f"{entry['devices'][0]}, {entry['channel']}",
            "theta": _numbers(vertex["theta"]) or "–",
            **dict(zip(("current", "integral", "sigma"), vertex["gain"], strict=False)),
            "reference": _numbers(vertex["gain"][3:]),
        }
        for entry in entries
        for vertex in entry["vertices"]
    ]
    columns = {"device": "Controller", "theta": "Vertex θ", "current": "Δi", "integral": "Δx_i"}
    columns |= {"sigma": "σ", "reference": "Reference model's states"}
    note = (
        "A follower's θ are the sums of the low-pass groups, slowest first. "
        "design.json has all digits."
    )
    sections.append(Section("Vertex gains", [note], None, gains, columns))
    return render(f"Controllers of {source.title}", [source.description], sections)


def _numbers(values: Sequence[float]) -> str:
    return ", ".join(f"{round(value, 4):.4g}" for value in values)
