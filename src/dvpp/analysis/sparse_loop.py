"""The loop on the phasor network, linearised as one sparse matrix in continuous time.

    dx/dt = A x + B v        the machines, and the devices with their controllers
        0 = C x + D v        each bus's net current

A device is sampled. Nudging its real code, with its bus's voltage held over a tick T, gives
x⁺ = F x + G v, and the mean current i = H x + J v. With x taken as its mean over the tick too:

    T (I + F)/2 · dx/dt = (F − I) x + G v            i = H (x − T/2 · dx/dt) + J v
"""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from dvpp.analysis.loop import MAX_STATES, Loop
from dvpp.errors import InputError
from dvpp.plant.opened_plant import OpenedPlant
from dvpp.simulation.plan import Plan
from dvpp.support.arrays import Complexes, Floats, Ints
from dvpp.support.sparse import Entries, Sparse, factorised

_NUDGE = 1e-6
_INPUTS = 3
"""A device's bus's voltage, as d and q, and the frame's speed."""
_STILL_BELOW_PER_S = 1e-6


class SparseLoop:
    """`matrix` is [[D, C], [B, A]], without the states that never move."""

    def __init__(self, plan: Plan) -> None:
        loop = Loop(plan, OpenedPlant)
        plant = cast(OpenedPlant, loop.plant)
        names, devices = plant.grid_names + loop.names, _device_slopes(loop, plant)
        whole = Sparse.of(len(names), [plant.grid_slopes.entries, *devices]).by_columns()
        self.voltage_count = 2 * len(plan.scenario.grid.buses)
        moves = abs(whole).sum(axis=1) > _STILL_BELOW_PER_S
        moves[: self.voltage_count] = True
        kept = np.flatnonzero(moves)
        self.matrix: Any = whole[kept][:, kept].tocsc()
        self.matrix.eliminate_zeros()
        self.names = [names[at] for at in kept[self.voltage_count :]]

    def state_matrix(self) -> Floats:
        """A − B D⁻¹ C, dense."""
        v, x = slice(self.voltage_count), slice(self.voltage_count, None)
        matrix = self.matrix
        voltages = factorised(matrix[v, v]).solve(matrix[v, x].toarray())
        return np.asarray(matrix[x, x].toarray() - matrix[x, v] @ voltages)


def _device_slopes(loop: Loop, plant: OpenedPlant) -> Iterator[Entries]:
    by_device: dict[str, list[int]] = {name: [] for name in loop.scenario.devices}
    for at, (device, _) in enumerate(loop.names):
        by_device[device].append(at)
    if not by_device:
        return
    states = [np.array(each) for each in by_device.values()]
    of_states, of_currents = _slopes_of_a_tick(loop, plant, states)
    tick_s, first = loop.scenario.tick_s, len(plant.grid_names)
    for own, bus, current in zip(states, plant.device_buses, of_currents, strict=True):
        size, identity = len(own), np.eye(len(own))
        f, g = of_states[own, :size], of_states[own, -_INPUTS:]
        h, j = current[:size], current[-_INPUTS:]
        rates = np.linalg.solve(tick_s * (identity + f) / 2, np.hstack([f - identity, g]))
        mean = np.append(h, j) - tick_s / 2 * h @ rates
        places = np.append(first + own, [2 * bus, 2 * bus + 1, plant.frame_state])
        yield places[:-1, None], places, np.vstack([rates, mean.real, mean.imag])


def _slopes_of_a_tick(
    loop: Loop, plant: OpenedPlant, states: list[Ints]
) -> tuple[Floats, Complexes]:
    """[F, G] and [H, J] of all devices. They are nudged together, since none feels another."""
    most = max(map(len, states))
    if most > MAX_STATES:
        raise InputError(
            f"a device has {most} states, and modes are found for up to {MAX_STATES}. Shorten its "
            "measurement_delay_ms."
        )
    places = np.empty(len(loop.at_rest), dtype=int)
    for own in states:
        places[own] = np.arange(len(own))

    def after_tick(nudge: Floats) -> Complexes:
        plant.hold(complex(*nudge[most:-1]), nudge[-1])
        return np.append(loop.after_tick(loop.at_rest + nudge[places]), plant.mean_currents())

    changes = [after_tick(nudge) - after_tick(-nudge) for nudge in _NUDGE * np.eye(most + _INPUTS)]
    slopes = np.array(changes).T / (2 * _NUDGE)
    return slopes[: len(places)].real, slopes[len(places) :]
