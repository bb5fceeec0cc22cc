"""The blocks of control diagrams. A block with a state writes its rate, and returns its output.

`x` and `rate` are a model's states and their derivatives, and `state` is the block's place in them.
A block whose lag is zero passes its input on, and its state stands still.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar

from dvpp.support.arrays import Floats

Function = TypeVar("Function", bound=Callable[..., Any])
BLOCKS: list[Callable[..., Any]] = []
LEAST_LAG_S = 1e-3
"""For a lag inside a feedback loop, which would otherwise be an algebraic one."""
_PULL_BACK_S = 0.01


def block(function: Function) -> Function:
    """Marks a function that a model's equations call, so that the plant compiles it with them."""
    BLOCKS.append(function)
    return function


@block
def lag(x: Floats, rate: Floats, state: int, signal: float, lag_s: float) -> float:
    """1 / (1 + s·lag)"""
    if lag_s == 0:
        rate[state] = 0.0
        return signal
    rate[state] = (signal - x[state]) / lag_s
    return float(x[state])


@block
def lead_lag(
    x: Floats, rate: Floats, state: int, signal: float, lead_s: float, lag_s: float
) -> float:
    """(1 + s·lead) / (1 + s·lag)"""
    lagged = lag(x, rate, state, signal, lag_s)
    return float(lagged + lead_s * rate[state])


@block
def washout(
    x: Floats, rate: Floats, state: int, signal: float, gain_s: float, lag_s: float
) -> float:
    """s·gain / (1 + s·lag)"""
    lag(x, rate, state, signal, lag_s)
    return float(gain_s * rate[state])


@block
def limited(signal: float, lowest: float, highest: float) -> float:
    return min(max(signal, lowest), highest)


@block
def integrator(
    x: Floats, rate: Floats, state: int, slope: float, lowest: float, highest: float
) -> float:
    """1/s with non-windup limits.

    A rate that jumped to zero at a limit would leave an implicit step without a solution. So the
    output is limited, and a state that has passed the limit is quickly pulled back to it.
    """
    output = limited(x[state], lowest, highest)
    rate[state] = slope + (output - x[state]) / _PULL_BACK_S
    return output


@block
def limited_lag(
    x: Floats, rate: Floats, state: int, signal: float, lag_s: float, lowest: float, highest: float
) -> float:
    """1 / (1 + s·lag), with non-windup limits."""
    if lag_s == 0:
        rate[state] = 0.0
        return limited(signal, lowest, highest)
    slope = (signal - limited(x[state], lowest, highest)) / lag_s
    return integrator(x, rate, state, slope, lowest, highest)


@block
def second_order(
    x: Floats,
    rate: Floats,
    state: int,
    signal: float,
    num: tuple[float, float],
    den: tuple[float, float],
) -> float:
    """(1 + num₀ s + num₁ s²) / (1 + den₀ s + den₁ s²). It has two states."""
    if den[1] == 0:
        rate[state + 1] = 0.0
        return lead_lag(x, rate, state, signal, num[0], den[0])
    rate[state] = x[state + 1]
    rate[state + 1] = (signal - x[state] - den[0] * x[state + 1]) / den[1]
    return float(x[state] + num[0] * rate[state] + num[1] * rate[state + 1])


@block
def magnitude(phasor: complex) -> float:
    """As `abs`, whose guard against overflow is slow and not needed in per unit."""
    return math.sqrt(phasor.real**2 + phasor.imag**2)
