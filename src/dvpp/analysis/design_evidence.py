"""The evidence for a scenario's controllers: gains, certificates and true norms."""

import itertools
from collections import defaultdict
from typing import Any

import numpy as np

from dvpp.control import verify
from dvpp.control.controller import ControllerDesign
from dvpp.control.problem import ERROR_INTEGRAL, FIRST_REFERENCE
from dvpp.results.tables import Row
from dvpp.simulation.plan import Plan

_GRID_POINTS = 5


def evidence(plan: Plan) -> list[dict[str, Any]]:
    """One entry for each distinct controller."""
    users: dict[tuple[ControllerDesign, str], list[str]] = defaultdict(list)
    for (name, channel), controller in plan.designs.items():
        users[controller, channel].append(name)
    return [
        _entry(plan, controller, channel, names) for (controller, channel), names in users.items()
    ]


def table(entries: list[dict[str, Any]]) -> list[Row]:
    figures = (
        "integral_gain_per_s",
        "gamma",
        "true_norm",
        "reference_peak",
        "sampled_margin",
        "note",
    )
    return [
        {
            "device": entry["devices"][0],
            "channel": entry["channel"],
            "alike": len(entry["devices"]),
            **{key: entry[key] for key in figures},
        }
        for entry in entries
    ]


def _entry(
    plan: Plan, controller: ControllerDesign, channel: str, names: list[str]
) -> dict[str, Any]:
    problem, gains = controller.problem(), np.array(controller.gains)
    dvpp = plan.scenario.devices[names[0]].dvpp
    participation = next(
        participation
        for participation in plan.participations
        if (participation.dvpp, participation.channel) == (dvpp, channel)
    )
    theta_max = participation.theta_max(names[0]) if participation.adapts(names[0]) else 1.0
    vertices = problem.vertices()
    steps = np.linspace(0, 1, _GRID_POINTS)
    if len(vertices) == 2 ** vertices.shape[1]:
        grid = [np.array(point) for point in itertools.product(steps, repeat=vertices.shape[1])]
    else:
        grid = [
            step * vertex + (1 - step) * vertices.mean(axis=0)
            for vertex in vertices
            for step in steps
        ]
    norms = [
        {
            "theta": (theta_max * point).tolist(),
            "true_norm": verify.true_norm(problem, gains, point),
        }
        for point in grid
    ]
    references = [f"reference_{at + 1}" for at in range(gains.shape[1] - FIRST_REFERENCE)]
    return {
        "devices": names,
        "channel": channel,
        "states": ["current", "current_integral", "error_integral", *references],
        "vertices": [
            {
                "theta": (theta_max * vertex).tolist(),
                "gain": verify.gain_at(gains, vertex).tolist(),
                "reference_c": problem.output(vertex).tolist(),
            }
            for vertex in vertices
        ],
        "reference_a": controller.a,
        "reference_b": controller.b,
        "tuning": {"alpha": controller.alpha, "mu": controller.mu, "zeta": controller.zeta},
        "integral_gain_per_s": -controller.gains[0][ERROR_INTEGRAL],
        "gamma": controller.gamma,
        "true_norm": max(controller.true_norm, *(point["true_norm"] for point in norms)),
        "true_norm_grid": norms,
        "reference_peak": controller.reference_peak,
        "sampled_margin": controller.sampled_margin,
        "note": controller.note,
    }
