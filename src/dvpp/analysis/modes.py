"""Small-signal modes of the whole loop."""

import cmath
import itertools
import math
from typing import NamedTuple

import numpy as np

from dvpp.analysis import mode_search
from dvpp.analysis.loop import Loop
from dvpp.analysis.sparse_loop import SparseLoop
from dvpp.simulation.plan import Plan
from dvpp.support.arrays import Floats

_UNSTABLE_ABOVE_PER_S = 1e-3
# Modes that shrink by more than this in one tick are gone before an agent can see them.
_LEAST_RADIUS = 1e-2
_STILL_BELOW = 1e-8
_LEADING_STATES = 3
_MOST_STATES_CHECKED_DENSELY, _MOST_STATES_FOR_ALL_MODES = 600, 1200
_MOST_SEARCHED_MODES = 20


class Mode(NamedTuple):
    """One eigenvalue of the loop, as a continuous-time mode."""

    real_per_s: float
    frequency_hz: float
    damping_ratio: float
    states: list[tuple[str, float]]
    """The states that take part most, with their share of the participation."""

    @property
    def unstable(self) -> bool:
        return self.real_per_s > _UNSTABLE_ABOVE_PER_S

    def participants(self) -> str:
        return ", ".join(f"{name} {share:.0%}" for name, share in self.states)

    def row(self) -> dict[str, float | str]:
        figures = {
            key: getattr(self, key) for key in ("frequency_hz", "damping_ratio", "real_per_s")
        }
        return {**figures, "states": self.participants()}


class Spectrum(NamedTuple):
    """Unstable modes first, then by damping ratio. One of each complex pair."""

    modes: list[Mode]
    is_whole: bool
    """False if only the least damped were searched for."""


def find_modes(plan: Plan) -> Spectrum:
    import scipy.linalg  # Slow to import, and a stable run does without it.

    loop = _linearised(plan)
    if isinstance(loop, SparseLoop) and len(loop.names) > _MOST_STATES_FOR_ALL_MODES:
        values = sorted(mode_search.least_damped(loop), key=_urgency)[:_MOST_SEARCHED_MODES]
        return Spectrum(_searched_modes(loop, values), False)
    dense = _dense(loop)
    values, left, right = scipy.linalg.eig(dense.matrix, left=True)
    labels, weights = _Labels(dense.names), np.abs(left * right).T
    found = {at: s for at, value in enumerate(values) if (s := dense.rate_of(value)) is not None}
    order = sorted(found, key=lambda at: _urgency(found[at]))
    return Spectrum([_mode(found[at], labels.leading(weights[at])) for at in order], True)


def growing_mode(plan: Plan) -> Mode | None:
    """The first of the unstable modes. This is the quick check before a run."""
    loop = _linearised(plan)
    if isinstance(loop, SparseLoop) and len(loop.names) > _MOST_STATES_CHECKED_DENSELY:
        values = list(mode_search.rightmost(loop))
    else:
        dense = _dense(loop)
        rates = map(dense.rate_of, np.linalg.eigvals(dense.matrix))
        values = [s for s in rates if s is not None]
    growing = sorted((s for s in values if s.real > _UNSTABLE_ABOVE_PER_S), key=_urgency)
    if not growing:
        return None
    if isinstance(loop, SparseLoop):
        return _searched_modes(loop, growing[:1])[0]
    return find_modes(plan).modes[0]


class _Dense(NamedTuple):
    matrix: Floats
    names: list[tuple[str, str]]
    tick_s: float
    """0 in continuous time."""

    def rate_of(self, eigenvalue: complex) -> complex | None:
        """Its s, or None if it is not listed."""
        if eigenvalue.imag < 0 or (self.tick_s and abs(eigenvalue) <= _LEAST_RADIUS):
            return None
        return cmath.log(eigenvalue) / self.tick_s if self.tick_s else complex(eigenvalue)


def _linearised(plan: Plan) -> Loop | SparseLoop:
    return SparseLoop(plan) if plan.scenario.grid.model == "phasor" else Loop(plan)


def _dense(loop: Loop | SparseLoop) -> _Dense:
    if isinstance(loop, SparseLoop):
        return _Dense(loop.state_matrix(), loop.names, 0.0)
    matrix = loop.jacobian()
    # The state of a block without a lag never moves, and would show as a mode at 0.
    moves = np.abs(matrix - np.eye(len(matrix))).max(axis=1) > _STILL_BELOW
    names = list(itertools.compress(loop.names, moves))
    return _Dense(matrix[moves][:, moves], names, loop.scenario.tick_s)


class _Labels:
    """The states' names, with d and q counted as one."""

    def __init__(self, names: list[tuple[str, str]]) -> None:
        joined = [" ".join(name).removesuffix(" d").removesuffix(" q") for name in names]
        self._labels, self._index = np.unique(joined, return_inverse=True)

    def leading(self, weights: Floats) -> list[tuple[str, float]]:
        shares = np.bincount(self._index, weights) / max(weights.sum(), 1e-300)
        leading = [at for at in np.argsort(-shares)[:_LEADING_STATES] if shares[at] >= 0.05]
        return [(str(self._labels[at]), float(shares[at])) for at in leading or [np.argmax(shares)]]


def _searched_modes(loop: SparseLoop, values: list[complex]) -> list[Mode]:
    labels = _Labels(loop.names)
    return [_mode(s, labels.leading(mode_search.participation(loop, s))) for s in values]


def _mode(s: complex, states: list[tuple[str, float]]) -> Mode:
    return Mode(float(s.real), float(abs(s.imag)) / (2 * math.pi), _damping_ratio(s), states)


def _damping_ratio(s: complex) -> float:
    return float(-s.real / max(abs(s), 1e-300))


def _urgency(s: complex) -> tuple[bool, float, float]:
    return not s.real > _UNSTABLE_ABOVE_PER_S, _damping_ratio(s), -s.real
