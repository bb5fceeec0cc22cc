"""A run's metrics, gathered from every tick as it goes, in constant memory."""

import math
from collections.abc import Sequence

import numpy as np

from dvpp.agents.host import Traffic
from dvpp.plant.outputs import Readings
from dvpp.results.timeseries import Columns
from dvpp.simulation.plan import Plan
from dvpp.simulation.recording.allocation import SETTLED_ERROR, Allocation
from dvpp.simulation.recording.delivery import Delivery
from dvpp.simulation.recording.frequency import Frequency
from dvpp.support import signals
from dvpp.support.arrays import Floats

Metrics = dict[str, float | None]


class Meter:
    """Keeps the running sums and extremes behind the metrics."""

    def __init__(self, plan: Plan, allocations: Sequence[Allocation]) -> None:
        scenario = plan.scenario
        self._tick_s, self._frequency = scenario.tick_s, Frequency(plan)
        self._values: Metrics = {}
        self._squares = {"mw": 0.0, "mvar": 0.0}
        self._ticks = self._ticks_at_limit = self._ticks_at_bound = 0
        self._allocations = allocations
        self._deliveries = {
            name: Delivery(dvpp.rating_mva, self._tick_s)
            for name, dvpp in scenario.dvpps.items()
            if dvpp.t_des_fp
        }
        self.reached_bound = np.zeros(len(plan.rows), dtype=bool)

    def add(self, columns: Columns, readings: Readings, outputs: Floats, has_tripped: bool) -> None:
        measured = readings.measured
        self._ticks += len(measured)
        self._frequency.add(readings, has_tripped)
        for dvpp, delivery in self._deliveries.items():
            delivery.add(columns[f"{dvpp}.dp_mw"], columns[f"{dvpp}.dp_des_mw"])
        for power, unit in (("dp", "mw"), ("dq", "mvar")):
            desired = _ending(columns, f".{power}_des_{unit}")
            if len(desired):
                worst = np.abs(_ending(columns, f".{power}_{unit}") - desired).max(axis=0)
                self._squares[unit] += float(worst @ worst)
                self._raise(f"tracking_error_max_{unit}", worst.max())
                self._values[f"tracking_error_rms_{unit}"] = math.sqrt(
                    self._squares[unit] / self._ticks
                )
        for channel in ("fp", "vq"):
            sums = _ending(columns, f".theta_sum_{channel}")
            if len(sums):
                self._raise("theta_sum_error_max", np.abs(sums - 1).max())
                self._raise("theta_sum_peak", sums.max())
                self._values[f"theta_sum_final_{channel}"] = max(
                    sums[:, -1].tolist(), key=_distance_from_one
                )
        self._add_allocation(columns)
        clipped = (
            np.abs(measured[:, :, signals.CLIPPED : signals.CLIPPED + 2])
            > signals.AT_LIMIT_ABOVE_PU
        )
        self._ticks_at_limit += int(clipped.any(axis=(1, 2)).sum())
        at_bound = outputs[:, :, signals.AT_THETA_BOUND] > 0
        self._ticks_at_bound += int(at_bound.any(axis=1).sum())
        self.reached_bound |= at_bound.any(axis=0)

    def metrics(self, traffic: Traffic) -> Metrics:
        return {
            **self._verdict(),
            **self._frequency.metrics,
            **self._values,
            "time_at_limits_s": round(self._ticks_at_limit * self._tick_s, 9),
            "time_at_theta_bound_s": round(self._ticks_at_bound * self._tick_s, 9),
            "messages_sent": traffic.sent,
            "messages_lost": traffic.sent - traffic.delivered - traffic.under_way,
            "bytes_sent": traffic.sent_bytes,
            "bytes_lost": traffic.sent_bytes - traffic.delivered_bytes - traffic.under_way_bytes,
        }

    def _verdict(self) -> Metrics:
        deliveries = self._deliveries.values()
        if not deliveries or not self._ticks:
            return {}
        fractions = [each.delivered_fraction() for each in deliveries]
        asked = [fraction for fraction in fractions if fraction is not None]
        return {
            "tracking_error_mj": max(each.missed_mj for each in deliveries),
            "delivered_fraction": max(asked, key=_distance_from_one) if asked else None,
        }

    def _add_allocation(self, columns: Columns) -> None:
        if not self._allocations:
            return
        error = _ending(columns, ".allocation_error_fp", ".allocation_error_vq").max(axis=0)
        self._raise("allocation_error_max", error.max())
        self._values["allocation_error_final"] = float(error[-1])
        settling_s = max(each.settling_s for each in self._allocations)
        self._values["allocation_settling_s"] = settling_s if error[-1] <= SETTLED_ERROR else None

    def _raise(self, name: str, value: float) -> None:
        self._values[name] = max(self._values.get(name) or 0.0, float(value))


def _ending(columns: Columns, *endings: str) -> Floats:
    return np.array([values for name, values in columns.items() if name.endswith(endings)])


def _distance_from_one(value: float) -> float:
    return abs(value - 1)
