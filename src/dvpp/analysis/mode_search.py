"""The least damped eigenvalues of a large sparse loop, by ARPACK.

Take a line through the origin of the s plane, and a shift σ to its right with the mirror image σ*.
The Cayley transform μ = (s − σ*)/(s − σ) is larger than 1 exactly to the right of that line.
ARPACK finds the largest μ, which are those near σ. So σ climbs the line, from slow to fast modes.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from dvpp.analysis.sparse_loop import SparseLoop
from dvpp.support.arrays import Complexes, Floats
from dvpp.support.sparse import factorised

_TOLERANCE = 1e-8
_SAME_WITHIN = 1e-5


class _Effort(NamedTuple):
    """ARPACK's k, ncv and maxiter, for each shift."""

    wanted: int
    vectors: int
    restarts: int


_QUICK, _THOROUGH = _Effort(4, 40, 1), _Effort(20, 70, 4)
_DRIFT_SHIFTS_PER_S = (0.03, 1.0)
_GROWTH_SHIFTS_RAD_S = (0.5, 1.5, 3, 5, 7.5, 11, 17, 40, 130, 400)
_DAMPING_SHIFTS_RAD_S = np.geomspace(0.3, 400, 30)
_LINE_DAMPING = 0.15
# How far σ lies from the line, for each unit of its way along it.
_GROWTH_OFFSET, _DAMPING_OFFSET = 0.25, 0.15


def rightmost(loop: SparseLoop) -> Complexes:
    """Those that come nearest to growing. One of each complex pair."""
    return _distinct(_near_the_axis(loop))


def least_damped(loop: SparseLoop) -> Complexes:
    """The same, with the least damped near each frequency."""
    line = complex(-_LINE_DAMPING, math.sqrt(1 - _LINE_DAMPING**2))
    found = list(_near_the_axis(loop))
    for size in _DAMPING_SHIFTS_RAD_S:
        turn = complex(1, -_DAMPING_OFFSET)
        found += _largest(loop, size * line * turn, size * line * turn.conjugate(), _THOROUGH)
    return _distinct(found)


def participation(loop: SparseLoop, value: complex) -> Floats:
    """|left · right| for each state, by inverse iteration."""
    factors = _shifted(loop, value + _TOLERANCE * (1 + abs(value)))
    left = right = _start(loop)
    for _ in range(2):
        right, left = _solve(loop, factors, right), _solve(loop, factors, left, "T")
    return np.asarray(np.abs(left * right))


def _near_the_axis(loop: SparseLoop) -> Iterator[complex]:
    swings = (size * complex(_GROWTH_OFFSET, 1) for size in _GROWTH_SHIFTS_RAD_S)
    for shift in (*map(complex, _DRIFT_SHIFTS_PER_S), *swings):
        yield from _largest(loop, shift, -shift.conjugate(), _QUICK)


def _largest(loop: SparseLoop, shift: complex, mirrored: complex, effort: _Effort) -> list[complex]:
    """The eigenvalues that converge with that effort."""
    from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

    factors, size = _shifted(loop, shift), len(loop.names)
    cayley = LinearOperator(
        (size, size), lambda x: x + (shift - mirrored) * _solve(loop, factors, x), dtype=complex
    )
    limits = {"k": effort.wanted, "ncv": effort.vectors, "maxiter": effort.restarts}
    try:
        mu = eigs(cayley, v0=_start(loop), tol=_TOLERANCE, return_eigenvectors=False, **limits)
    except ArpackNoConvergence as partly:
        mu = partly.eigenvalues
    return list(shift + (shift - mirrored) / (mu - 1))


def _shifted(loop: SparseLoop, shift: complex) -> Any:
    import scipy.sparse

    shifts = np.append(np.zeros(loop.voltage_count), np.full(len(loop.names), shift))
    return factorised((loop.matrix - scipy.sparse.diags(shifts)).tocsc())


def _solve(loop: SparseLoop, factors: Any, x: Complexes, transposed: str = "N") -> Complexes:
    """(state matrix − shift)⁻¹ x"""
    whole = factors.solve(np.append(np.zeros(loop.voltage_count), x), transposed)
    return np.asarray(whole[loop.voltage_count :])


def _start(loop: SparseLoop) -> Complexes:
    """Seeded, so that a search repeats."""
    return np.random.default_rng(0).standard_normal(len(loop.names)).astype(complex)


def _distinct(values: Iterable[complex]) -> Complexes:
    kept = np.zeros(0, dtype=complex)
    for value in values:
        near = _SAME_WITHIN * (1 + abs(value))
        value = complex(value.real, abs(value.imag) if abs(value.imag) > near else 0.0)
        if not (np.abs(kept - value) < near).any():
            kept = np.append(kept, value)
    return kept
