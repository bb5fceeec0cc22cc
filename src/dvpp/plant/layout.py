"""The plant's equations as arrays, and where each state lies in the state vector.

The vector starts with each bus's voltage and then, on the dq network, each branch's current, as
(d, q) pairs. The units' states follow, each at its record's `first_state`.
"""

from typing import NamedTuple

from dvpp.support.arrays import Floats, Records
from dvpp.support.compiled import inlined

STIFF_SOURCE = -1
"""The frame turns with a source that holds every bus's voltage."""


class Equations(NamedTuple):
    """All that the kernels need to know of the plant."""

    buses: Records
    branches: Records
    generators: Records
    converters: Records
    on_phasors: bool
    frame_state: int
    """The state that is the frame's speed, or STIFF_SOURCE."""
    base_rad_s: float
    step_s: float
    steps_per_tick: int


@inlined
def frame_speed(equations: Equations, x: Floats, source_speed: float) -> float:
    is_stiff = equations.frame_state == STIFF_SOURCE
    return source_speed if is_stiff else float(x[equations.frame_state])


@inlined
def phasor(vector: Floats, pair: int) -> complex:
    """The network's pair of that number. Bus k's voltage is pair k."""
    return complex(vector[2 * pair], vector[2 * pair + 1])


@inlined
def set_phasor(vector: Floats, pair: int, value: complex) -> None:
    vector[2 * pair], vector[2 * pair + 1] = value.real, value.imag


@inlined
def add_phasor(vector: Floats, pair: int, value: complex) -> None:
    vector[2 * pair] += value.real
    vector[2 * pair + 1] += value.imag
