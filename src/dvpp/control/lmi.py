"""The paper's LPV H-infinity problem (section III-C) as LMIs. Only this module imports cvxpy.

The paper minimises γ over Q ≻ 0 and a Y for each vertex, whose gain is then K = Y Q⁻¹:

    ⎡ AQ + BY + (AQ + BY)'   E    (CQ)' ⎤
    ⎢ E'                    −γ     0    ⎥ ≺ 0        the bounded real lemma
    ⎣ CQ                     0    −γ    ⎦

    ⎡ Q   Y'    ⎤ ⪰ 0    for ‖u‖ ≤ μ            ⎡ Q    (ZQ)' ⎤ ⪰ 0    for |σ| ≤ ζ, where σ = Z z
    ⎣ Y   μ²/α  ⎦                               ⎣ ZQ   ζ²/α  ⎦

We solve the same problem in other variables. The state z is (converter and σ, reference model), and
the first part cannot influence the second, so A = [[A11, A12], [0, A22]]. Write

    Q = T diag(Q1, Q3⁻¹) T'    with T = [[I, Q2], [0, I]],

and multiply each inequality by S = (T')⁻¹ diag(I, Q3) from the right and by S' from the left. Then

    Q        becomes  diag(Q1, Q3)
    AQ + BY  becomes  [[A11 Q1 + B1 Y1,  A11 Q2 − Q2 A22 + A12 + B1 Y2], [0,  Q3 A22]]
    E        becomes  [−Q2 E2; Q3 E2]
    CQ       becomes  [C1 Q1,  C1 Q2 + C2]
    Y        becomes  [Y1, Y2]

All are linear in the new variables, and the gain on the first part is Y1 Q1⁻¹ alone. So that gain
can be the same at every vertex, or be pinned, and the problem stays convex.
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
_OWN = FIRST_REFERENCE
_ZERO = np.zeros((1, 1))


def solve(problem: Problem, gamma_guess: float) -> tuple[Floats, Floats] | None:
    """Minimise γ, and return the affine gains and Q. The guess only scales the problem."""
    lmis = _Lmis(problem, gamma_guess)
    gamma, sigma_use = cp.Variable((1, 1)), cp.Variable((1, 1))
    constraints = [sigma_use <= 1, lmis.sigma_bound(sigma_use)]
    for vertex in problem.vertices():
        constraints += [lmis.bounded_real_lemma(vertex, gamma), lmis.input_bound(vertex)]
    try:
        if not _minimise(gamma, constraints):
            return None
        if problem.integral_gain_per_s is not None and sigma_use.value < 0.999:
            # Many feed-forward gains reach this γ. Take the one with the least error integral.
            constraints.append(gamma <= (1 + _GAMMA_GIVEN_UP) * gamma.value)
            if not _minimise(sigma_use / sigma_use.value, constraints):
                return None
        return lmis.gains_and_q()
    except (cp.SolverError, np.linalg.LinAlgError):
        return None


class _Lmis:
    """The variables and the three inequalities above, with z, u and γ scaled to about 1.

    Unscaled, the entries span ten decades and Clarabel fails.
    """

    def __init__(self, problem: Problem, gamma_guess: float) -> None:
        self._problem, self._gamma_scale = problem, gamma_guess
        order = len(problem.reference.a)
        self._u_scale, self._z_scale = problem.reference_h2_norm(), np.ones(_OWN + order)
        sigma_scale = min(problem.zeta / problem.mu, 1 / 50)
        self._z_scale[:_OWN] = self._u_scale * np.array([1, 1 / 100, sigma_scale])
        self._bound_scale = math.sqrt(gamma_guess / problem.alpha)
        slowest_per_s = -np.linalg.eigvals(problem.reference.a).real.max()
        self._decay_per_s = min(_DECAY_PER_S, slowest_per_s / 10)

        self._q1 = cp.Variable((_OWN, _OWN), symmetric=True)
        self._q3 = cp.Variable((order, order), symmetric=True)
        self._q2 = cp.Variable((_OWN, order))
        self._y2 = cp.Variable((len(problem.reference.c), order))  # Affine in the parameters.
        pinned = problem.pinned_feedback()
        if pinned is None:
            self._y1 = cp.Variable((1, _OWN))
        else:
            self._y1 = (pinned * self._z_scale[:_OWN] / self._u_scale)[None] @ self._q1
        self._gap = np.zeros((order, _OWN))
        self._q = cp.bmat([[self._q1, self._gap.T], [self._gap, self._q3]])

    def bounded_real_lemma(self, vertex: Floats, gamma: cp.Variable) -> cp.Constraint:
        q1, q2, q3, z_scale = self._q1, self._q2, self._q3, self._z_scale
        a, b, e, c = self._problem.augmented(vertex)
        a, c = a * z_scale / z_scale[:, None], (c * z_scale / self._gamma_scale)[None]
        a11, a12, a22 = a[:_OWN, :_OWN], a[:_OWN, _OWN:], a[_OWN:, _OWN:]
        b1, e2 = (b * self._u_scale / z_scale)[:_OWN, None], e[_OWN:, None]
        c1, c2 = c[:, :_OWN], c[:, _OWN:]

        coupling = a11 @ q2 - q2 @ a22 + a12 + b1 @ self._y2_at(vertex)
        aq_by = cp.bmat([[a11 @ q1 + b1 @ self._y1, coupling], [self._gap, q3 @ a22]])
        aq_by = aq_by + self._decay_per_s * self._q
        drive = cp.vstack([-q2 @ e2, q3 @ e2])
        cq = cp.hstack([c1 @ q1, c1 @ q2 + c2])
        rows = [[aq_by + aq_by.T, drive, cq.T], [drive.T, -gamma, _ZERO], [cq, _ZERO, -gamma]]
        return cp.bmat(rows) << 0

    def input_bound(self, vertex: Floats) -> cp.Constraint:
        mu = self._problem.mu * self._bound_scale / self._u_scale
        return self._within(cp.hstack([self._y1, self._y2_at(vertex)]) / mu, _ZERO + 1)

    def sigma_bound(self, use: cp.Variable) -> cp.Constraint:
        """`use` is the part of ζ² that is needed."""
        zeta = self._problem.zeta * self._bound_scale / self._z_scale[ERROR_INTEGRAL]
        zq = cp.hstack([self._q1, self._q2])[ERROR_INTEGRAL : ERROR_INTEGRAL + 1]
        return self._within(zq / zeta, use)

    def gains_and_q(self) -> tuple[Floats, Floats]:
        """After solving: K = Y Q⁻¹ and Q, in the paper's variables and unscaled."""
        q1, q2, q3, y2 = self._q1.value, self._q2.value, self._q3.value, self._y2.value
        feedback = np.linalg.solve(q1, self._y1.value[0])
        gains = np.hstack([np.zeros((len(y2), _OWN)), y2])
        gains[0] += np.concatenate([feedback, -feedback @ q2])
        t = self._z_scale[:, None] * np.block([[np.eye(_OWN), q2], [self._gap, np.eye(len(q3))]])
        q = t @ scipy.linalg.block_diag(q1, np.linalg.inv(q3)) @ t.T
        return gains * self._u_scale / self._z_scale, q / self._gamma_scale

    def _y2_at(self, vertex: Floats) -> cp.Expression:
        return np.array([[1, *vertex]]) @ self._y2

    def _within(self, row: cp.Expression, square: cp.Expression | Floats) -> cp.Constraint:
        """row Q⁻¹ row' ≤ square"""
        return cp.bmat([[self._q, row.T], [row, square]]) >> 0


def _minimise(objective: cp.Expression, constraints: list[cp.Constraint]) -> bool:
    with warnings.catch_warnings(action="ignore"):
        cp.Problem(cp.Minimize(objective), constraints).solve(solver=cp.CLARABEL)
    return objective.value is not None
