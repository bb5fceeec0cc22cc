"""The verdict in power: the energy that a DVPP missed, and the part of T_des that it gave."""

import numpy as np

from dvpp.support.arrays import Floats

_FINAL_WINDOW_S = 1.0
# T_des asks for next to nothing if its RMS is below this part of the DVPP's rating.
_NEGLIGIBLE_PU = 1e-3


class Delivery:
    """One DVPP's active power against T_des, gathered tick by tick."""

    def __init__(self, rating_mva: float, tick_s: float) -> None:
        self.missed_mj = 0.0
        """∫|dp − dp_des| dt. Giving too much counts like giving too little."""
        self._rating_mva, self._tick_s = rating_mva, tick_s
        self._window_ticks = round(_FINAL_WINDOW_S / tick_s)
        self._latest_mw = np.empty((2, 0))

    def add(self, given_mw: Floats, desired_mw: Floats) -> None:
        self.missed_mj += float(np.abs(given_mw - desired_mw).sum()) * self._tick_s
        joined_mw = np.hstack([self._latest_mw, [given_mw, desired_mw]])
        self._latest_mw = joined_mw[:, -self._window_ticks :]

    def delivered_fraction(self) -> float | None:
        """∫dp·dp_des dt / ∫dp_des² dt over the last second."""
        given_mw, desired_mw = self._latest_mw
        mean_square = float(np.mean(desired_mw**2))
        if mean_square < (_NEGLIGIBLE_PU * self._rating_mva) ** 2:
            return None
        return float(np.mean(given_mw * desired_mw)) / mean_square
