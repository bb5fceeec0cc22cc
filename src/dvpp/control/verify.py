"""Checks of a controller that do not rely on the solver."""

from typing import NamedTuple

import numpy as np

from dvpp.control.linear import System
from dvpp.control.problem import ERROR_INTEGRAL, FIRST_REFERENCE, Problem
from dvpp.control.realisation import sampled
from dvpp.support.arrays import Floats

OMEGA_RAD_S = np.logspace(-3, 5, 321)


class Certificate(NamedTuple):
    """What a Lyapunov matrix Q proves of a controller."""

    gamma: float
    """Infinite if Q proves nothing."""
    input_use: float
    """The share of the bound μ² that the certificate uses."""
    state_use: float
    """The same for ζ²."""


def certify(problem: Problem, gains: Floats, lyapunov: Floats) -> Certificate:
    """The least γ for which the paper's vertex inequalities hold with this Q."""
    gamma = input_use = 0.0
    for vertex in problem.vertices():
        loop = closed_loop(problem, gains, vertex)
        try:
            np.linalg.cholesky(lyapunov)
            root = np.linalg.cholesky(-(loop.a @ lyapunov + lyapunov @ loop.a.T))
        except np.linalg.LinAlgError:
            return Certificate(np.inf, np.inf, np.inf)
        ports = np.linalg.solve(root, np.column_stack([loop.b, lyapunov @ loop.c[0]]))
        gamma = max(gamma, float(np.linalg.norm(ports, 2)) ** 2)
        gain = gain_at(gains, vertex)
        input_use = max(input_use, float(gain @ lyapunov @ gain) * problem.alpha / problem.mu**2)
    state_use = float(lyapunov[ERROR_INTEGRAL, ERROR_INTEGRAL]) * problem.alpha / problem.zeta**2
    return Certificate(gamma, input_use, state_use)


def gain_at(gains: Floats, parameters: Floats) -> Floats:
    return np.asarray(gains[0] + parameters @ gains[1:])


def closed_loop(problem: Problem, gains: Floats, parameters: Floats) -> System:
    """From the measured frequency or voltage to the matching error."""
    a, b, e, c = problem.augmented(parameters)
    return System(a + np.outer(b, gain_at(gains, parameters)), e, c[None])


def true_norm(problem: Problem, gains: Floats, parameters: Floats) -> float:
    """The H-infinity norm at frozen parameters: a coarse sweep, then a fine one at its peak."""
    loop = closed_loop(problem, gains, parameters)
    peak_rad_s = OMEGA_RAD_S[np.argmax(np.abs(loop.response(OMEGA_RAD_S)))]
    return float(np.abs(loop.response(peak_rad_s * np.linspace(0.94, 1.06, 41))).max())


def reference_peak(problem: Problem) -> float:
    outputs = np.array([problem.output(vertex) for vertex in problem.vertices()])
    return float(np.abs(problem.reference._replace(c=outputs).response(OMEGA_RAD_S)).max())


def sampled_margin(problem: Problem, gains: Floats, tick_s: float) -> float:
    """The sampled loop's least distance from -1 in the Nyquist plot, or 0 if it is unstable.

    The reference model is outside the loop, so the margin is the same for every θ.
    """
    own = FIRST_REFERENCE
    a, b, _, _ = problem.augmented(problem.vertices()[0])
    feedback = gains[0, :own]
    a, b = sampled(System(a[:own, :own], b[:own], feedback[None]), tick_s)
    if np.abs(np.linalg.eigvals(a + np.outer(b, feedback))).max() >= 1:
        return 0.0
    z = np.exp(1j * np.pi * np.logspace(-4, 0, 200))
    states = np.linalg.solve(z[:, None, None] * np.eye(own) - a, b[None, :, None].astype(complex))
    return float(np.abs(1 - states[..., 0] @ feedback).min())
