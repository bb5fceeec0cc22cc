"""The allocation θ* that the rules aim for, and how long they take to reach it."""

import numpy as np

from dvpp.allocation import in_proportion
from dvpp.control.participation import Participation
from dvpp.simulation.plan import Plan
from dvpp.support.arrays import Floats

SETTLED_ERROR = 0.01
_ROUNDING = 1e-12


class Allocation:
    """One channel of one DVPP with low-pass devices, followed through a run."""

    def __init__(self, plan: Plan, participation: Participation) -> None:
        self.settling_s = 0.0
        """The longest that the error was still above 1 % after θ* had last changed."""
        self._participation, self._tick_s = participation, plan.scenario.tick_s
        self._last = np.array(
            [plan.shares[name, participation.channel].theta for name in participation.lowpass]
        )
        self._least_scale = np.maximum(
            self._last, max(0.1 * participation.target / len(self._last), 1e-9)
        )
        self._changed_s = 0.0

    def error(self, times_s: Floats, theta: Floats, p_max_mw: Floats, alive: Floats) -> Floats:
        """The worst device's error at each of the next ticks. Arrays are [tick, device]."""
        y = self._participation.y_mva(p_max_mw) * alive
        ideal = in_proportion(self._participation.target, y)
        error: Floats = (np.abs(theta - ideal) / np.maximum(ideal, self._least_scale)).max(axis=1)
        self._time_the_settling(times_s, ideal, error)
        return error

    def _time_the_settling(self, times_s: Floats, ideal: Floats, error: Floats) -> None:
        steps = np.abs(np.diff(ideal, axis=0, prepend=self._last[None])).max(axis=1)
        changed_s = np.maximum.accumulate(np.where(steps > _ROUNDING, times_s, self._changed_s))
        self._last, self._changed_s = ideal[-1], float(changed_s[-1])
        unsettled_s = (times_s - changed_s + self._tick_s)[error > SETTLED_ERROR]
        self.settling_s = max(self.settling_s, round(float(unsettled_s.max(initial=0)), 9))
