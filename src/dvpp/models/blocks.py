"""The blocks of control diagrams. A block with a state writes its rate, and returns its output.

`x` and `rate` are a model's states and their derivatives, and `state` is the block's place in them.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar

from dvpp.support.arrays import Floats

Function = TypeVar("Function", bound=Callable[..., Any])
BLOCKS: list[Callable[..., Any]] = []


def block(function: Function) -> Function:
    """Marks a function that a model's equations call, so that the plant compiles it with them."""
    BLOCKS.append(function)
    return function


@block
def lag(x: Floats, rate: Floats, state: int, signal: float, lag_s: float) -> float:
    """1 / (1 + s·lag)"""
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
def magnitude(phasor: complex) -> float:
    """As `abs`, whose guard against overflow is slow and not needed in per unit."""
    return math.sqrt(phasor.real**2 + phasor.imag**2)
