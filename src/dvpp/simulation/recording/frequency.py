"""The grid's frequency, and its metrics.

It is that of the centre of inertia on a grid from a file, and after any trip. Otherwise it is that
of the largest machine, as in the paper, or that which is played back.
"""

import numpy as np

from dvpp.plant.outputs import Readings
from dvpp.scenario.schema import Scenario
from dvpp.simulation.plan import Plan
from dvpp.support.arrays import Floats

_ROCOF_WINDOW_S = 0.5


def grid_speed_pu(scenario: Scenario, readings: Readings) -> Floats:
    """Behind the column grid.f_hz."""
    return readings["frame_speed_pu" if scenario.playback else "centre_speed_pu"][:, 0]


def frequency_column(scenario: Scenario) -> str:
    """The recorded column that comes closest to the grid's frequency."""
    tripped = {event.machine for event in scenario.events if event.type == "trip"}
    if scenario.playback or scenario.grid.file or (scenario.has_grid_frequency and tripped):
        return "grid.f_hz"
    recorded = [name for name in scenario.recorded_machines() if name not in tripped]
    return f"{_largest(scenario, recorded)}.f_hz" if recorded else "grid.f_hz"


def _largest(scenario: Scenario, machines: list[str]) -> str:
    return max(machines, key=lambda name: scenario.machines[name].rating_mva)


class Frequency:
    """Follows both candidates, so that no rate of change spans the switch between them."""

    def __init__(self, plan: Plan) -> None:
        scenario = self._scenario = plan.scenario
        names = list(scenario.machines)
        is_the_grids = scenario.playback or scenario.grid.file
        self._machine = None if is_the_grids else names.index(_largest(scenario, names))
        starting_pu = plan.played.speeds_pu(np.zeros(1))[0] if plan.played else 1.0
        window = max(1, round(_ROCOF_WINDOW_S / scenario.tick_s))
        self._recent_hz = np.full((2, window), starting_pu * scenario.grid.frequency_hz)
        self.metrics: dict[str, float] = {}

    def add(self, readings: Readings, has_tripped: bool) -> None:
        window, nominal_hz = self._recent_hz.shape[1], self._scenario.grid.frequency_hz
        grid_pu = grid_speed_pu(self._scenario, readings)
        before_pu = grid_pu if self._machine is None else readings["speed_pu"][:, self._machine]
        both_hz = np.hstack([self._recent_hz, np.array([before_pu, grid_pu]) * nominal_hz])
        self._recent_hz, joined_hz = both_hz[:, -window:], both_hz[int(has_tripped)]
        f_hz, so_far = joined_hz[window:], self.metrics
        extremes_hz = [so_far.get("f_extreme_hz", nominal_hz), f_hz.min(), f_hz.max()]
        rocof = np.abs(f_hz - joined_hz[:-window]).max() / (window * self._scenario.tick_s)
        self.metrics = {
            "f_extreme_hz": float(max(extremes_hz, key=lambda f: abs(f - nominal_hz))),
            "rocof_max_hz_per_s": max(so_far.get("rocof_max_hz_per_s", 0.0), float(rocof)),
            "f_final_hz": float(f_hz[-1]),
        }
