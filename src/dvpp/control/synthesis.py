"""From what a device must match to a verified controller."""

import dataclasses

import numpy as np

from dvpp.control import tuning, verify
from dvpp.control.controller import ControllerDesign, DesignInputs
from dvpp.control.linear import System
from dvpp.control.lmi import solve
from dvpp.control.problem import ERROR_INTEGRAL, Problem
from dvpp.control.realisation import sampled, whitened_minimal
from dvpp.errors import InputError
from dvpp.support.arrays import Floats

_LEAST_MARGIN = 0.5
_BOUND_TOLERANCE = 0.01
_LARGEST_MISMATCH = 0.5
_AIMED_GAMMA_PER_PEAK, _LARGEST_GAMMA_PER_PEAK = 0.02, 1e5


def synthesise(inputs: DesignInputs) -> ControllerDesign:
    safe_gain_per_s = (
        tuning.damped_integral_gain_per_s(inputs.tau_dc_s, inputs.highest_power_pu, inputs.tick_s)
        if inputs.channel == "fp"
        else tuning.fastest_integral_gain_per_s(inputs.tick_s)
    )
    problem = _problem(inputs, safe_gain_per_s)
    note = "as in the paper" if inputs.zeta else "tuned automatically"
    solution = _verified(problem)
    if problem.integral_gain_per_s is None and (reason := _why_not(problem, solution, inputs)):
        problem = dataclasses.replace(problem, integral_gain_per_s=safe_gain_per_s)
        solution, note = _verified(problem), f"integral gain pinned, since {reason}"
    elif inputs.integral_gain_per_s:
        note = "integral gain as given"
    keys = f"alpha, mu and zeta_{inputs.channel}"
    if solution is None:
        raise InputError(
            f"no {inputs.channel} controller can be certified. Remove {keys} to have them chosen, "
            "or bring the time constants of the device and of T_des closer together."
        )
    gains, certificate = solution
    margin = verify.sampled_margin(problem, gains, inputs.tick_s)
    if margin == 0:
        raise InputError(
            f"an integral gain of {-gains[0, ERROR_INTEGRAL]:.4g} 1/s is unstable at a tick of "
            f"{inputs.tick_s * 1000:g} ms. Set integral_gain_{inputs.channel}_per_s below "
            f"{1 / inputs.tick_s:g}, or shorten tick_ms."
        )
    norm = max(verify.true_norm(problem, gains, vertex) for vertex in problem.vertices())
    peak = verify.reference_peak(problem)
    # A large enough γ meets any bound on paper, so only its size shows that a bound is too tight.
    if norm > _LARGEST_MISMATCH * peak or certificate.gamma > _LARGEST_GAMMA_PER_PEAK * peak:
        raise InputError(
            f"the {inputs.channel} design is infeasible: within its bounds γ is "
            f"{certificate.gamma:.3g} and the true norm {norm:.3g}, for a reference that peaks at "
            f"{peak:.3g}. Raise mu and zeta_{inputs.channel}, or remove {keys}."
        )
    sampled_a, sampled_b = sampled(problem.reference, inputs.tick_s)
    return ControllerDesign(
        a=problem.reference.a.tolist(),
        b=problem.reference.b.tolist(),
        c=problem.reference.c.tolist(),
        sampled_a=sampled_a.tolist(),
        sampled_b=sampled_b.tolist(),
        gains=gains.tolist(),
        base_rad_s=inputs.base_rad_s,
        alpha=problem.alpha,
        mu=problem.mu,
        zeta=problem.zeta,
        gamma=certificate.gamma,
        true_norm=norm,
        reference_peak=peak,
        sampled_margin=margin,
        note=note,
    )


def _problem(inputs: DesignInputs, safe_gain_per_s: float) -> Problem:
    reference = whitened_minimal(System(np.array(inputs.a), np.array(inputs.b), np.array(inputs.c)))
    gain_per_s = inputs.integral_gain_per_s or (None if inputs.zeta else safe_gain_per_s)
    mu = inputs.mu or 1.0
    zeta = inputs.zeta or mu / (gain_per_s or safe_gain_per_s)
    problem = Problem(reference, inputs.base_rad_s, inputs.alpha or 1.0, mu, zeta, gain_per_s)
    if inputs.alpha:
        return problem
    # Matching exactly takes γ ≥ α (‖reference‖₂ / μ)². So this α leaves room for it.
    alpha = (
        _AIMED_GAMMA_PER_PEAK * verify.reference_peak(problem) / problem.reference_h2_norm() ** 2
    )
    return dataclasses.replace(problem, alpha=alpha)


def _verified(problem: Problem) -> tuple[Floats, verify.Certificate] | None:
    guess = problem.alpha * (problem.reference_h2_norm() / problem.mu) ** 2
    for factor in (1, 10, 0.1, 100, 3, 0.01):
        if solution := solve(problem, guess * factor):
            certificate = verify.certify(problem, *solution)
            if max(certificate.input_use, certificate.state_use) <= 1 + _BOUND_TOLERANCE:
                return solution[0], certificate
    return None


def _why_not(
    problem: Problem, solution: tuple[Floats, verify.Certificate] | None, inputs: DesignInputs
) -> str | None:
    """Why the optimiser's own choice of integral gain cannot be deployed."""
    if solution is None:
        return "the free problem has no verified solution"
    gains, certificate = solution
    if min(certificate.input_use, certificate.state_use) < 1 - _BOUND_TOLERANCE:
        return "the paper's problem leaves it undetermined"
    if verify.sampled_margin(problem, gains, inputs.tick_s) < _LEAST_MARGIN:
        return f"the optimum of {-gains[0, ERROR_INTEGRAL]:.0f} 1/s is too fast for the tick"
    return None
