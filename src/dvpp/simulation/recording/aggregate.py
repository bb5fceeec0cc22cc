"""A DVPP as a whole: the power that its devices give together, and the target for it."""

import numpy as np

from dvpp.control.participation import Participation
from dvpp.models.converters.curve import activation
from dvpp.results.timeseries import Columns
from dvpp.simulation.plan import Plan
from dvpp.simulation.recording.allocation import Allocation
from dvpp.support import signals
from dvpp.support.arrays import Floats, Ints
from dvpp.support.compiled import Direct, inlined, kernel
from dvpp.support.names import CHANNELS

POWERS = (("p", "mw"), ("q", "mvar"))
_activation = inlined(activation)


class Aggregate:
    """One channel of one DVPP, as a whole."""

    def __init__(self, plan: Plan, participation: Participation) -> None:
        self.participation, self.index = participation, CHANNELS.index(participation.channel)
        self._members = np.array(
            [plan.rows[name] for name in plan.scenario.members(participation.dvpp)]
        )
        devices = plan.scenario.members(participation.dvpp).values()
        self._ratings_mva = np.array([device.rating_mva for device in devices])
        self._is_spread = len(plan.scenario.buses_of(participation.dvpp)) > 1
        self._lowpass = np.array([plan.rows[name] for name in participation.lowpass], dtype=int)
        self._rating_mva = plan.scenario.dvpps[participation.dvpp].rating_mva
        self.allocation = Allocation(plan, participation) if participation.lowpass else None
        # The trapezoidal rule suits a filter whose input and output are means over the tick.
        desired, tick_s = participation.desired(), plan.scenario.tick_s
        half_step, identity = desired.a * tick_s / 2, np.eye(len(desired.a))
        a = np.linalg.solve(identity - half_step, identity + half_step)
        self._a = np.ascontiguousarray(a, dtype=np.float64)
        self._b = np.linalg.solve(identity - half_step, desired.b * tick_s).astype(np.float64)
        self._c, self._state = desired.c[0].copy(), np.zeros((2, len(self._b)))

    def add(
        self,
        columns: Columns,
        measured: Floats,
        outputs: Floats,
        alive: Floats,
        connected: Ints,
    ) -> None:
        participation, index, members, lowpass = (
            self.participation,
            self.index,
            self._members,
            self._lowpass,
        )
        power, unit = POWERS[index]
        given_mva = measured[:, members, signals.POWER + index] * self._ratings_mva
        columns[f"{participation.dvpp}.d{power}_{unit}"] = given_mva.sum(axis=1)
        signal = self._deviation(measured, connected)
        bounds = map(float, participation.curve.bounds())
        _filter_means(self._a, self._b, self._c, self._state, signal, *bounds)
        columns[f"{participation.dvpp}.d{power}_des_{unit}"] = signal * self._rating_mva
        theta = outputs[:, lowpass, signals.THETA + index]
        if participation.lowpass or participation.machine_share:
            columns[f"{participation.dvpp}.theta_sum_{participation.channel}"] = (
                participation.machine_share + theta.sum(axis=1)
            )
        if self.allocation:
            p_max_mw = measured[:, lowpass, signals.P_MAX_MW]
            columns[f"{participation.dvpp}.allocation_error_{participation.channel}"] = (
                self.allocation.error(columns["time_s"], theta, p_max_mw, alive[lowpass])
            )

    def _deviation(self, measured: Floats, connected: Ints) -> Floats:
        """What T_des answers. Where the devices' buses differ, it is a mean over the devices.

        Frequency counts by rating. Voltages differ even at rest, so they count by the ideal
        shares: a DVPP that has reached those then meets its target in the steady state.
        """
        members, lowpass, column = self._members, self._lowpass, signals.GRID + self.index
        if not self._is_spread:
            return measured[:, members[0], column].copy()
        weights = self._ratings_mva * (connected[members] if connected[members].any() else 1)
        mean: Floats = (measured[:, members, column] * weights).sum(axis=1) / weights.sum()
        if self.participation.channel == "vq" and len(lowpass):
            y = (
                self.participation.y_mva(measured[:, lowpass, signals.P_MAX_MW])
                * connected[lowpass]
            )
            total, weighted = y.sum(axis=1), (y * measured[:, lowpass, column]).sum(axis=1)
            np.divide(weighted, total, out=mean, where=total > 0)
        return mean


@Direct
@kernel
def _filter_means(
    a: Floats,
    b: Floats,
    c: Floats,
    state: Floats,
    signal: Floats,
    deadband: float,
    lowest: float,
    highest: float,
) -> None:
    """Replace the deviation's means over each tick by those of the response."""
    old, new = state[0], state[1]
    for tick in range(len(signal)):
        mean, w = 0.0, _activation(signal[tick], deadband, lowest, highest)
        for i in range(len(b)):
            new[i] = b[i] * w
            for j in range(len(b)):
                new[i] += a[i, j] * old[j]
            mean += c[i] * (old[i] + new[i]) / 2
        for i in range(len(b)):
            old[i] = new[i]
        signal[tick] = mean
