"""The paper's LPV H-infinity problem as LMIs. Only this module imports cvxpy.

The converter's states cannot influence the reference model's. Writing the paper's Q as
T diag(Q1, Q3⁻¹) T' with T = [[I, Q2], [0, I]] is then an exact change of variables, after which
the gains on the converter's states are Y1 Q1⁻¹ alone. So they can be shared among the vertices,
or pinned, and the problem stays convex.
"""

import math
import warnings

import cvxpy as cp
import numpy as np
import scipy.linalg

from dvpp.control.problem import ERROR_INTEGRAL, FIRST_REFERENCE, Problem
from dvpp.support.arrays import Floats

# A least decay rate keeps the inequalities strict, so that a check in numpy confirms them.
_DECAY_PER_S = 0.001
_GAMMA_GIVEN_UP = 0.02


def solve(problem: Problem, gamma_guess: float) -> tuple[Floats, Floats] | None:
    """Minimise γ, and return the gains (as in the design) and Q. The guess only scales the problem."""
    own, order = FIRST_REFERENCE, len(problem.reference.a)
    decay_per_s = min(_DECAY_PER_S, -np.linalg.eigvals(problem.reference.a).real.max() / 10)
    # Unscaled, the entries span ten decades and Clarabel fails.
    u_scale = problem.reference_h2_norm()
    z_scale = np.ones(own + order)
    z_scale[:own] = u_scale * np.array([1, 1 / 100, min(problem.zeta / problem.mu, 1 / 50)])
    u_bound = problem.mu * math.sqrt(gamma_guess / problem.alpha) / u_scale
    sigma_bound = problem.zeta * math.sqrt(gamma_guess / problem.alpha) / z_scale[ERROR_INTEGRAL]

    q1, q3 = cp.Variable((own, own), symmetric=True), cp.Variable((order, order), symmetric=True)
    q2, y2 = cp.Variable((own, order)), cp.Variable((len(problem.reference.c), order))
    gamma, sigma_use = cp.Variable((1, 1)), cp.Variable((1, 1))
    pinned = problem.pinned_feedback()
    y1 = cp.Variable((1, own)) if pinned is None else (pinned * z_scale[:own] / u_scale)[None] @ q1
    gap, zero = np.zeros((order, own)), np.zeros((1, 1))
    diagonal = cp.bmat([[q1, gap.T], [gap, q3]])

    def bounded(row: cp.Expression, square: cp.Expression | Floats) -> cp.Constraint:
        return cp.bmat([[diagonal, row.T], [row, square]]) >> 0

    sigma = cp.hstack([q1, q2])[ERROR_INTEGRAL : ERROR_INTEGRAL + 1]
    constraints = [sigma_use <= 1, bounded(sigma / sigma_bound, sigma_use)]
    for vertex in problem.vertices():
        a, b, e, c = problem.augmented(vertex)
        a, c = a * z_scale / z_scale[:, None], (c * z_scale / gamma_guess)[None]
        b1, e2 = (b * u_scale / z_scale)[:own, None], e[own:, None]
        a11, a12, a22 = a[:own, :own], a[:own, own:], a[own:, own:]
        feedforward = np.array([[1, *vertex]]) @ y2
        coupling = a11 @ q2 - q2 @ a22 + a12 + b1 @ feedforward
        flow = cp.bmat([[a11 @ q1 + b1 @ y1, coupling], [gap, q3 @ a22]]) + decay_per_s * diagonal
        drive = cp.vstack([-q2 @ e2, q3 @ e2])
        error = cp.hstack([c[:, :own] @ q1, c[:, :own] @ q2 + c[:, own:]])
        bounded_real = cp.bmat(
            [[flow + flow.T, drive, error.T], [drive.T, -gamma, zero], [error, zero, -gamma]]
        )
        constraints += [
            bounded_real << 0,
            bounded(cp.hstack([y1, feedforward]) / u_bound, zero + 1),
        ]
    try:
        if not _minimise(gamma, constraints):
            return None
        if pinned is not None and sigma_use.value < 0.999:
            # Many feed-forward gains reach this γ. Take the one with the least error integral.
            constraints.append(gamma <= (1 + _GAMMA_GIVEN_UP) * gamma.value)
            if not _minimise(sigma_use / sigma_use.value, constraints):
                return None
        feedback = np.linalg.solve(q1.value, y1.value[0])
        blocks = scipy.linalg.block_diag(q1.value, np.linalg.inv(q3.value))
    except (cp.SolverError, np.linalg.LinAlgError):
        return None
    gains = np.hstack([np.zeros((len(y2.value), own)), y2.value])
    gains[0] += np.concatenate([feedback, -feedback @ q2.value])
    change = z_scale[:, None] * np.block([[np.eye(own), q2.value], [gap, np.eye(order)]])
    return gains * u_scale / z_scale, change @ blocks @ change.T / gamma_guess


def _minimise(objective: cp.Expression, constraints: list[cp.Constraint]) -> bool:
    with warnings.catch_warnings(action="ignore"):
        cp.Problem(cp.Minimize(objective), constraints).solve(solver=cp.CLARABEL)
    return objective.value is not None
