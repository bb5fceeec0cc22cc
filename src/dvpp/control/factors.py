"""The participation factors m(s) of the paper's Algorithm 1 (section III-A).

    a machine     m = T(s) / T_des(s)
    low-pass      m = θ / (τs + 1)
    band-pass     m = (1/(τs + 1) − Σ slower m) / (τs + 1)^d
    high-pass     m = 1/(τ_c s + 1) − Σ all other m          the relaxed sum of section III-C

Each function builds a unit's reference m·T_des in a block diagram whose input is the measured
deviation. A reference that depends on θ is a list of signals: the part without θ, and then the part
that each θ multiplies.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dvpp.control.linear import Diagram, weighted_sum
from dvpp.models.generator import Response
from dvpp.support.arrays import Floats


class Band(NamedTuple):
    """The τ and d of a band-pass factor. With d = 0 and τ = τ_c it is the high-pass one."""

    tau_s: float
    order: int


def machine(diagram: Diagram, steady_gain: float, governor: Response, tau_c_s: float) -> Floats:
    """m·T_des is the machine's own response T(s)."""
    signal = diagram.input * steady_gain
    for num, den in governor.stages:
        signal = diagram.filter(signal, num, den)
    # A turbine's damping acts at once, and state feedback cannot match a direct feedthrough.
    if direct := signal[0]:
        lagged = diagram.lag(diagram.input, tau_c_s)
        return weighted_sum((1, signal), (-direct, diagram.input), (direct, lagged))
    return signal


def low_pass(diagram: Diagram, t_des: Floats, tau_s: float) -> list[Floats]:
    return [np.zeros(1), diagram.lag(t_des, tau_s)]


def followers(
    diagram: Diagram,
    t_des: Floats,
    machines: Iterable[Floats],
    group_taus_s: Sequence[float],
    bands: Iterable[Band],
) -> Iterator[list[Floats]]:
    """The reference of each band, slowest first. Its θ are the sums of the low-pass groups."""
    slower = [weighted_sum((0.0, t_des), *((1.0, signal) for signal in machines))]
    slower += [diagram.lag(t_des, tau_s) for tau_s in group_taus_s]
    for tau_s, order in bands:
        wanted = diagram.lag(t_des, tau_s)
        own = [weighted_sum((1, wanted), (-1, slower[0])), *(-signal for signal in slower[1:])]
        for _ in range(order):
            own = [diagram.lag(signal, tau_s) for signal in own]
        yield own
        slower = [weighted_sum((1, old), (1, new)) for old, new in zip(slower, own, strict=True)]
