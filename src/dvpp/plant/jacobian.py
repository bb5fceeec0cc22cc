"""The integrator's Newton matrices, from finite differences of the units' own equations."""

import numpy as np

from dvpp.plant import converter, grid, machine
from dvpp.plant.integrator import GAMMA, Model, Newton, unit_rates
from dvpp.support.arrays import Floats, Ints

_NUDGE = 1e-7


def newton_matrices(model: Model, state: Floats) -> Newton:
    h_s = GAMMA * model.step_s
    s_pu = 1 / (h_s * model.base_rad_s) + 1j
    admittance = grid.admittance_matrix(model.buses, model.branches, s_pu)
    nodal = np.kron(admittance.real, np.eye(2)) + np.kron(admittance.imag, [[0, -1], [1, 0]])
    matrices = []
    first_state, first_unit = 2 * (len(model.buses) + len(model.branches)), 0
    for units, size in ((model.machines, machine.STATES), (model.converters, converter.STATES)):
        states = first_state + np.arange(len(units) * size).reshape(len(units), size)
        slopes = _slopes(model, state, states, first_unit + np.arange(len(units)))
        inverse = np.linalg.inv(np.eye(size) - h_s * slopes[:, :size, :size])
        couple = inverse @ (h_s * slopes[:, :size, size:])
        to_current = slopes[:, size:, :size]
        rows = 2 * units["bus"][:, None] + np.arange(2)
        np.subtract.at(nodal, (rows[:, :, None], rows[:, None, :]), to_current @ couple)
        matrices += [np.concatenate([inverse, to_current @ inverse], axis=1), couple.swapaxes(1, 2)]
        first_state, first_unit = first_state + states.size, first_unit + len(units)
    machine_solve, machine_couple, converter_solve, converter_couple = (
        np.ascontiguousarray(matrix) for matrix in matrices
    )
    return Newton(
        machine_solve,
        machine_couple,
        converter_solve,
        converter_couple,
        grid.branch_admittances(model.branches, s_pu),
        np.linalg.inv(nodal),
    )


def _slopes(model: Model, state: Floats, states: Ints, units: Ints) -> Floats:
    """Per unit: d(rates, current) / d(states, voltage). All units are nudged at once."""
    rate = np.zeros_like(state)
    currents = np.zeros(len(model.machines) + len(model.converters), dtype=complex)

    def outputs(nudged: Ints) -> Floats:
        x = state.copy()
        x[nudged] += _NUDGE
        unit_rates(model, x, rate, currents)
        return np.column_stack([rate[states], currents[units].real, currents[units].imag])

    real_parts = 2 * np.arange(len(model.buses))
    at_rest = outputs(real_parts[:0])
    columns = [outputs(nudged) - at_rest for nudged in (*states.T, real_parts, real_parts + 1)]
    return np.stack(columns, axis=2) / _NUDGE
