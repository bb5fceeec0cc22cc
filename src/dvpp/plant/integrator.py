"""One tick of the plant, by the two-stage, second-order, L-stable SDIRK method.

Each stage is solved by Newton's method with a reused Jacobian. Machines, converters and branches
touch each other only through bus voltages, so each is eliminated on its own and the cost is
linear in their number. The state vector holds bus voltages, branch currents, machines and
converters, in that order.
"""

import math
from typing import NamedTuple

from dvpp.plant import converter, machine
from dvpp.plant.grid import GROUND
from dvpp.support.arrays import Complexes, Floats, Records
from dvpp.support.compiled import inlined, kernel

GAMMA = 1 - math.sqrt(0.5)
NOT_CONVERGED = -1
_MOST_ITERATIONS = 30
# Rows of the work array.
STATE, SLOPE, STAGE, KNOWN, CORRECTION, WORK_ROWS = range(6)


class Model(NamedTuple):
    buses: Records
    branches: Records
    machines: Records
    converters: Records
    base_rad_s: float
    slack: int
    step_s: float
    steps: int


class Newton(NamedTuple):
    """For a unit with n states, a `solve` matrix maps its residual to its n corrections and
    2 current corrections, and a `couple` matrix maps its bus's voltage correction to n more."""

    machine_solve: Floats
    machine_couple: Floats
    converter_solve: Floats
    converter_couple: Floats
    branch_admittance: Complexes
    bus_impedance: Floats


@inlined
def offsets(model: Model) -> tuple[int, int, int]:
    """Where the branches, the machines and the converters start."""
    machines_at = 2 * (len(model.buses) + len(model.branches))
    return 2 * len(model.buses), machines_at, machines_at + machine.STATES * len(model.machines)


@inlined
def _phasor(vector: Floats, at: int) -> complex:
    return complex(vector[at], vector[at + 1])


@inlined
def _across(vector: Floats, start: int, end: int) -> complex:
    return _phasor(vector, 2 * start) - (0j if end == GROUND else _phasor(vector, 2 * end))


@inlined
def _add(vector: Floats, at: int, value: complex) -> None:
    vector[at] += value.real
    vector[at + 1] += value.imag


@inlined
def _eliminate(
    size: int, solve: Floats, x: Floats, known: Floats, rate: Floats, out: Floats, h_s: float
) -> complex:
    """Write a unit's correction at fixed voltage, and return the change in its current."""
    for j in range(size):
        rate[j] = known[j] + h_s * rate[j] - x[j]
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += solve[i, j] * rate[j]
        out[i] = total
    real = imaginary = 0.0
    for j in range(size):
        real += solve[size, j] * rate[j]
        imaginary += solve[size + 1, j] * rate[j]
    return complex(real, imaginary)


@inlined
def _substitute(size: int, couple: Floats, voltage: complex, out: Floats) -> None:
    for i in range(size):
        out[i] += couple[0, i] * voltage.real + couple[1, i] * voltage.imag


@inlined
def _iterate(model: Model, newton: Newton, work: Floats, scratch: Floats) -> float:
    """One Newton step on STAGE = KNOWN + γ h f(STAGE). Returns the squared correction."""
    x, known, out = work[STAGE], work[KNOWN], work[CORRECTION]
    rate, mismatch = scratch[0], scratch[1]
    branches_at, machines_at, converters_at = offsets(model)
    h_s = GAMMA * model.step_s
    per_h = 1 / (h_s * model.base_rad_s)
    speed = x[machines_at + machine.STATES * model.slack + machine.SPEED]
    for index in range(len(model.buses)):
        bus, v = model.buses[index], _phasor(x, 2 * index)
        flow = bus.capacitance * per_h * (_phasor(known, 2 * index) - v)
        flow -= complex(bus.conductance, speed * bus.capacitance) * v
        mismatch[2 * index], mismatch[2 * index + 1] = flow.real, flow.imag
    for index in range(len(model.branches)):
        branch, at = model.branches[index], branches_at + 2 * index
        i = _phasor(x, at)
        drop = _across(x, branch.start, branch.end) + branch.inductance * per_h * (
            _phasor(known, at) - i
        )
        drop -= complex(branch.resistance, speed * branch.inductance) * i
        change = newton.branch_admittance[index] * drop
        out[at], out[at + 1] = change.real, change.imag
        _add(mismatch, 2 * branch.start, -i - change)
        if branch.end != GROUND:
            _add(mismatch, 2 * branch.end, i + change)
    for index in range(len(model.machines)):
        unit, at = model.machines[index], machines_at + machine.STATES * index
        i = machine.rates(unit, x[at:], rate, _phasor(x, 2 * unit.bus), speed)
        solve = newton.machine_solve[index]
        i += _eliminate(machine.STATES, solve, x[at:], known[at:], rate, out[at:], h_s)
        _add(mismatch, 2 * unit.bus, i)
    for index in range(len(model.converters)):
        unit, at = model.converters[index], converters_at + converter.STATES * index
        i = converter.rates(unit, x[at:], rate, _phasor(x, 2 * unit.bus), speed)
        solve = newton.converter_solve[index]
        i += _eliminate(converter.STATES, solve, x[at:], known[at:], rate, out[at:], h_s)
        _add(mismatch, 2 * unit.bus, i)

    for row in range(branches_at):
        total = 0.0
        for column in range(branches_at):
            total += newton.bus_impedance[row, column] * mismatch[column]
        out[row] = total

    for index in range(len(model.branches)):
        branch = model.branches[index]
        change = newton.branch_admittance[index] * _across(out, branch.start, branch.end)
        _add(out, branches_at + 2 * index, change)
    for index in range(len(model.machines)):
        v, at = _phasor(out, 2 * model.machines[index].bus), machines_at + machine.STATES * index
        _substitute(machine.STATES, newton.machine_couple[index], v, out[at:])
    for index in range(len(model.converters)):
        v = _phasor(out, 2 * model.converters[index].bus)
        at = converters_at + converter.STATES * index
        _substitute(converter.STATES, newton.converter_couple[index], v, out[at:])
    squares = 0.0
    for at in range(len(x)):
        x[at] += out[at]
        squares += out[at] ** 2
    return squares


