"""Buses and branches as arrays, as the events so far have left them.

On the dq network, an inductive shunt is a branch to ground. On the phasor network it is a negative
capacitance.
"""

from collections.abc import Collection, Iterator

import numpy as np

from dvpp.grids.admittance import end_shunts, series_entries, turns
from dvpp.grids.power_flow import VOLTAGE_EXPONENTS
from dvpp.grids.tables import Grid
from dvpp.support.arrays import Complexes, Floats, Records
from dvpp.support.sparse import Sparse

GROUND = -1
BUS = np.dtype([("conductance", float), ("capacitance", float)])
BRANCH = np.dtype(
    [
        *((name, np.int64) for name in ("start", "end", "closed")),
        *((name, float) for name in ("resistance", "inductance")),
        ("step_down", complex),  # The voltage behind its ideal transformer, per that at `start`.
    ]
)
# Without a capacitor or a resistor, a bus between inductors would have no defined voltage.
_LEAST_CONDUCTANCE_PU = 1e-5
_EARTHING_PU = 1.0
_NO_BRANCH = -1


class Network:
    """Events change `buses` and `branches` in place."""

    def __init__(self, grid: Grid, sizes_pu: Floats) -> None:
        """Loads become the impedances that take their power at these voltages."""
        self._index, self._is_dq = grid.bus_indices(), grid.model == "dq"
        rows = [
            (self._index[each.from_bus], self._index[each.to_bus], True, each.r_pu, each.x_pu)
            for each in grid.branches
        ]
        steps_down = [1 / turns(branch) for branch in grid.branches]
        self._owners = list(range(len(rows)))
        """Of each row of `branches`: the grid's branch with which it opens."""
        self._shunts = []
        for owner, bus, shunt in self._shunts_of(grid, sizes_pu):
            if self._is_dq and shunt.imag < 0:
                rows.append((bus, GROUND, True, 0.0, -1 / shunt.imag))
                steps_down.append(1.0)
                self._owners.append(owner)
                shunt = complex(shunt.real)
            self._shunts.append((owner, bus, shunt))
        self.branches = np.array(
            [(*row, step) for row, step in zip(rows, steps_down, strict=True)], dtype=BRANCH
        )
        self.buses = np.zeros(len(self._index), dtype=BUS)
        self._stepped_pu = np.zeros(len(self._index))
        self.is_dead = np.zeros(len(self._index), dtype=bool)
        self.added_pu = self._sum_shunts(())
        """The conductances that the grid's tables do not have."""

    def add_load(self, bus: int, p_pu: float) -> None:
        self._stepped_pu[self._index[bus]] += p_pu
        self.buses["conductance"][self._index[bus]] += p_pu
        self._keep_voltages_defined()

    def open(self, opened: Collection[int], dead_buses: Collection[int]) -> None:
        """`opened` are places in the grid's list. A dead bus is earthed."""
        self.branches["closed"] = [owner not in opened for owner in self._owners]
        self.is_dead[[self._index[bus] for bus in dead_buses]] = True
        self._sum_shunts(opened)

    def _shunts_of(self, grid: Grid, sizes_pu: Floats) -> Iterator[tuple[int, int, complex]]:
        """(its branch, its bus, G + jB)"""
        for at, bus in enumerate(grid.buses):
            yield _NO_BRANCH, at, complex(bus.g_pu, bus.b_pu)
        for at, branch in enumerate(grid.branches):
            ends = branch.from_bus, branch.to_bus
            for end, shunt in zip(ends, end_shunts(branch), strict=True):
                yield at, self._index[end], shunt
        for load in grid.loads:
            at = self._index[load.bus]
            scale = sizes_pu[at] ** (VOLTAGE_EXPONENTS[load.in_power_flow] - 2)
            yield _NO_BRANCH, at, complex(load.p_mw, -load.q_mvar) / grid.base_mva * float(scale)

    def _sum_shunts(self, opened: Collection[int]) -> Floats:
        totals = (self._stepped_pu + _EARTHING_PU * self.is_dead).astype(complex)
        for owner, bus, shunt in self._shunts:
            totals[bus] += 0 if owner in opened else shunt
        self.buses["conductance"], self.buses["capacitance"] = totals.real, totals.imag
        self._keep_voltages_defined()
        return np.asarray(self.buses["conductance"] - totals.real)

    def _keep_voltages_defined(self) -> None:
        if self._is_dq:
            buses = self.buses
            bare = (buses["capacitance"] == 0) & (buses["conductance"] < _LEAST_CONDUCTANCE_PU)
            buses["conductance"][bare] = _LEAST_CONDUCTANCE_PU


def branch_admittances(branches: Records, s_pu: complex) -> Complexes:
    """At the complex frequency s, in units of the base frequency."""
    impedances = branches["resistance"] + s_pu * branches["inductance"]
    return np.asarray(branches["closed"] / impedances, dtype=complex)


def steady_currents(branches: Records, voltages: Complexes) -> Complexes:
    at_end = np.append(voltages, 0)[branches["end"]]
    across = voltages[branches["start"]] * branches["step_down"] - at_end
    return np.asarray(across * branch_admittances(branches, 1j))


def admittance_matrix(buses: Records, branches: Records, s_pu: complex) -> Sparse:
    size = len(buses) + 1  # The last row is the ground's.
    series, ratios = branch_admittances(branches, s_pu), 1 / branches["step_down"]
    entries = series_entries(branches["start"], branches["end"] % size, ratios, series)
    between_buses = Sparse.of(size, entries).only(np.arange(size) < len(buses))
    return between_buses.plus_diagonal(buses["conductance"] + s_pu * buses["capacitance"])
