"""Where a device stands between its limits as its capacity changes. Internal."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
from msgspec import Struct

from dvpp.support.arrays import Floats

Basis = Literal["capacity", "headroom"]


class Dispatch(Struct, frozen=True):
    """A device's set point: `fixed_mw` for storage, a part of the capacity for wind and PV."""

    rating_mva: float
    fixed_mw: float = 0.0
    per_capacity: float = 0.0
    absorbs: bool = False
    """True for storage, whose power may be negative."""
    has_capacity: bool = True
    """False for storage that only its rating limits."""


class OperatingRanges:
    """Of several devices. In each array the last axis counts the devices."""

    def __init__(self, devices: Iterable[Dispatch]) -> None:
        rows = [
            (each.rating_mva, each.fixed_mw, each.per_capacity, each.absorbs, each.has_capacity)
            for each in devices
        ]
        columns = np.array(rows, dtype=float).reshape(-1, 5).T
        self._rating_mva, self._fixed_mw, self._per_capacity = columns[:3]
        self._absorbs, self._has_capacity = columns[3:].astype(bool)

    def set_point_mw(self, p_max_mw: Floats) -> Floats:
        return np.asarray(self._fixed_mw + self._per_capacity * p_max_mw)

    def headroom_mw(self, p_max_mw: Floats) -> Floats:
        """How far the power can rise above the set point."""
        return np.maximum(self._highest_mw(p_max_mw) - self.set_point_mw(p_max_mw), 0.0)

    def footroom_mw(self, p_max_mw: Floats) -> Floats:
        """How far the power can fall below the set point."""
        lowest_mw = np.where(self._absorbs, -self._highest_mw(p_max_mw), 0.0)
        return np.maximum(self.set_point_mw(p_max_mw) - lowest_mw, 0.0)

    def y_mva(self, channel: str, basis: Basis, p_max_mw: Floats) -> Floats:
        """What the shares are in proportion to: the paper's y_max, or for f-p the headroom."""
        if channel == "vq":
            return np.asarray(np.sqrt(np.maximum(self._rating_mva**2 - p_max_mw**2, 0.0)))
        return self.headroom_mw(p_max_mw) if basis == "headroom" else p_max_mw

    def _highest_mw(self, p_max_mw: Floats) -> Floats:
        return np.where(self._has_capacity, p_max_mw, self._rating_mva)
