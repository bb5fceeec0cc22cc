"""The matrices of `newton.py`, from finite differences of the units' own equations."""

import numpy as np

from dvpp.plant.layout import STIFF_SOURCE, Equations, phasor
from dvpp.plant.solver import network_dq, network_phasor
from dvpp.plant.solver.newton import EXTRA_ROWS, Jacobian
from dvpp.plant.units import CONVERTER, GENERATOR
from dvpp.support.arrays import Complexes, Floats, Ints, Records
from dvpp.support.compiled import Direct, kernel

_NUDGE = 1e-7
_generator_rates, _converter_rates = GENERATOR.rates, CONVERTER.rates


def jacobian_at(equations: Equations, state: Floats, h_s: float) -> Jacobian:
    admittances = np.zeros((len(equations.buses), 2, 2))
    generators, converters = (
        _unit_matrices(equations, units, state, h_s, admittances)
        for units in (equations.generators, equations.converters)
    )
    if equations.on_phasors:
        return Jacobian(
            generators, converters, phasors=network_phasor.factor(equations, admittances)
        )
    return Jacobian(generators, converters, dq=network_dq.factor(equations, h_s, admittances))


def converters_alone(equations: Equations, state: Floats, h_s: float) -> Jacobian:
    """With no network to solve, Newton's method leaves every voltage as it is."""
    ignored = np.zeros((len(equations.buses), 2, 2))
    matrices = _unit_matrices(equations, equations.converters, state, h_s, ignored)
    return Jacobian(np.zeros((0, 0, 0)), matrices)


def _unit_matrices(
    equations: Equations, units: Records, state: Floats, h_s: float, admittances: Floats
) -> Floats:
    """The matrices of one kind of unit. Adds each unit's admittance to that of its bus."""
    most = units["state_count"].max(initial=0)
    matrices = np.zeros((len(units), most + EXTRA_ROWS, most))
    for size in sorted(set(units["state_count"].tolist())):
        alike = units["state_count"] == size
        slopes = unit_slopes(equations, state, units[alike], _NUDGE)
        a, b = slopes[:, :size, :size], slopes[:, :size, size:]
        c, d = slopes[:, size:, :size], slopes[:, size:, size:]
        m = np.linalg.inv(np.eye(size) - h_s * a)
        m_hb = m @ (h_s * b)
        np.add.at(admittances, units["bus"][alike], c @ m_hb + d)
        rows = np.concatenate([m, c @ m, m_hb.swapaxes(1, 2)], axis=1)
        matrices[alike, : size + EXTRA_ROWS, :size] = rows
    return matrices


def unit_slopes(equations: Equations, state: Floats, units: Records, nudge: float) -> Floats:
    """[[A, B], [C, D]] of these units, which are of one kind and have equally many states.

    All are nudged at once, since no unit sees another's states. The one exception is the slack's
    speed, which is the frame's. On the phasor network the frame is held. On the dq network it
    moves, and the error from that only slows Newton's method a little.
    """
    states = units["first_state"][:, None] + np.arange(units["state_count"][0])
    rate, currents = np.zeros_like(state), np.zeros(len(state), dtype=complex)
    generators, converters = (
        np.ascontiguousarray(units) if units.dtype == each.dtype else each[:0]
        for each in (equations.generators, equations.converters)
    )

    def outputs(nudged: Ints) -> Floats:
        x = state.copy()
        x[nudged] += nudge
        frame = state if equations.on_phasors else x
        speed = 1.0 if equations.frame_state == STIFF_SOURCE else frame[equations.frame_state]
        _unit_rates(generators, converters, x, speed, rate, currents)
        current = currents[states[:, 0]]
        return np.column_stack([rate[states], current.real, current.imag])

    voltages_d = 2 * np.arange(len(equations.buses))
    unmoved = outputs(voltages_d[:0])
    columns = [outputs(nudged) - unmoved for nudged in (*states.T, voltages_d, voltages_d + 1)]
    return np.stack(columns, axis=2) / nudge


@Direct
@kernel
def _unit_rates(
    generators: Records,
    converters: Records,
    x: Floats,
    speed: float,
    rate: Floats,
    currents: Complexes,
) -> None:
    """Write each unit's dx/dt, and its current at the place of its first state."""
    for index in range(len(generators)):
        unit = generators[index]
        at = unit.first_state
        currents[at] = _generator_rates(unit, x[at:], rate[at:], phasor(x, unit.bus), speed)
    for index in range(len(converters)):
        unit = converters[index]
        at = unit.first_state
        currents[at] = _converter_rates(unit, x[at:], rate[at:], phasor(x, unit.bus), speed)
