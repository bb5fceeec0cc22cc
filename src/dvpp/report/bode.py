"""Frequency responses of a design."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dvpp.control import verify
from dvpp.control.participation import Participation
from dvpp.report.canvas import TARGET, colour, finish, new_figure
from dvpp.report.run_figures import part_title
from dvpp.scenario.fleet import groups
from dvpp.simulation.plan import Plan
from dvpp.support.arrays import Complexes, Floats

OMEGA_RAD_S = np.logspace(-3, 3, 301)
_X_LABEL = "Angular frequency, rad/s"


def starting_theta(plan: Plan, participation: Participation) -> dict[str, float]:
    return {name: plan.shares[name, participation.channel].theta for name in participation.lowpass}


def draw_factors(
    axes: Axes, participation: Participation, theta: dict[str, float], title: str
) -> None:
    factors = participation.factors(theta, OMEGA_RAD_S)
    for at, (name, factor) in enumerate(factors.items()):
        label = name if factor.any() else f"{name} (zero)"
        axes.semilogx(OMEGA_RAD_S, _decibels(factor), color=colour(at), label=label)
    axes.semilogx(
        OMEGA_RAD_S, _decibels(np.sum(list(factors.values()), axis=0)), label="sum", **TARGET
    )
    axes.set_ylim(-60, 12)
    finish(axes, "Magnitude, dB", title, _X_LABEL)


def achieved_and_desired(
    plan: Plan, participation: Participation
) -> dict[str, tuple[Complexes, Complexes]]:
    """Each unit's response at the starting θ, per unit on the DVPP's rating."""
    theta = starting_theta(plan, participation)
    t_des = participation.t_des_response(OMEGA_RAD_S)
    responses = {}
    for name, factor in participation.factors(theta, OMEGA_RAD_S).items():
        achieved = desired = factor * t_des
        if design := plan.designs.get((name, participation.channel)):
            parameters = np.array(participation.parameters(name, theta))
            parameters /= participation.theta_max(name) if participation.adapts(name) else 1
            loop = verify.closed_loop(design.problem(), np.array(design.gains), parameters)
            size = (
                plan.scenario.devices[name].rating_mva
                / plan.scenario.dvpps[participation.dvpp].rating_mva
            )
            achieved = desired + size * loop.response(OMEGA_RAD_S)[0]
        responses[name] = achieved, desired
    return responses


def matching_figure(plan: Plan, participation: Participation) -> Figure:
    responses = achieved_and_desired(plan, participation)
    figure, ((size, total_size), (phase, total_phase)) = new_figure(2, 2, sharex=True)
    units = {name: [name] for name in plan.scenario.machines} | groups(plan.scenario)
    shown = {label: names for label, names in units.items() if names[0] in responses}
    for at, (label, names) in enumerate(shown.items()):
        achieved, desired = np.sum([responses[name] for name in names if name in responses], axis=0)
        _draw(size, phase, achieved, color=colour(at), label=label, linewidth=2)
        _draw(size, phase, desired, **TARGET)
    size.plot([], [], label="desired", **TARGET)
    achieved = np.sum([pair[0] for pair in responses.values()], axis=0)
    _draw(total_size, total_phase, achieved, color=colour(0), label="achieved", linewidth=2)
    _draw(
        total_size,
        total_phase,
        participation.desired().response(OMEGA_RAD_S)[0],
        label="T_des / (τ_c s + 1)",
        **TARGET,
    )
    _draw(
        total_size,
        total_phase,
        participation.t_des_response(OMEGA_RAD_S),
        label="T_des",
        color="grey",
        linestyle=":",
    )
    finish(size, "Magnitude, dB", f"{part_title(participation)}: each unit", "")
    finish(total_size, "", "All together", "")
    finish(phase, "Phase of the negative, °", "", _X_LABEL, legend=False)
    finish(total_phase, "", "", _X_LABEL, legend=False)
    size.set_ylim(bottom=max(size.get_ylim()[0], size.get_ylim()[1] - 80))
    return figure


def _draw(size: Axes, phase: Axes, response: Complexes, **style: Any) -> None:
    size.semilogx(OMEGA_RAD_S, _decibels(response), **style)
    phase.semilogx(OMEGA_RAD_S, np.degrees(np.unwrap(np.angle(-response))), **style)


def _decibels(response: Complexes) -> Floats:
    return np.asarray(20 * np.log10(np.maximum(np.abs(response), 1e-15)))
