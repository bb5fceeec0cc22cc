"""The matrices of `newton.py`, from finite differences of the units' own equations."""

import numpy as np

from dvpp.plant.layout import Equations, frame_speed, phasor
from dvpp.plant.solver import network_dq
from dvpp.plant.solver.newton import EXTRA_ROWS, Jacobian
from dvpp.plant.units import CONVERTER, GENERATOR
from dvpp.support.arrays import Complexes, Floats, Ints, Records
from dvpp.support.compiled import kernel

_NUDGE = 1e-7
_generator_rates, _converter_rates = GENERATOR.rates, CONVERTER.rates


def jacobian_at(equations: Equations, state: Floats, h_s: float) -> Jacobian:
    admittances = np.zeros((len(equations.buses), 2, 2))
    generators, converters = (
        _unit_matrices(equations, units, state, h_s, admittances)
        for units in (equations.generators, equations.converters)
    )
    return Jacobian(generators, converters, network_dq.factor(equations, h_s, admittances))


def _unit_matrices(
    equations: Equations, units: Records, state: Floats, h_s: float, admittances: Floats
) -> Floats:
    """The matrices of one kind of unit. Adds each unit's admittance to that of its bus."""
    most = units["state_count"].max(initial=0)
    matrices = np.zeros((len(units), most + EXTRA_ROWS, most))
    for size in np.unique(units["state_count"]):
        alike = units["state_count"] == size
        slopes = _slopes(equations, state, units["first_state"][alike, None] + np.arange(size))
        a, b = slopes[:, :size, :size], slopes[:, :size, size:]
        c, d = slopes[:, size:, :size], slopes[:, size:, size:]
        m = np.linalg.inv(np.eye(size) - h_s * a)
        m_hb = m @ (h_s * b)
        np.add.at(admittances, units["bus"][alike], c @ m_hb + d)
        rows = np.concatenate([m, c @ m, m_hb.swapaxes(1, 2)], axis=1)
        matrices[alike, : size + EXTRA_ROWS, :size] = rows
    return matrices


def _slopes(equations: Equations, state: Floats, states: Ints) -> Floats:
    """[[A, B], [C, D]] of the units with these states.

    All are nudged at once, since no unit sees another's states. The one exception is the slack's
    speed, which is the frame's. The error from that only slows Newton's method a little.
    """
    rate, currents = np.zeros_like(state), np.zeros(len(state), dtype=complex)

    def outputs(nudged: Ints) -> Floats:
        x = state.copy()
        x[nudged] += _NUDGE
        unit_rates(equations, x, rate, currents)
        current = currents[states[:, 0]]
        return np.column_stack([rate[states], current.real, current.imag])

    voltages_d = 2 * np.arange(len(equations.buses))
    unmoved = outputs(voltages_d[:0])
    columns = [outputs(nudged) - unmoved for nudged in (*states.T, voltages_d, voltages_d + 1)]
    return np.stack(columns, axis=2) / _NUDGE


@kernel
def unit_rates(equations: Equations, x: Floats, rate: Floats, currents: Complexes) -> None:
    """Write every unit's dx/dt, and its current at the place of its first state."""
    speed = frame_speed(equations, x, 1.0)
    for index in range(len(equations.generators)):
        unit = equations.generators[index]
        at = unit.first_state
        currents[at] = _generator_rates(unit, x[at:], rate[at:], phasor(x, unit.bus), speed)
    for index in range(len(equations.converters)):
        unit = equations.converters[index]
        at = unit.first_state
        currents[at] = _converter_rates(unit, x[at:], rate[at:], phasor(x, unit.bus), speed)
