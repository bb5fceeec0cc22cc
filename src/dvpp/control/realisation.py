"""Reducing and sampling linear systems. Only a new design needs this, and scipy with it."""

import numpy as np
import scipy.linalg

from dvpp.control.linear import System
from dvpp.support.arrays import Floats


def sampled(system: System, period_s: float) -> tuple[Floats, Floats]:
    """a and b for an input that is held over each period."""
    order = len(system.a)
    joint = np.zeros((order + 1, order + 1))
    joint[:order, :order], joint[:order, order] = system.a, system.b
    transition = scipy.linalg.expm(joint * period_s)
    return transition[:order, :order], transition[:order, order]


def whitened_minimal(system: System) -> System:
    """Drop the states that do not matter, and give the rest a unit controllability Gramian.

    The LMI solver fails on companion forms, whose states differ by many decades.
    """
    a, (scale, _) = scipy.linalg.matrix_balance(system.a, permute=False, separate=True)
    b, c = system.b / scale, system.c * scale
    reachable = _square_root(scipy.linalg.solve_continuous_lyapunov(a, -np.outer(b, b)))
    observable = _square_root(scipy.linalg.solve_continuous_lyapunov(a.T, -c.T @ c))
    left, hankel, right = np.linalg.svd(observable.T @ reachable)
    kept = hankel > 1e-7 * hankel[0]
    expand = reachable @ right[kept].T
    project = (left[:, kept] / hankel[kept]).T @ observable.T
    return System(project @ a @ expand, project @ b, c @ expand)


def _square_root(gramian: Floats) -> Floats:
    values, vectors = np.linalg.eigh((gramian + gramian.T) / 2)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)))
