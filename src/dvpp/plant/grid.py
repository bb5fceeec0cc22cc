"""Buses and inductive branches as arrays. Load inductors are branches to ground."""

import numpy as np

from dvpp.scenario.equipment import Grid
from dvpp.support.arrays import Complexes, Records

GROUND = -1
BUS = np.dtype([("conductance", float), ("capacitance", float)])
BRANCH = np.dtype(
    [
        *((name, np.int64) for name in ("start", "end")),
        *((name, float) for name in ("resistance", "inductance")),
    ]
)
# Without a capacitor or a resistor, a bus between inductors would have no defined voltage.
_LEAST_CONDUCTANCE_PU = 1e-5


def bus_indices(grid: Grid) -> dict[int, int]:
    return {bus.number: index for index, bus in enumerate(grid.buses)}


def build(grid: Grid) -> tuple[Records, Records]:
    index = bus_indices(grid)
    buses = np.array([(bus.g_pu, 0.0) for bus in grid.buses], dtype=BUS)
    branches = []
    for branch in grid.branches:
        ends = [index[branch.from_bus], index[branch.to_bus]]
        branches.append((*ends, branch.r_pu, branch.x_pu))
        buses["capacitance"][ends] += branch.b_pu / 2
    for load in grid.loads:
        buses["conductance"][index[load.bus]] += load.p_mw / grid.base_mva
        if load.q_mvar > 0:
            branches.append((index[load.bus], GROUND, 0.0, grid.base_mva / load.q_mvar))
        else:
            buses["capacitance"][index[load.bus]] -= load.q_mvar / grid.base_mva
    keep_voltages_defined(buses)
    return buses, np.array(branches, dtype=BRANCH)


def keep_voltages_defined(buses: Records) -> None:
    bare = (buses["capacitance"] == 0) & (buses["conductance"] < _LEAST_CONDUCTANCE_PU)
    buses["conductance"][bare] = _LEAST_CONDUCTANCE_PU


def incidence(buses: Records, branches: Records) -> Complexes:
    """Indexed [branch, bus]: 1 at its start and -1 at its end."""
    matrix = np.zeros((len(branches), len(buses) + 1), dtype=complex)
    matrix[np.arange(len(branches)), branches["start"]] = 1
    matrix[np.arange(len(branches)), branches["end"]] = -1
    return matrix[:, :GROUND]


def branch_admittances(branches: Records, s_pu: complex) -> Complexes:
    """At the complex frequency s, in units of the base frequency."""
    return np.asarray(1 / (branches["resistance"] + s_pu * branches["inductance"]), dtype=complex)


def admittance_matrix(buses: Records, branches: Records, s_pu: complex) -> Complexes:
    ends = incidence(buses, branches)
    shunts = np.diag(buses["conductance"] + s_pu * buses["capacitance"])
    return np.asarray(shunts + (ends.T * branch_admittances(branches, s_pu)) @ ends)
