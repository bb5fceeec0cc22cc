"""The output's columns, from a stretch of raw readings."""

import numpy as np

from dvpp.plant.outputs import Readings
from dvpp.plant.plant import Plant
from dvpp.results.timeseries import Columns
from dvpp.scenario.fleet import groups
from dvpp.simulation.plan import Plan
from dvpp.simulation.recording.aggregate import POWERS, Aggregate
from dvpp.simulation.recording.frequency import grid_speed_pu
from dvpp.support import signals
from dvpp.support.arrays import Floats, Ints
from dvpp.support.names import CHANNELS

_MOST_DEVICES_RECORDED_EACH = 50
_BYTES_PER_NUMBER, _NOTABLE_GB = 19, 0.5


def size_warnings(plan: Plan) -> list[str]:
    """A large grid fills a disk sooner than its user expects."""
    scenario = plan.scenario
    count = len(scenario.recorded_buses()) + 2 * len(scenario.recorded_machines())
    size_gb = count * scenario.duration_s * 1000 / scenario.record_ms * _BYTES_PER_NUMBER / 1e9
    if size_gb < _NOTABLE_GB:
        return []
    return [
        f"the buses and machines will take about {size_gb:.2g} GB of timeseries.csv. For less, "
        "list some in record_buses and record_machines, or raise record_ms."
    ]


def recorded_groups(plan: Plan) -> dict[str, list[str]]:
    """The devices behind each name in the output."""
    scenario = plan.scenario
    few = len(scenario.devices) <= _MOST_DEVICES_RECORDED_EACH
    if scenario.record_devices == "each" or (scenario.record_devices == "auto" and few):
        return {name: [name] for name in scenario.devices}
    return groups(scenario)


def store_groups(plan: Plan) -> dict[str, tuple[Ints, Floats]]:
    """For each name with stores: their places among all stores, and their parts of its energy."""
    energies_mwh = {n: d.energy_mwh for n, d in plan.scenario.devices.items() if d.energy_mwh}
    place_of = {name: place for place, name in enumerate(energies_mwh)}
    found = {}
    for group, members in recorded_groups(plan).items():
        if stores := [name for name in members if name in energies_mwh]:
            each_mwh = np.array([energies_mwh[name] for name in stores])
            found[group] = np.array([place_of[name] for name in stores]), each_mwh / each_mwh.sum()
    return found


class Tabulator:
    """Turns readings and commands into named columns in users' units."""

    def __init__(self, plan: Plan, plant: Plant) -> None:
        self._plan, self._plant = plan, plant
        self._groups = {
            name: np.array([plan.rows[member] for member in members])
            for name, members in recorded_groups(plan).items()
        }
        self._stores = store_groups(plan)
        scenario, outputs = plan.scenario, plant.outputs
        rows, index = (
            {name: at for at, name in enumerate(scenario.machines)},
            scenario.grid.bus_indices(),
        )
        self._machines = {name: rows[name] for name in scenario.recorded_machines()}
        self._machines_in_dvpps = [
            (rows[name], unit) for name, unit in scenario.machines.items() if unit.dvpp
        ]
        self._buses = {f"bus{number}.v_pu": index[number] for number in scenario.recorded_buses()}
        self._shown_by_models = {
            name: [
                (f"{name}.{quantity}", quantity, outputs[quantity].owners.index(name))
                for model in scenario.machines[name].generator()
                for quantity in model.SHOWN
            ]
            for name in self._machines
        }
        self._ratings_mva = np.array([unit.rating_mva for unit in plan.scenario.devices.values()])
        shares = [[plan.shares.get((name, channel)) for channel in CHANNELS] for name in plan.rows]
        flags = [
            [(s.adapts, s.adapts or s.follows) if s else (0, 0) for s in row] for row in shares
        ]
        self._adapts, self._matches = (
            np.array(flags, dtype=bool).reshape(-1, 2, 2).transpose(2, 0, 1)
        )
        self._channels = [Aggregate(plan, participation) for participation in plan.participations]
        self.allocations = [each.allocation for each in self._channels if each.allocation]

    def columns(self, ticks: Ints, readings: Readings, outputs: Floats, alive: Floats) -> Columns:
        scenario, plant, measured = self._plan.scenario, self._plant, readings.measured
        columns = {"time_s": np.round(ticks * scenario.tick_s, 9)}
        if scenario.has_grid_frequency:
            columns["grid.f_hz"] = grid_speed_pu(scenario, readings) * scenario.grid.frequency_hz
        f_hz, pm_pu = readings["speed_pu"].T * scenario.grid.frequency_hz, readings["pm_pu"].T
        for name, at in self._machines.items():
            columns[f"{name}.f_hz"] = f_hz[at]
            columns[f"{name}.pm_mw"] = pm_pu[at] * scenario.machines[name].rating_mva
            for column, quantity, owner in self._shown_by_models[name]:
                columns[column] = readings[quantity][:, owner]
        v_pu = readings["v_pu"].T
        columns |= {column: v_pu[at] for column, at in self._buses.items()}
        set_points = readings["p_set_pu"], readings["q_set_pu"]
        for name, rows in self._groups.items():
            self._add_device(columns, name, rows, set_points, measured, outputs)
            if name in self._stores:
                places, weights = self._stores[name]
                columns[f"{name}.soc"] = (readings["soc"][:, places] * weights).sum(axis=1)
            if len(rows) == 1:
                columns[f"{name}.v_dc_pu"] = readings["v_dc_pu"][:, rows[0]]
        for channel in self._channels:
            channel.add(columns, measured, outputs, alive, plant.connected_devices)
        for at, machine in self._machines_in_dvpps:
            if plant.connected_machines[at] and f"{machine.dvpp}.dp_mw" in columns:
                change_pu = pm_pu[at] - plant.starting_pm_pu[at]
                columns[f"{machine.dvpp}.dp_mw"] += change_pu * machine.rating_mva
        return columns

    def _add_device(
        self,
        columns: Columns,
        name: str,
        rows: Ints,
        set_points: tuple[Floats, Floats],
        measured: Floats,
        outputs: Floats,
    ) -> None:
        ratings_mva = self._ratings_mva[rows]
        for channel, (power, unit) in enumerate(POWERS):
            set_pu = set_points[channel][:, rows]
            power_pu = set_pu + measured[:, rows, signals.POWER + channel]
            columns[f"{name}.{power}_{unit}"] = (power_pu * ratings_mva).sum(axis=1)
            if self._matches[rows, channel].any():
                reference_pu = set_pu + outputs[:, rows, signals.REFERENCE + channel]
                columns[f"{name}.{power}_ref_{unit}"] = (reference_pu * ratings_mva).sum(axis=1)
            if len(rows) > 1 and channel == 0:
                columns[f"{name}.p_lowest_pu"] = power_pu.min(axis=1)
                columns[f"{name}.p_highest_pu"] = power_pu.max(axis=1)
        if self._plan.capacities.nominal_mw[rows].any():
            columns[f"{name}.p_max_mw"] = measured[:, rows, signals.P_MAX_MW].sum(axis=1)
        for channel, label in enumerate(CHANNELS):
            if self._adapts[rows, channel].any():
                columns[f"{name}.theta_{label}"] = outputs[:, rows, signals.THETA + channel].sum(
                    axis=1
                )
