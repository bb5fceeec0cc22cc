"""Collects each tick's readings, and hands them on in stretches: to the metrics and the sinks."""

from collections.abc import Callable, Sequence

import numpy as np

from dvpp.errors import Diverged
from dvpp.plant.plant import Plant
from dvpp.results.timeseries import Columns
from dvpp.simulation.plan import Plan
from dvpp.simulation.recording.columns import Tabulator
from dvpp.simulation.recording.divergence import DivergenceWatch
from dvpp.simulation.recording.metrics import Meter
from dvpp.simulation.recording.ratings import RatingWatch
from dvpp.simulation.recording.room import RoomWatch
from dvpp.simulation.recording.stores import StoreWatch
from dvpp.support import signals
from dvpp.support.arrays import Floats

Sink = Callable[[Columns], None]
_BUFFERED_NUMBERS, _MOST_BUFFERED_TICKS = 250_000, 500


class Recorder:
    """Buffers a run's ticks, since NumPy handles a stretch far faster than single ones."""

    def __init__(self, plan: Plan, plant: Plant, sinks: Sequence[Sink]) -> None:
        self._tabulator = Tabulator(plan, plant)
        self.meter, self.divergence = (
            Meter(plan, self._tabulator.allocations),
            DivergenceWatch(plan, plant),
        )
        self.room, self.ratings = RoomWatch(plan), RatingWatch(plan, plant.starting_pm_pu)
        self.stores = StoreWatch(plan)
        self.alive = np.ones(len(plan.rows))
        """Flush before changing it."""
        self.next_tick = 0
        """The first tick that has not been handed on."""
        self._scenario, self._plant, self._sinks = plan.scenario, plant, sinks
        ticks = min(max(20, _BUFFERED_NUMBERS // len(plant.readings)), _MOST_BUFFERED_TICKS)
        self._readings = np.empty((ticks, len(plant.readings)))
        self._outputs = np.empty((len(self._readings), len(plan.rows), signals.OUTPUT_COUNT))
        self._count = 0

    def add(self, outputs: Floats) -> None:
        count = self._count
        self._readings[count] = self._plant.readings
        self._outputs[count] = outputs
        self._count = count + 1
        if count + 1 == len(self._readings):
            self.flush()

    def warnings(self) -> list[str]:
        watches = self.divergence, self.ratings, self.stores, self.room
        return [text for watch in watches for text in watch.warnings()]

    def flush(self) -> None:
        """Raises Diverged, after handing on what came before, if the run has diverged."""
        count, self._count = self._count, 0
        if not count:
            return
        count, failure = self.divergence.sound_ticks(self._plant.named(self._readings[:count]))
        ticks = self.next_tick + np.arange(count)
        self.next_tick += count
        if count:
            readings, outputs = self._plant.named(self._readings[:count]), self._outputs[:count]
            alive = self.alive * self._plant.connected_devices
            columns = self._tabulator.columns(ticks, readings, outputs, alive)
            self.meter.add(columns, readings, outputs, self._plant.has_tripped)
            self.room.add(readings.measured, outputs)
            self.ratings.add(readings)
            self.stores.add(readings)
            every = self._scenario.ticks_per_row
            kept = slice(int(-ticks[0] % every), None, every)
            rows = {name: values[kept] for name, values in columns.items()}
            for sink in self._sinks:
                sink(rows)
        if failure:
            raise Diverged(
                f"at {self._scenario.time_at(self.next_tick):g} s the run diverged: {failure}. "
                "Look for an unstable mode with `dvpp modes`, or make the event smaller."
            )
