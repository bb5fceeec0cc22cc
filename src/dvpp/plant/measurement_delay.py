"""Devices that see frequency and voltage late."""

import numpy as np

from dvpp.scenario.schema import Scenario
from dvpp.support import signals
from dvpp.support.arrays import Floats

_PAIR = slice(signals.GRID, signals.GRID + 2)


class MeasurementDelay:
    """Keeps the last ticks' values. A delay between two ticks is interpolated."""

    def __init__(self, scenario: Scenario) -> None:
        delays_ms = np.array([each.measurement_delay_ms for each in scenario.devices.values()])
        self.rows = np.flatnonzero(delays_ms)
        whole, fraction = np.divmod(np.round(delays_ms[self.rows] / scenario.tick_ms, 9), 1)
        self._ages, self._fraction = whole.astype(int), fraction[:, None]
        self._history = np.zeros((self._ages.max(initial=0) + 2, len(self.rows), 2))
        """A ring, in which the values that are `age` ticks old lie at `_newest + age`."""
        self._newest, self._each = 0, np.arange(len(self.rows))
        # [age, device, channel]: the values that a later tick will still need.
        self._is_state = np.zeros(self._history.shape, dtype=bool)
        self._is_state[np.arange(len(self._history))[:, None] <= self._ages] = True

    def apply(self, measured: Floats) -> None:
        """Replace this tick's values by those that the devices see."""
        history, length = self._history, len(self._history)
        self._newest = (self._newest - 1) % length
        history[self._newest] = measured[self.rows, _PAIR]
        newer = history[(self._newest + self._ages) % length, self._each]
        older = history[(self._newest + self._ages + 1) % length, self._each]
        measured[self.rows, _PAIR] = newer + self._fraction * (older - newer)

    def state_rows(self) -> list[int]:
        """The device of each state."""
        return [int(row) for row in self.rows[np.nonzero(self._is_state)[1]]]

    def get_state(self) -> Floats:
        return np.roll(self._history, -self._newest, axis=0)[self._is_state]

    def set_state(self, state: Floats) -> None:
        self._newest, self._history[self._is_state] = 0, state
