"""Small-signal modes of the whole sampled loop."""

import math
from typing import NamedTuple

import numpy as np

from dvpp.analysis.loop import Loop
from dvpp.simulation.plan import Plan

_UNSTABLE_ABOVE_PER_S = 1e-3
# Modes that shrink by more than this in one tick are gone before an agent can see them.
_LEAST_RADIUS = 1e-2
_LEADING_STATES = 3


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


def find_modes(plan: Plan) -> list[Mode]:
    """Unstable modes first, then by damping ratio. One of each complex pair."""
    import scipy.linalg  # Slow to import, and a stable run does without it.

    loop = Loop(plan)
    values, left, right = scipy.linalg.eig(loop.jacobian(), left=True)
    labels, index = np.unique(loop.names, return_inverse=True)
    modes = []
    for value, weights in zip(values, np.abs(left * right).T, strict=True):
        if value.imag >= 0 and abs(value) > _LEAST_RADIUS:
            s = np.log(complex(value)) / plan.scenario.tick_s
            shares = np.bincount(index, weights) / max(weights.sum(), 1e-300)
            leading = [at for at in np.argsort(-shares)[:_LEADING_STATES] if shares[at] >= 0.05]
            states = [(str(labels[at]), float(shares[at])) for at in leading or [np.argmax(shares)]]
            ratio = float(-s.real / max(abs(s), 1e-300))
            modes.append(Mode(float(s.real), abs(s.imag) / (2 * math.pi), ratio, states))
    return sorted(modes, key=lambda mode: (not mode.unstable, mode.damping_ratio, -mode.real_per_s))


def is_unstable(plan: Plan) -> bool:
    radius = np.abs(np.linalg.eigvals(Loop(plan).jacobian())).max()
    return math.log(radius) / plan.scenario.tick_s > _UNSTABLE_ABOVE_PER_S
