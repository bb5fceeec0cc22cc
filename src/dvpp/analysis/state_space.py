"""The closed loop and the devices' controllers as matrices, for other tools."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from dvpp.analysis.loop import Loop
from dvpp.control import verify
from dvpp.control.problem import CURRENT, CURRENT_INTEGRAL, ERROR_INTEGRAL, FIRST_REFERENCE
from dvpp.errors import InputError, suggest
from dvpp.formats import RESULTS
from dvpp.scenario.events import LoadEvent
from dvpp.simulation.plan import Plan
from dvpp.support import signals
from dvpp.support.arrays import Floats

_NUDGE_PU = 1e-6


@dataclass(frozen=True, eq=False)
class StateSpace:
    """A linear system. It unpacks to A, B, C, D and dt, as in `control.ss(*system)`."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    dt: float
    """The sample period in seconds, or 0 in continuous time."""
    states: list[str]
    inputs: list[str]
    outputs: list[str]

    def __iter__(self) -> Iterator[Any]:
        return iter((self.A, self.B, self.C, self.D, self.dt))


def closed_loop(plan: Plan) -> StateSpace:
    """From loads, or the source's frequency, to the changes of some of a run's columns.

    An output is known only after the tick that it sums up, so the outputs are the last states.
    """
    loop = Loop(plan)
    outputs = list(_outputs(loop))

    def read() -> Floats:
        return np.array(list(_outputs(loop).values()))

    def after_tick() -> Floats:
        return np.append(loop.after_tick(loop.at_rest), read())

    by_state, unmoved, by_input = loop.jacobian(read), after_tick(), {}
    grid = plan.scenario.grid
    if plan.played:
        loop.plant.hold_source_at(1 + _NUDGE_PU)
        by_input["grid.f_hz"] = (after_tick() - unmoved) / (_NUDGE_PU * grid.frequency_hz)
    else:
        for bus in grid.buses:
            load = LoadEvent(at_s=0, type="load", bus=bus.number, p_mw=_NUDGE_PU * grid.base_mva)
            loop.plant.apply(load)
            by_input[f"bus{bus.number}.load_mw"] = (after_tick() - unmoved) / load.p_mw
            loop.plant.apply(load.model_copy(update={"p_mw": -load.p_mw}))
    size, count = len(unmoved), len(outputs)
    return StateSpace(
        A=np.hstack([by_state, np.zeros((size, count))]),
        B=np.column_stack(list(by_input.values())),
        C=np.eye(count, size, size - count),
        D=np.zeros((count, len(by_input))),
        dt=plan.scenario.tick_s,
        states=[*map(" ".join, loop.names), *outputs],
        inputs=list(by_input),
        outputs=outputs,
    )


def _outputs(loop: Loop) -> dict[str, float]:
    scenario, readings = loop.scenario, loop.plant.named(loop.plant.readings[None])
    values = {}
    for name, speed_pu in zip(scenario.machines, readings["speed_pu"][0], strict=True):
        values[f"{name}.f_hz"] = speed_pu * scenario.grid.frequency_hz
    for name, dvpp in scenario.dvpps.items():
        values |= {f"{name}.dp_mw": 0.0, f"{name}.dq_mvar": 0.0}
        for bus in (dvpp.bus, *scenario.buses_of(name)):
            values[f"bus{bus}.v_pu"] = readings["v_pu"][0, scenario.grid.bus_indices()[bus]]
    for device, measured in zip(scenario.devices.values(), readings.measured[0], strict=True):
        values[f"{device.dvpp}.dp_mw"] += measured[signals.POWER] * device.rating_mva
        values[f"{device.dvpp}.dq_mvar"] += measured[signals.POWER + 1] * device.rating_mva
    for machine, pm_pu in zip(scenario.machines.values(), readings["pm_pu"][0], strict=True):
        if machine.dvpp:
            values[f"{machine.dvpp}.dp_mw"] += pm_pu * machine.rating_mva
    return values


def controller(plan: Plan, device: str, channel: str) -> StateSpace:
    """A device's reference model, σ and u = K(θ) z, as designed and at the starting θ."""
    if (device, channel) not in plan.designs:
        known = [" ".join(key) for key in plan.designs]
        raise InputError(
            f"'{device}' has no controller for '{channel}'. {suggest(f'{device} {channel}', known)}"
        )
    design, share = plan.designs[device, channel], plan.shares[device, channel]
    parameters = np.array(share.group_sums)
    if share.adapts:
        dvpp = plan.scenario.devices[device].dvpp
        [own] = [p for p in plan.participations if (p.dvpp, p.channel) == (dvpp, channel)]
        parameters = np.array([min(share.theta / own.theta_max(device), 1.0)])
    gain, order = verify.gain_at(np.array(design.gains), parameters), len(design.b)
    reference = design.problem().output(parameters)
    a, b = np.zeros((order + 1, order + 1)), np.zeros((order + 1, 4))
    a[:order, :order], b[:order, 0] = design.a, design.b
    a[order, :order], b[order, 1] = -reference, 1
    return StateSpace(
        A=a,
        B=b,
        C=np.array([[*gain[FIRST_REFERENCE:], gain[ERROR_INTEGRAL]], [*reference, 0]]),
        D=np.array([[0, 0, gain[CURRENT], gain[CURRENT_INTEGRAL]], [0, 0, 0, 0]]),
        dt=0.0,
        states=[*(f"reference_{at + 1}" for at in range(order)), "error_integral"],
        inputs=["deviation_pu", "power_pu", "current_pu", "current_integral"],
        outputs=["command_pu", "reference_pu"],
    )


def mat_file(plan: Plan) -> tuple[bytes, list[str]]:
    """The content of design.mat, and a warning if it has to do without the closed loop."""
    import scipy.io  # Slow to import, and only this needs it.

    controllers = [
        {"device": device, "channel": channel, **_fields(controller(plan, device, channel))}
        for device, channel in plan.designs
    ]
    kind = [(key, object) for key in controllers[0]]
    variables: dict[str, Any] = {
        "format_version": RESULTS.version,
        "controllers": np.array([tuple(each.values()) for each in controllers], dtype=kind),
    }
    warnings = []
    try:
        variables["closed_loop"] = _fields(closed_loop(plan))
    except InputError as error:
        warnings.append(f"the .mat file has no closed loop: {error}")
    content = io.BytesIO()
    scipy.io.savemat(content, variables, do_compression=True)
    return content.getvalue(), warnings


def _fields(system: StateSpace) -> dict[str, Any]:
    """Lists of names become cell arrays."""
    return {
        key: np.array(value, dtype=object) if isinstance(value, list) else value
        for key, value in vars(system).items()
    }
