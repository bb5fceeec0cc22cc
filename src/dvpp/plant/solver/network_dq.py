"""The network's part of Newton's method, with electromagnetic transients in a dq frame.

Within a stage d/dt is (x − known)/h, so to the corrections an inductor is an admittance
1/(R + (1/(h ω_b) + j) L), and likewise a capacitor. That leaves one equation for each bus.
"""

from typing import NamedTuple

import numpy as np

from dvpp.models.lines import capacitor_current, inductor_voltage
from dvpp.plant import grid
from dvpp.plant.layout import STIFF_SOURCE, Equations, add_phasor, phasor, set_phasor
from dvpp.plant.solver.nodes import across, carry, nodal_matrix
from dvpp.support.arrays import Complexes, Floats
from dvpp.support.compiled import inlined


class Factors(NamedTuple):
    """The network's matrices for one Jacobian."""

    branch_admittances: Complexes
    bus_impedance: Floats
    """From the mismatch of current to the voltages' correction, with the units in place."""


UNUSED = Factors(np.zeros(0, dtype=complex), np.zeros((0, 0)))


def factor(equations: Equations, h_s: float, unit_admittances: Floats) -> Factors:
    """`unit_admittances` is [bus, 2, 2]: how the units' current at a bus answers its voltage."""
    s_pu = 1 / (h_s * equations.base_rad_s) + 1j
    if equations.frame_state == STIFF_SOURCE:  # No current moves its voltages.
        return Factors(UNUSED.branch_admittances, np.zeros((2 * len(equations.buses),) * 2))
    nodal = nodal_matrix(equations, s_pu, unit_admittances).dense()
    return Factors(grid.branch_admittances(equations.branches, s_pu), np.linalg.inv(nodal))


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
        residual = inductor_voltage(branch, across(x, branch), i, speed)
        residual -= branch.inductance * per_h * (i - phasor(known, pair))
        change = factors.branch_admittances[index] * residual
        set_phasor(correction, pair, change)
        carry(mismatch, branch, i + change)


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
        change = factors.branch_admittances[index] * across(correction, branch)
        add_phasor(correction, len(equations.buses) + index, change)
