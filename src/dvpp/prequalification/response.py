"""A plant's response to a product's tests, as an engineer would read it off the recordings."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dvpp.prequalification.product import PowerSystem, Product
from dvpp.prequalification.signals import SEQUENCE, TimedStep, schedule, sine_name
from dvpp.support.arrays import Complexes, Floats


class Trace(NamedTuple):
    """One test's recording. If the plant diverged, the power is NaN from then on."""

    times_s: Floats
    f_hz: Floats
    dp_mw: Floats


class Response:
    """The powers that the requirements are about, in MW. None depends on the declared capacity."""

    def __init__(self, product: Product, endurance: bool, traces: Mapping[str, Trace]) -> None:
        """Without the sines among `traces`, there are no periods."""
        self.product, self.sequence = product, traces[SEQUENCE]
        self.steps = {step.name: step for step in schedule(product, endurance)}
        self._steady_mw = {
            name: float(np.mean(self.between(step.steady_from_s, step.ends_s - 0.1)[1]))
            for name, step in self.steps.items()
        }
        periods = sorted(product.sines.periods) if product.sines else []
        periods = [pair for pair in periods if sine_name(pair[0]) in traces]
        fits = [_fit(traces[sine_name(period_s)], period_s, count) for period_s, count in periods]
        self.periods_s = np.array([period_s for period_s, _ in periods])
        self._mw_per_hz = np.array([gain for gain, _ in fits], dtype=complex)
        self.distortions = np.array([distortion for _, distortion in fits])
        """At each period, the fit's RMS error over the fitted sine's RMS."""

    def between(self, from_s: float, until_s: float) -> tuple[Floats, Floats]:
        """The sequence's times and powers, with both ends interpolated."""
        times_s, _, dp_mw = self.sequence
        first, last = np.searchsorted(times_s, [from_s, until_s])
        wanted_s = np.concatenate([[from_s], times_s[first:last], [until_s]])
        return wanted_s, np.interp(wanted_s, times_s, dp_mw)

    def steady_mw(self, steps: list[str]) -> float:
        return sum(self._steady_mw[name] for name in steps) / len(steps)

    def sign(self, step: str, baseline: list[str]) -> float:
        """1 if that step asks for more power than the baseline does, and else −1."""
        baseline_hz = sum(self.steps[name].to_hz for name in baseline) / len(baseline)
        return 1.0 if self.steps[step].to_hz < baseline_hz else -1.0

    def before(self, step: str) -> TimedStep:
        return list(self.steps.values())[list(self.steps).index(step) - 1]

    def activation_mw(self, step: str, from_s: float, until_s: float) -> tuple[Floats, Floats]:
        """Times from a step's start, and the power that it has called for by then."""
        baseline, starts_s = [self.before(step).name], self.steps[step].starts_s
        times_s, dp_mw = self.between(starts_s + from_s, starts_s + until_s)
        return times_s - starts_s, self.sign(step, baseline) * (dp_mw - self.steady_mw(baseline))

    def normalised(self, capacity_mw: float) -> Complexes:
        """F(jω) at each period, which is 1 for the declared steady response."""
        return np.asarray(self._mw_per_hz * self.product.span_hz / capacity_mw)

    def system(self, system: PowerSystem) -> Complexes:
        """G(jω) = (ΔP/Δf) (f₀/S_n) / (2H s + K_f f₀) at each period."""
        nominal_hz, s = self.product.frequency_hz, 2j * np.pi / self.periods_s
        gain = system.reserve_mw / self.product.span_hz * nominal_hz / system.load_mw
        damping = system.load_damping_per_hz * nominal_hz
        return np.asarray(gain / (2 * system.inertia_s * s + damping))


def _fit(trace: Trace, period_s: float, count: float) -> tuple[complex, float]:
    """By least squares: the power's phasor over that of (centre − f), and the distortion."""
    is_steady = trace.times_s > trace.times_s[-1] - count * period_s
    times_s, f_hz, dp_mw = (values[is_steady] for values in trace)
    if np.isnan(trace.dp_mw).any():
        return complex(np.nan, np.nan), np.nan
    angle = 2 * np.pi * times_s / period_s
    basis = np.column_stack([np.sin(angle), np.cos(angle), np.ones_like(angle)])
    power, drop = np.linalg.lstsq(basis, np.column_stack([dp_mw, -f_hz]), rcond=None)[0].T
    fitted_mw = basis @ power
    distortion = np.sqrt(np.mean((dp_mw - fitted_mw) ** 2)) / max(fitted_mw.std(), 1e-12)
    return complex(*power[:2]) / complex(*drop[:2]), float(distortion)
