"""The speed of a stiff source, tick by tick. Within a tick it follows a straight line."""

import numpy as np

from dvpp.scenario.playback import PlayedFrequency

_BLOCK_TICKS = 1000


class StiffSource:
    """Plays a frequency, or without one holds `held_pu`. Before the first tick it is at rest."""

    def __init__(self, played: PlayedFrequency | None, tick_s: float) -> None:
        self.held_pu = 1.0
        self._played, self._tick_s = played, tick_s
        self._block, self._speeds_pu = -1, [1.0]

    def over(self, tick: int) -> tuple[float, float]:
        """The speed at the start and at the end of that tick."""
        if self._played is None or tick < 0:
            return self.held_pu, self.held_pu
        block, place = divmod(tick, _BLOCK_TICKS)
        if block != self._block:
            ticks = block * _BLOCK_TICKS + np.arange(_BLOCK_TICKS + 1, dtype=np.float64)
            self._block = block
            self._speeds_pu = self._played.speeds_pu(ticks * self._tick_s).tolist()
        return self._speeds_pu[place], self._speeds_pu[place + 1]
