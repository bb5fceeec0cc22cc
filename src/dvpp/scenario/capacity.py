"""Every device's active capacity over time, before events."""

import math
import random
from collections.abc import Callable
from functools import partial

import numpy as np

from dvpp.errors import about
from dvpp.readers.inputs import Inputs
from dvpp.scenario.generated import Fleet, Weather
from dvpp.scenario.schema import Scenario
from dvpp.support.arrays import Floats

# Periods in irrational ratios, so that the weather never repeats.
_WAVE_RATIOS = np.array([1.0, math.sqrt(5), math.e * 2])


class Capacities:
    """The capacities that profiles, weather and a fleet's cloud give."""

    def __init__(self, scenario: Scenario, inputs: Inputs) -> None:
        self.nominal_mw = np.array([unit.nominal_p_max_mw for unit in scenario.devices.values()])
        self.warnings: list[str] = []
        fractions: dict[str, Callable[[Floats], Floats]] = {}
        if fleet := scenario.fleet:
            stream = random.Random(f"{scenario.seed}/cloud")
            for name, device in scenario.members(fleet.dvpp).items():
                if device.kind == "pv":
                    reached_s = fleet.cloud_at_s + fleet.cloud_crossing_s * stream.random()
                    fractions[name] = partial(_cloud_front, fleet, reached_s)
        for name, weather in scenario.weather.items():
            stream = random.Random(f"{scenario.seed}/weather/{name}")
            phases = np.array([2 * math.pi * stream.random() for _ in _WAVE_RATIOS])
            fractions[name] = partial(_waves, weather, phases)
        for name, profile in scenario.profiles.items():
            from dvpp.readers.profiles import read_profile

            with about(f"profiles.{name}"):
                measured = read_profile(profile, inputs, scenario.duration_s)
            fractions[name] = measured.fraction
            self.warnings += [
                f"profiles.{name}: {text}" for text in measured.warnings(scenario.duration_s)
            ]
        index = {name: at for at, name in enumerate(scenario.devices)}
        self._fractions = {index[name]: fraction for name, fraction in fractions.items()}
        self.varying = sorted(self._fractions)

    def at(self, times_s: Floats) -> Floats:
        """MW, indexed [time, device]."""
        p_max_mw = np.tile(self.nominal_mw, (len(times_s), 1))
        for device, fraction in self._fractions.items():
            p_max_mw[:, device] *= fraction(times_s)
        return p_max_mw


def _cloud_front(fleet: Fleet, reached_s: float, times_s: Floats) -> Floats:
    edge_s = [reached_s, reached_s + fleet.cloud_edge_s]
    return np.asarray(np.interp(times_s, edge_s, [1, fleet.cloud_fraction]))


def _waves(weather: Weather, phases: Floats, times_s: Floats) -> Floats:
    angles = 2 * math.pi * times_s[:, None] * _WAVE_RATIOS / weather.period_s + phases
    level = (np.sin(angles) / _WAVE_RATIOS).sum(axis=1) / (1 / _WAVE_RATIOS).sum()
    return np.asarray(1 - (1 - weather.lowest_fraction) * (1 - level) / 2)
