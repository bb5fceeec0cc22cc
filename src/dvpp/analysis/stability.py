"""The check before a run: is the loop stable at its starting point, and if not, is the tick why?"""

import math
from typing import NamedTuple

from dvpp.analysis.modes import growing_mode
from dvpp.errors import InputError
from dvpp.simulation.plan import Plan

_USUAL_TICKS_MS = (20, 10, 5, 2, 1, 0.5, 0.2, 0.1)
_SHORTER_TICKS_TRIED = 3
# The tick can tip a slower mode only if that is at the edge already.
_LEAST_TURN_PER_TICK_RAD = 0.2


class Stability(NamedTuple):
    """The verdict of the check."""

    unstable: bool | None
    """None if it could not be checked."""
    warnings: list[str]


def check_stability(plan: Plan) -> Stability:
    try:
        mode = growing_mode(plan)
    except InputError as error:
        return Stability(None, [f"stability was not checked: {error}"])
    if not mode:
        return Stability(False, [])
    advice = "See `dvpp modes`."
    turn_rad = abs(complex(mode.real_per_s, 2 * math.pi * mode.frequency_hz)) * plan.scenario.tick_s
    if turn_rad > _LEAST_TURN_PER_TICK_RAD and (stable_ms := _stable_tick_ms(plan)):
        advice = (
            f"The tick of {plan.scenario.tick_ms:g} ms causes this, and not the plant: with "
            f"tick_ms = {stable_ms:g} it is stable."
        )
    text = (
        f"the closed loop is unstable: a mode at {mode.frequency_hz:.3g} Hz grows at "
        f"{mode.real_per_s:.3g} 1/s ({mode.participants()}). {advice}"
    )
    return Stability(True, [text])


def _stable_tick_ms(plan: Plan) -> float | None:
    if not plan.designs:  # Without controllers, nothing is sampled.
        return None
    shorter_ms = [tick_ms for tick_ms in _USUAL_TICKS_MS if tick_ms < plan.scenario.tick_ms]
    for tick_ms in shorter_ms[:_SHORTER_TICKS_TRIED]:
        faster = plan.declared.model_copy(update={"tick_ms": tick_ms})
        try:
            if not growing_mode(Plan(faster, plan.inputs, plan.rule)):
                return tick_ms
        except InputError:  # No controller could be designed for that tick.
            continue
    return None
