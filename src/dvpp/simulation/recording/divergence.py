"""Notices when a run leaves the range in which the model, which has no protection, holds."""

import numpy as np

from dvpp.plant.plant import Plant
from dvpp.simulation.plan import Plan
from dvpp.support import signals
from dvpp.support.arrays import Floats

_SPEED_RANGE_PU = (0.8, 1.2)
_DC_VOLTAGE_RANGE_PU = (0.2, 2.0)
_SLIP_RANGE_TURNS = (-1.0, 1.0)
_USUAL_VOLTAGE_PU = (0.8, 1.2)
_UNUSUAL_FOR_S = 0.2


class DivergenceWatch:
    def __init__(self, plan: Plan, plant: Plant) -> None:
        self._scenario, self._plant = plan.scenario, plant
        self._slip_turns = np.zeros(len(plan.scenario.machines) + len(plan.rows))
        self._unusual_ticks = np.zeros(len(plan.scenario.grid.buses))

    def sound_ticks(self, readings: Floats) -> tuple[int, str]:
        """How many of these ticks come before a divergence, and what diverged."""
        scenario = self._scenario
        measured, voltages_pu, machines, converters = self._plant.unpack(readings)
        speeds_pu = np.hstack([machines[:, :, 0], 1 + measured[:, :, signals.GRID]])
        ahead_pu = speeds_pu - speeds_pu[:, [self._plant.model.slack]]
        turns = (
            self._slip_turns
            + ahead_pu.cumsum(axis=0) * scenario.tick_s * scenario.grid.frequency_hz
        )
        self._slip_turns = turns[-1]
        units = [*scenario.machines, *scenario.devices]
        first = len(readings), ""
        for values, (low, high), names, wording in (
            (machines[:, :, 0], _SPEED_RANGE_PU, units, "the speed of '{}' is {:.3g} pu"),
            (
                converters[:, :, 1],
                _DC_VOLTAGE_RANGE_PU,
                scenario.devices,
                "the dc link of '{}' is at {:.3g} pu",
            ),
            (turns, _SLIP_RANGE_TURNS, units, "'{}' has lost synchronism"),
        ):
            for row, unit in np.argwhere(~((low < values) & (values < high)))[:1]:
                first = min(first, (int(row), wording.format(list(names)[unit], values[row, unit])))
        sound_pu, (low_pu, high_pu) = voltages_pu[: first[0]], _USUAL_VOLTAGE_PU
        self._unusual_ticks += ((sound_pu < low_pu) | (sound_pu > high_pu)).sum(axis=0)
        return first

    def warnings(self) -> list[str]:
        worst = int(np.argmax(self._unusual_ticks))
        time_s = self._unusual_ticks[worst] * self._scenario.tick_s
        if time_s < _UNUSUAL_FOR_S:
            return []
        return [
            f"the voltage of bus {self._scenario.grid.buses[worst].number} "
            "was outside 0.8 to 1.2 pu "
            f"for {time_s:.3g} s. Real protection would have tripped, and the model has none."
        ]
