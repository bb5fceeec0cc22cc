"""Notices when a run leaves the range in which the model, which has no protection, holds."""

import numpy as np

from dvpp.plant.outputs import VALID_RANGES, Readings, ValidRange
from dvpp.plant.plant import Plant
from dvpp.simulation.plan import Plan
from dvpp.support import signals
from dvpp.support.arrays import Floats

_SYNCHRONISM = ValidRange(-1.0, 1.0, "'{}' has lost synchronism")
_USUAL_VOLTAGE_PU = (0.8, 1.2)
_UNUSUAL_FOR_S = 0.2


class DivergenceWatch:
    """Checks every tick against the plant's valid ranges."""

    def __init__(self, plan: Plan, plant: Plant) -> None:
        self._scenario, self._plant = plan.scenario, plant
        self._slip_turns = np.zeros(len(plan.scenario.machines) + len(plan.rows))
        self._unusual_ticks = np.zeros(len(plan.scenario.grid.buses))

    def sound_ticks(self, readings: Readings) -> tuple[int, str]:
        """How many of these ticks come before a divergence, and what diverged."""
        scenario = self._scenario
        checks = [
            (readings[quantity], self._plant.outputs[quantity].owners, valid)
            for quantity, valid in VALID_RANGES.items()
        ]
        checks.append((self._slip(readings), [*scenario.machines, *scenario.devices], _SYNCHRONISM))
        first = len(readings), ""
        for values, owners, valid in checks:
            outside = np.argwhere(~((valid.lowest < values) & (values < valid.highest)))
            if len(outside):
                row, owner = outside[0]
                first = min(
                    first, (int(row), valid.wording.format(owners[owner], values[row, owner]))
                )
        sound_pu, (low_pu, high_pu) = readings["v_pu"][: first[0]], _USUAL_VOLTAGE_PU
        is_unusual = ((sound_pu < low_pu) | (sound_pu > high_pu)) & ~self._plant.dead_buses
        self._unusual_ticks += is_unusual.sum(axis=0)
        return first

    def _slip(self, readings: Readings) -> Floats:
        """[tick, unit]: the turns that each machine and PLL has gained on the frame so far."""
        speeds_pu = np.hstack([readings["speed_pu"], 1 + readings.measured[:, :, signals.GRID]])
        turns_per_tick = self._scenario.tick_s * self._scenario.grid.frequency_hz
        ahead_turns = (speeds_pu - readings["frame_speed_pu"]) * turns_per_tick
        ahead_turns *= np.append(self._plant.connected_machines, self._plant.connected_devices)
        turns: Floats = self._slip_turns + ahead_turns.cumsum(axis=0)
        self._slip_turns = turns[-1]
        return turns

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
