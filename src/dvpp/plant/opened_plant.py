"""A plant on the phasor network, cut open at its converters' terminals, for finding its modes."""

from collections.abc import Iterator

import numpy as np

from dvpp.models.generator import ANGLE
from dvpp.plant.layout import STIFF_SOURCE, Equations
from dvpp.plant.plant import Plant
from dvpp.plant.solver import sdirk
from dvpp.plant.solver.jacobian import converters_alone, unit_slopes
from dvpp.plant.solver.newton import Jacobian
from dvpp.plant.solver.nodes import nodal_matrix
from dvpp.support import signals
from dvpp.support.arrays import Complexes, Floats, Ints
from dvpp.support.sparse import Entries, Sparse

_NUDGE = 1e-6


class OpenedPlant(Plant):
    """The grid and the machines become a matrix. Only the converters still move with the ticks."""

    def _start(self) -> None:
        whole, state = self._equations, self._work[sdirk.STATE]
        first = int(whole.converters["first_state"].min(initial=len(state)))
        self.grid_slopes = Sparse.of(first, _slopes(whole, state))
        """Of each bus's net current and of the machines' rates, by the voltages and the states."""
        self.grid_names, self.frame_state = self._names[:first], whole.frame_state
        self.device_buses: Ints = whole.converters["bus"]
        self._free = np.arange(first, len(state))
        self._voltages = state[: 2 * len(whole.buses)].view(complex)
        self._equations = whole._replace(
            branches=whole.branches[:0], generators=whole.generators[:0], frame_state=STIFF_SOURCE
        )
        super()._start()

    def hold(self, voltage_change: complex, speed_change: float) -> None:
        """Hold every bus's voltage, and the frame's speed, this far from their values at rest."""
        self._voltages[:] = self.operating_point.voltages + voltage_change
        self.hold_source_at(1 + speed_change)

    def mean_currents(self) -> Complexes:
        """Of each device over the last tick, on the grid's base."""
        units, changes = self._equations.converters, self._undelayed[:, signals.POWER :]
        powers = units["p_set"] + changes[:, 0] + 1j * (units["q_set"] + changes[:, 1])
        return np.asarray((powers / self._voltages[units["bus"]]).conj() * units["rating_pu"])

    def _new_jacobian(self) -> Jacobian:
        h_s = sdirk.GAMMA * self._equations.step_s
        return converters_alone(self._equations, self._work[sdirk.STATE], h_s)


def _slopes(equations: Equations, state: Floats) -> Iterator[Entries]:
    network = nodal_matrix(equations, 1j, np.zeros((len(equations.buses), 2, 2)))
    yield network.rows, network.columns, -network.values
    machines = equations.generators
    for size in np.unique(machines["state_count"]):
        alike = machines[machines["state_count"] == size]
        states = alike["first_state"][:, None] + np.arange(size)
        places = np.hstack([states, 2 * alike["bus"][:, None] + np.arange(2)])
        up, down = (unit_slopes(equations, state, alike, nudge) for nudge in (_NUDGE, -_NUDGE))
        yield places[:, :, None], places[:, None, :], (up + down) / 2
    yield machines["first_state"] + ANGLE, equations.frame_state, -equations.base_rad_s
