"""The network's part of Newton's method, with electromagnetic transients in a dq frame.

Within a stage d/dt is (x − known)/h, so to the corrections an inductor is an admittance
1/(R + (1/(h ω_b) + j) L), and likewise a capacitor. That leaves one equation for each bus.
"""

from typing import NamedTuple

import numpy as np

from dvpp.models.lines import capacitor_current, inductor_voltage
from dvpp.plant import grid
from dvpp.plant.grid import GROUND
from dvpp.plant.layout import STIFF_SOURCE, Equations, add_phasor, phasor, set_phasor
from dvpp.support.arrays import Complexes, Floats
from dvpp.support.compiled import inlined


class Factors(NamedTuple):
    """The network's matrices for one Jacobian."""

    branch_admittances: Complexes
    bus_impedance: Floats
    """From the mismatch of current to the voltages' correction, with the units in place."""


def factor(equations: Equations, h_s: float, unit_admittances: Floats) -> Factors:
    """`unit_admittances` is [bus, 2, 2]: how the units' current at a bus answers its voltage."""
    s_pu = 1 / (h_s * equations.base_rad_s) + 1j
    if equations.frame_state == STIFF_SOURCE:  # No current moves its voltages.
        return Factors(np.zeros(0, dtype=complex), np.zeros((2 * len(equations.buses),) * 2))
    admittance = grid.admittance_matrix(equations.buses, equations.branches, s_pu)
    nodal = np.kron(admittance.real, np.eye(2)) + np.kron(admittance.imag, [[0, -1], [1, 0]])
    pairs = np.arange(len(nodal)).reshape(-1, 2)
    nodal[pairs[:, :, None], pairs[:, None, :]] -= unit_admittances
    return Factors(grid.branch_admittances(equations.branches, s_pu), np.linalg.inv(nodal))


@inlined
def _across(vector: Floats, start: int, end: int) -> complex:
    return phasor(vector, start) - (0j if end == GROUND else phasor(vector, end))


@inlined
def eliminate(
    equations: Equations,
    factors: Factors,
    x: Floats,
    known: Floats,
    h_s: float,
    speed: float,
    correction: Floats,
    mismatch: Floats,
) -> None:
    """Write each branch's correction at fixed voltages, and each bus's mismatch of current."""
    buses, per_h = equations.buses, 1 / (h_s * equations.base_rad_s)
    for index in range(len(buses)):
        bus, v = buses[index], phasor(x, index)
        charging = bus.capacitance * per_h * (v - phasor(known, index))
        set_phasor(mismatch, index, capacitor_current(bus, 0j, v, speed) - charging)
    for index in range(len(equations.branches)):
        branch, pair = equations.branches[index], len(buses) + index
        i = phasor(x, pair)
        residual = inductor_voltage(branch, _across(x, branch.start, branch.end), i, speed)
        residual -= branch.inductance * per_h * (i - phasor(known, pair))
        change = factors.branch_admittances[index] * residual
        set_phasor(correction, pair, change)
        add_phasor(mismatch, branch.start, -i - change)
        if branch.end != GROUND:
            add_phasor(mismatch, branch.end, i + change)


@inlined
def solve(equations: Equations, factors: Factors, mismatch: Floats, correction: Floats) -> None:
    """Write the voltages' correction, and add what it does to the branches' currents."""
    size = 2 * len(equations.buses)
    for row in range(size):
        total = 0.0
        for column in range(size):
            total += factors.bus_impedance[row, column] * mismatch[column]
        correction[row] = total
    for index in range(len(equations.branches)):
        branch = equations.branches[index]
        change = factors.branch_admittances[index] * _across(correction, branch.start, branch.end)
        add_phasor(correction, len(equations.buses) + index, change)
