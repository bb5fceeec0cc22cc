"""The network's part of Newton's method, without electromagnetic transients.

The network is the algebraic equation Y v = i at the nominal frequency. SuperLU factorises its
sparse matrix, and the kernel replays that elimination as a list of steps.
"""

from typing import NamedTuple

import numpy as np

from dvpp.plant import grid
from dvpp.plant.layout import Equations, phasor, set_phasor
from dvpp.plant.solver.nodes import across, carry, nodal_matrix
from dvpp.support.arrays import Complexes, Floats, Records
from dvpp.support.compiled import inlined
from dvpp.support.sparse import factorised

_STEP = np.dtype([("target", np.uint32), ("source", np.uint32), ("factor", float)])


class Factors(NamedTuple):
    """The network's matrices for one Jacobian."""

    branch_admittances: Complexes
    eliminations: Records
    """Each takes factor × source off its target, in the vector of mismatches."""
    solutions: Records
    """Each then gives a voltage's correction, its target, as factor × source."""


UNUSED = Factors(np.zeros(0, dtype=complex), np.zeros(0, dtype=_STEP), np.zeros(0, dtype=_STEP))


def factor(equations: Equations, unit_admittances: Floats) -> Factors:
    """`unit_admittances` is [bus, 2, 2]. Raises LinAlgError."""
    lu = factorised(nodal_matrix(equations, 1j, unit_admittances).by_columns())
    lower, upper, pivots = lu.L.tocoo(), lu.U.tocoo(), lu.U.diagonal()
    # Forwards through the columns of L, and then backwards through those of U.
    rows = np.concatenate([lower.row, upper.row[::-1]])
    columns = np.concatenate([lower.col, upper.col[::-1]])
    factors = np.concatenate([lower.data, (upper.data / pivots[upper.col])[::-1]])
    place, acts = np.argsort(lu.perm_r), (rows != columns) & (factors != 0)
    return Factors(
        grid.branch_admittances(equations.branches, 1j),
        _steps(place[rows[acts]], place[columns[acts]], factors[acts]),
        _steps(np.argsort(lu.perm_c), place, 1 / pivots),
    )


def _steps(*fields: np.ndarray) -> Records:
    steps = np.empty(len(fields[0]), dtype=_STEP)
    steps["target"], steps["source"], steps["factor"] = fields
    return steps


@inlined
def eliminate(equations: Equations, factors: Factors, x: Floats, mismatch: Floats) -> None:
    """Write −Y v, each bus's mismatch of current without its units."""
    for index in range(len(equations.buses)):
        bus = equations.buses[index]
        set_phasor(mismatch, index, -complex(bus.conductance, bus.capacitance) * phasor(x, index))
    for index in range(len(equations.branches)):
        branch = equations.branches[index]
        carry(mismatch, branch, factors.branch_admittances[index] * across(x, branch))


@inlined
def solve(factors: Factors, mismatch: Floats, correction: Floats) -> None:
    """Write the voltages' correction."""
    for index in range(len(factors.eliminations)):
        step = factors.eliminations[index]
        mismatch[step.target] -= step.factor * mismatch[step.source]
    for index in range(len(factors.solutions)):
        step = factors.solutions[index]
        correction[step.target] = step.factor * mismatch[step.source]