@kernel
def advance(
    model: Model,
    newton: Newton,
    work: Floats,
    scratch: Floats,
    commands: Floats,
    measured: Floats,
    observed: Floats,
    tolerance: float,
) -> int:
    """Integrate over one tick. Returns the number of iterations, or NOT_CONVERGED."""
    state, slope, stage, known = work[STATE], work[SLOPE], work[STAGE], work[KNOWN]
    _, machines_at, converters_at = offsets(model)
    for index in range(len(model.converters)):
        tick_s = model.step_s * model.steps
        converter.begin_tick(model.converters[index], commands[index], measured[index], tick_s)
    iterations = 0
    for half_step in range(2 * model.steps):
        first = half_step % 2 == 0
        weight = 1 - GAMMA if first else GAMMA
        # SLOPE holds γ h f of the last stage, and predicts the next one.
        ahead = 0.0 if first else (1 - GAMMA) / GAMMA
        for at in range(len(state)):
            known[at] = state[at] + ahead * slope[at]
            stage[at] = known[at] + slope[at]
        for attempt in range(_MOST_ITERATIONS + 1):
            if attempt == _MOST_ITERATIONS:
                return NOT_CONVERGED
            iterations += 1
            if _iterate(model, newton, work, scratch) < tolerance**2 * len(state):
                break
        for at in range(len(state)):
            slope[at] = stage[at] - known[at]
            state[at] = state[at] if first else stage[at]
        for index in range(len(model.converters)):
            unit, x = model.converters[index], stage[converters_at + converter.STATES * index :]
            voltage = _phasor(stage, 2 * unit.bus)
            converter.add_to_means(unit, x, voltage, measured[index], weight / model.steps)

    at = 0
    for index in range(len(model.buses)):
        observed[at] = math.sqrt(state[2 * index] ** 2 + state[2 * index + 1] ** 2)
        at += 1
    for index in range(len(model.machines)):
        x = state[machines_at + machine.STATES * index :]
        observed[at] = x[machine.SPEED]
        observed[at + 1] = machine.turbine(model.machines[index], x, scratch[0])
        at += 2
    for index in range(len(model.converters)):
        unit, x = model.converters[index], state[converters_at + converter.STATES * index :]
        converter.sample(unit, x, measured[index])
        observed[at], observed[at + 1] = unit.p_set, x[converter.V_DC]
        at += 2
    return iterations


@kernel
def unit_rates(model: Model, x: Floats, rate: Floats, currents: Complexes) -> None:
    """dx/dt and the current of every machine, then every converter, for the Jacobian."""
    _, at, _ = offsets(model)
    speed = x[at + machine.STATES * model.slack + machine.SPEED]
    for index in range(len(model.machines)):
        unit = model.machines[index]
        currents[index] = machine.rates(unit, x[at:], rate[at:], _phasor(x, 2 * unit.bus), speed)
        at += machine.STATES
    for index in range(len(model.converters)):
        unit = model.converters[index]
        current = converter.rates(unit, x[at:], rate[at:], _phasor(x, 2 * unit.bus), speed)
        currents[len(model.machines) + index] = current
        at += converter.STATES
