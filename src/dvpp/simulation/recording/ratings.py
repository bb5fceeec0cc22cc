"""Notices units that run beyond their rating. No limit or protection in the model stops them."""

import numpy as np

from dvpp.models.converters.constants import CURRENT_LIMIT_PU
from dvpp.plant.outputs import Readings
from dvpp.scenario.equipment import Device
from dvpp.scenario.machines import Machine
from dvpp.simulation.plan import Plan
from dvpp.support import signals
from dvpp.support.arrays import Floats

# A converter at full output exceeds 1 a little whenever its voltage does.
_MARGIN_PU = 0.02
_NOTABLE_S = 0.2
_MOST_NAMED = 3


class RatingWatch:
    """Counts the time that each unit spends beyond its rating."""

    def __init__(self, plan: Plan, starting_pm_pu: Floats) -> None:
        self._scenario = plan.scenario
        count = len(plan.scenario.machines) + len(plan.rows)
        self._ticks_beyond, self._extremes_pu = np.zeros(count), np.full(count, 0.5)
        # A turbine's range is 0 to 1, and a converter's apparent power is never below it. A
        # machine that starts outside is a pump, or has been warned of.
        starting_pu = np.append(starting_pm_pu, np.zeros(len(plan.rows)))
        self._lowest_pu, self._highest_pu = np.minimum(starting_pu, 0), np.maximum(starting_pu, 1)

    def add(self, readings: Readings) -> None:
        p_pu = readings["p_set_pu"] + readings.measured[:, :, signals.POWER]
        q_pu = readings["q_set_pu"] + readings.measured[:, :, signals.POWER + 1]
        loads_pu = np.hstack([readings["pm_pu"], np.sqrt(p_pu**2 + q_pu**2)])
        outside_pu = np.maximum(self._lowest_pu - loads_pu, loads_pu - self._highest_pu)
        self._ticks_beyond += (outside_pu > _MARGIN_PU).sum(axis=0)
        extremes_pu = loads_pu[outside_pu.argmax(axis=0), np.arange(loads_pu.shape[1])]
        is_further = np.abs(extremes_pu - 0.5) > np.abs(self._extremes_pu - 0.5)
        self._extremes_pu[is_further] = extremes_pu[is_further]

    def warnings(self) -> list[str]:
        scenario = self._scenario
        units: list[tuple[str, Machine | Device]]
        units = [*scenario.machines.items(), *scenario.devices.items()]
        times_s = self._ticks_beyond * scenario.tick_s
        beyond = np.flatnonzero(times_s >= _NOTABLE_S).tolist()
        found = []
        for at in beyond[:_MOST_NAMED]:
            name, unit = units[at]
            size, why = (
                "MVA",
                f"A converter's current may reach {CURRENT_LIMIT_PU} pu for any time.",
            )
            if name in scenario.machines:
                size, why = "MW", "No limit of its governor stopped it."
            found.append(
                f"'{name}' ran outside its rating of {unit.rating_mva:.4g} MVA for "
                f"{times_s[at]:.3g} s, and reached {self._extremes_pu[at] * unit.rating_mva:.4g} "
                f"{size}. {why}"
            )
        if len(beyond) > _MOST_NAMED:
            found.append(f"{len(beyond) - _MOST_NAMED} more unit(s) ran outside their rating.")
        return found
