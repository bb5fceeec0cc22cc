"""One tick of the plant, by the two-stage, second-order, L-stable SDIRK method.

With the step Δt and γ = 1 − √½, each step solves two implicit stages, and ends at the second:

    x₁ = x + γ Δt f(x₁)
    x₂ = x + (1 − γ) Δt f(x₁) + γ Δt f(x₂)
"""

import math

from dvpp.models.blocks import BLOCKS
from dvpp.models.converters import sampling
from dvpp.plant.layout import Equations, frame_speed, phasor
from dvpp.plant.outputs import write_outputs
from dvpp.plant.solver import newton
from dvpp.support.arrays import Floats, Ints
from dvpp.support.compiled import allow_in_kernels, kernel

GAMMA = 1 - math.sqrt(0.5)
NOT_CONVERGED = -1
_MOST_ITERATIONS = 30
# Rows of the work array, each as long as the state. SLOPE is γ Δt f of the last stage.
STATE, SLOPE, STAGE, KNOWN, SCRATCH = range(5)
WORK_ROWS = SCRATCH + 3

allow_in_kernels(BLOCKS)


@kernel
def advance(
    equations: Equations,
    jacobian: newton.Jacobian,
    work: Floats,
    commands: Floats,
    measured: Floats,
    shown_states: Ints,
    outputs: Floats,
    tolerance: float,
    source_from_pu: float,
    source_to_pu: float,
) -> int:
    """Integrate over one tick. Returns the number of Newton steps, or NOT_CONVERGED."""
    state, slope, stage, known = work[STATE], work[SLOPE], work[STAGE], work[KNOWN]
    converters, steps, h_s = (
        equations.converters,
        equations.steps_per_tick,
        GAMMA * equations.step_s,
    )
    tick_s = equations.step_s * steps
    for index in range(len(converters)):
        sampling.begin_tick(converters[index], commands[index], measured[index], tick_s)
    iterations = 0
    for half_step in range(2 * steps):
        is_first = half_step % 2 == 0
        ahead = 0.0 if is_first else (1 - GAMMA) / GAMMA
        for at in range(len(state)):
            known[at] = state[at] + ahead * slope[at]
            stage[at] = known[at] + slope[at]  # The last slope is the first guess.
        progress = (half_step // 2 + (GAMMA if is_first else 1.0)) / steps
        source_speed = source_from_pu + progress * (source_to_pu - source_from_pu)
        for attempt in range(_MOST_ITERATIONS + 1):
            if attempt == _MOST_ITERATIONS:
                return NOT_CONVERGED
            iterations += 1
            speed = frame_speed(equations, stage, source_speed)
            squares = newton.step(equations, jacobian, stage, known, h_s, speed, work[SCRATCH:])
            if squares < tolerance**2 * len(state):
                break
        for at in range(len(state)):
            slope[at] = stage[at] - known[at]
            state[at] = state[at] if is_first else stage[at]
        weight = (1 - GAMMA if is_first else GAMMA) / steps
        for index in range(len(converters)):
            unit = converters[index]
            x, voltage = stage[unit.first_state :], phasor(stage, unit.bus)
            sampling.add_to_means(unit, x, voltage, measured[index], weight)
    for index in range(len(converters)):
        unit = converters[index]
        sampling.end_tick(unit, state[unit.first_state :], measured[index], tick_s)
    write_outputs(
        equations,
        state,
        frame_speed(equations, state, source_to_pu),
        work[SCRATCH],
        shown_states,
        outputs,
    )
    return iterations
