"""What each of a host's agents knows of its own device in a round."""

import numpy as np

from dvpp.agents.config import HostConfig
from dvpp.agents.crowd import AGENT, Crowd
from dvpp.models.converters.operating_range import Dispatch, OperatingRanges
from dvpp.support import signals
from dvpp.support.arrays import Floats
from dvpp.support.names import CHANNELS


class Sensors:
    """Turns the plant's measurements into the values that rules are given."""

    def __init__(self, config: HostConfig, crowd: Crowd) -> None:
        devices = config.devices
        self._basis = config.settings.basis
        self._ranges = OperatingRanges(
            each.dispatch or Dispatch(each.rating_mva) for each in devices
        )
        self._base_mva = np.array([each.dvpp_rating_mva for each in devices])
        self._rating_pu = np.array([each.rating_mva for each in devices]) / self._base_mva
        self._reported_per_true = np.ones(len(devices))
        self._last_capacities: bytes | None = None
        self._readings = {name: crowd.agents[name][: len(devices)] for name in AGENT.names or ()}
        self._capacities_pu = crowd.shares["capacity_pu"][: len(devices)]

    def misreport(self, row: int, factor: float) -> None:
        self._reported_per_true[row], self._last_capacities = factor, None

    def read_capacities(self, measured: Floats) -> None:
        p_max_mw = measured[:, signals.P_MAX_MW]
        if (capacities := p_max_mw.tobytes()) != self._last_capacities:
            self._last_capacities = capacities
            self._follow_capacities(p_max_mw.copy())

    def read_response(self, measured: Floats, responses: Floats) -> None:
        """`responses` is what θ = 1 would ask of each device, per unit on its own rating."""
        readings = self._readings
        readings["frequency_deviation_pu"][:] = measured[:, signals.GRID]
        np.multiply(responses, self._rating_pu, out=readings["response_pu"])
        fp, vq = np.abs(measured[:, signals.CLIPPED]), np.abs(measured[:, signals.CLIPPED + 1])
        np.greater(np.maximum(fp, vq), signals.AT_LIMIT_ABOVE_PU, out=readings["at_limit"])

    def _follow_capacities(self, p_max_mw: Floats) -> None:
        readings, ranges = self._readings, self._ranges
        for at, channel in enumerate(CHANNELS):
            y_pu = ranges.y_mva(channel, self._basis, p_max_mw) / self._base_mva
            self._capacities_pu[:, at] = self._reported_per_true * y_pu
        readings["set_point_pu"][:] = ranges.set_point_mw(p_max_mw) / self._base_mva
        readings["headroom_pu"][:] = ranges.headroom_mw(p_max_mw) / self._base_mva
        readings["footroom_pu"][:] = ranges.footroom_mw(p_max_mw) / self._base_mva
