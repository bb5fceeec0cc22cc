"""How branches and units join at the buses, on either network."""

from typing import Any

import numpy as np

from dvpp.plant.grid import GROUND, admittance_matrix
from dvpp.plant.layout import Equations, add_phasor, phasor
from dvpp.support.arrays import Floats
from dvpp.support.compiled import inlined
from dvpp.support.sparse import Sparse


def nodal_matrix(equations: Equations, s_pu: complex, unit_admittances: Floats) -> Sparse:
    """From the voltages to the current that each bus loses, as (d, q) pairs."""
    network = admittance_matrix(equations.buses, equations.branches, s_pu).in_real_pairs()
    pairs = np.arange(network.size).reshape(-1, 2)
    units = pairs[:, :, None], pairs[:, None, :], -unit_admittances
    return Sparse.of(network.size, [network.entries, units])


@inlined
def across(voltages: Floats, branch: Any) -> complex:
    """The voltage over its series impedance."""
    at_end = 0j if branch.end == GROUND else phasor(voltages, branch.end)
    return complex(phasor(voltages, branch.start) * branch.step_down - at_end)


@inlined
def carry(inflows: Floats, branch: Any, current: complex) -> None:
    """Book the current in its series impedance at both its buses."""
    add_phasor(inflows, branch.start, -current * branch.step_down.conjugate())
    if branch.end != GROUND:
        add_phasor(inflows, branch.end, current)
