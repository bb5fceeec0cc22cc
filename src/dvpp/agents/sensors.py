"""What each of a host's agents knows of its own device in a round."""

from collections.abc import Sequence

import numpy as np

from dvpp.agents.config import HostConfig
from dvpp.models.converters.operating_range import Dispatch, OperatingRanges
from dvpp.support import signals
from dvpp.support.arrays import Floats
from dvpp.support.names import CHANNELS

# The entries of a reading. Powers are per unit on the DVPP's rating.
Y_FP, Y_VQ, SET_POINT, HEADROOM, FOOTROOM, FREQUENCY, RESPONSE, AT_LIMIT = range(8)
Reading = Sequence[float]
NO_DEVICE: Reading = (0.0,) * 8


class Sensors:
    """Turns the plant's measurements into the values that rules are given."""

    def __init__(self, config: HostConfig) -> None:
        devices = config.devices
        self._basis = config.settings.basis
        self._ranges = OperatingRanges(
            each.dispatch or Dispatch(each.rating_mva) for each in devices
        )
        self._base_mva = np.array([each.dvpp_rating_mva for each in devices])
        self._rating_pu = np.array([each.rating_mva for each in devices]) / self._base_mva
        self._reported_per_true = np.ones(len(devices))
        self._p_max_mw: Floats | None = None
        self._readings = np.zeros((len(devices), len(NO_DEVICE)))

    def misreport(self, row: int, factor: float) -> None:
        self._reported_per_true[row], self._p_max_mw = factor, None

    def read(self, measured: Floats, responses: Floats) -> Sequence[Reading]:
        """`responses` is what θ = 1 would ask of each device, per unit on its own rating."""
        readings, p_max_mw = self._readings, measured[:, signals.P_MAX_MW]
        if self._p_max_mw is None or (p_max_mw != self._p_max_mw).any():
            self._follow_capacities(p_max_mw.copy())
        readings[:, FREQUENCY] = measured[:, signals.GRID]
        readings[:, RESPONSE] = responses * self._rating_pu
        clipped_pu = np.abs(measured[:, signals.CLIPPED : signals.CLIPPED + 2]).max(axis=1)
        readings[:, AT_LIMIT] = clipped_pu > signals.AT_LIMIT_ABOVE_PU
        return readings.tolist()

    def _follow_capacities(self, p_max_mw: Floats) -> None:
        self._p_max_mw, readings, ranges = p_max_mw, self._readings, self._ranges
        for column, channel in zip((Y_FP, Y_VQ), CHANNELS, strict=True):
            y_pu = ranges.y_mva(channel, self._basis, p_max_mw) / self._base_mva
            readings[:, column] = self._reported_per_true * y_pu
        readings[:, SET_POINT] = ranges.set_point_mw(p_max_mw) / self._base_mva
        readings[:, HEADROOM] = ranges.headroom_mw(p_max_mw) / self._base_mva
        readings[:, FOOTROOM] = ranges.footroom_mw(p_max_mw) / self._base_mva
