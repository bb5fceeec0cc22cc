"""One step of Newton's method on an implicit stage, x = known + h f(x, v).

Units touch each other only through the bus voltages v, so each is eliminated on its own, and the
cost is linear in their number. For one unit with the current i(x, v), let

    A = ∂f/∂x    B = ∂f/∂v    C = ∂i/∂x    D = ∂i/∂v    M = (I − hA)⁻¹    r = known + h f − x

Its correction and its corrected current are then

    Δx = M r + M hB Δv
    i + Δi = (i + C M r) + (C M hB + D) Δv

To the network the unit is thus a current source i + C M r beside an admittance C M hB + D. With
those admittances in place, the network's matrix is the Schur complement of the whole Jacobian.
A step has three parts: eliminate the units, solve the network for Δv, and put Δv back into them.
"""

from collections.abc import Callable
from typing import NamedTuple

from dvpp.plant.layout import Equations, add_phasor, phasor
from dvpp.plant.solver import network_dq, network_phasor
from dvpp.plant.units import CONVERTER, GENERATOR, UnitKind
from dvpp.support.arrays import Floats, Records
from dvpp.support.compiled import dot, inlined


class Jacobian(NamedTuple):
    """The matrices above. They are reused for as long as the steps converge quickly.

    A unit's matrix has a column for each state. Its first rows hold M, then two hold C M, and two
    hold the transpose of M hB. Units with fewer states than others of their kind are padded.
    """

    generators: Floats
    converters: Floats
    dq: network_dq.Factors = network_dq.UNUSED
    phasors: network_phasor.Factors = network_phasor.UNUSED


CURRENT_ROWS, VOLTAGE_ROWS, EXTRA_ROWS = 0, 2, 4
"""Counted from the end of a unit's M."""


def _for_kind(kind: UnitKind) -> tuple[Callable[..., None], Callable[..., None]]:
    """The first and the last part of a step, compiled for one kind of unit."""
    rates, state_count = kind.rates, kind.state_count

    @inlined
    def eliminate(
        units: Records,
        matrices: Floats,
        x: Floats,
        known: Floats,
        h_s: float,
        frame_speed: float,
        correction: Floats,
        mismatch: Floats,
        r: Floats,
    ) -> None:
        """Write M r, and add i + C M r to the bus's mismatch."""
        for index in range(len(units)):
            unit, matrix = units[index], matrices[index]
            at, size = unit.first_state, state_count(unit)
            own, own_known, own_correction = x[at:], known[at:], correction[at:]
            current = rates(unit, own, r, phasor(x, unit.bus), frame_speed)
            for j in range(size):
                r[j] = own_known[j] + h_s * r[j] - own[j]
            for i in range(size):
                own_correction[i] = dot(size, matrix[i], r)
            change_d = dot(size, matrix[size + CURRENT_ROWS], r)
            change_q = dot(size, matrix[size + CURRENT_ROWS + 1], r)
            add_phasor(mismatch, unit.bus, current + complex(change_d, change_q))

    @inlined
    def substitute(units: Records, matrices: Floats, correction: Floats) -> None:
        """Add M hB Δv."""
        for index in range(len(units)):
            unit, matrix = units[index], matrices[index]
            size, dv = state_count(unit), phasor(correction, unit.bus)
            by_d, by_q = matrix[size + VOLTAGE_ROWS], matrix[size + VOLTAGE_ROWS + 1]
            own_correction = correction[unit.first_state :]
            for i in range(size):
                own_correction[i] += by_d[i] * dv.real + by_q[i] * dv.imag

    return eliminate, substitute


_eliminate_generators, _substitute_generators = _for_kind(GENERATOR)
_eliminate_converters, _substitute_converters = _for_kind(CONVERTER)


@inlined
def step(
    equations: Equations,
    jacobian: Jacobian,
    x: Floats,
    known: Floats,
    h_s: float,
    speed: float,
    scratch: Floats,
) -> float:
    """Correct x at this speed of the frame. Returns the sum of the corrections' squares."""
    correction, mismatch, r = scratch[0], scratch[1], scratch[2]
    shared = x, known, h_s, speed, correction, mismatch, r
    if equations.on_phasors:
        network_phasor.eliminate(equations, jacobian.phasors, x, mismatch)
    else:
        network_dq.eliminate(equations, jacobian.dq, x, known, h_s, speed, correction, mismatch)
    _eliminate_generators(equations.generators, jacobian.generators, *shared)
    _eliminate_converters(equations.converters, jacobian.converters, *shared)

    if equations.on_phasors:
        network_phasor.solve(jacobian.phasors, mismatch, correction)
    else:
        network_dq.solve(equations, jacobian.dq, mismatch, correction)

    _substitute_generators(equations.generators, jacobian.generators, correction)
    _substitute_converters(equations.converters, jacobian.converters, correction)
    squares = 0.0
    for at in range(len(x)):
        x[at] += correction[at]
        squares += correction[at] ** 2
    return squares
