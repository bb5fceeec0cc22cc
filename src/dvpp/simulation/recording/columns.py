"""The output's columns, from a stretch of raw readings."""

import numpy as np

from dvpp.control.participation import Participation
from dvpp.models.converters.curve import activation
from dvpp.plant.outputs import Readings
from dvpp.plant.plant import Plant
from dvpp.results.timeseries import Columns
from dvpp.scenario.fleet import groups
from dvpp.simulation.plan import Plan
from dvpp.simulation.recording.allocation import Allocation
from dvpp.support import signals
from dvpp.support.arrays import Floats, Ints
from dvpp.support.compiled import inlined, kernel
from dvpp.support.names import CHANNELS

_MOST_DEVICES_RECORDED_EACH = 50
_activation = inlined(activation)
_POWERS = (("p", "mw"), ("q", "mvar"))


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
        self._shown_by_models = {
            name: [
                (f"{name}.{quantity}", quantity, plant.outputs[quantity].owners.index(name))
                for model in machine.generator()
                for quantity in model.SHOWN
            ]
            for name, machine in plan.scenario.machines.items()
        }
        self._ratings_mva = np.array([unit.rating_mva for unit in plan.scenario.devices.values()])
        shares = [[plan.shares.get((name, channel)) for channel in CHANNELS] for name in plan.rows]
        flags = [
            [(s.adapts, s.adapts or s.follows) if s else (0, 0) for s in row] for row in shares
        ]
        self._adapts, self._matches = (
            np.array(flags, dtype=bool).reshape(-1, 2, 2).transpose(2, 0, 1)
        )
        self._channels = [_Channel(plan, participation) for participation in plan.participations]
        self.allocations = [each.allocation for each in self._channels if each.allocation]

    def columns(self, ticks: Ints, readings: Readings, outputs: Floats, alive: Floats) -> Columns:
        scenario, plant, measured = self._plan.scenario, self._plant, readings.measured
        columns = {"time_s": np.round(ticks * scenario.tick_s, 9)}
        if scenario.playback:
            columns["grid.f_hz"] = readings["frame_speed_pu"][:, 0] * scenario.grid.frequency_hz
        pm_changes_mw = dict.fromkeys(scenario.dvpps, np.zeros(len(ticks)))
        for at, (name, machine) in enumerate(scenario.machines.items()):
            pm_pu = readings["pm_pu"][:, at]
            columns[f"{name}.f_hz"] = readings["speed_pu"][:, at] * scenario.grid.frequency_hz
            columns[f"{name}.pm_mw"] = pm_pu * machine.rating_mva
            for column, quantity, owner in self._shown_by_models[name]:
                columns[column] = readings[quantity][:, owner]
            if machine.dvpp:
                change_mw = (pm_pu - plant.starting_pm_pu[at]) * machine.rating_mva
                pm_changes_mw[machine.dvpp] = pm_changes_mw[machine.dvpp] + change_mw
        for name, v_pu in zip(plant.outputs["v_pu"].owners, readings["v_pu"].T, strict=True):
            columns[f"{name}.v_pu"] = v_pu
        set_points = readings["p_set_pu"], plant.q_set_pu[None]
        for name, rows in self._groups.items():
            self._add_device(columns, name, rows, set_points, measured, outputs)
            if name in self._stores:
                places, weights = self._stores[name]
                columns[f"{name}.soc"] = (readings["soc"][:, places] * weights).sum(axis=1)
            if len(rows) == 1:
                columns[f"{name}.v_dc_pu"] = readings["v_dc_pu"][:, rows[0]]
        for channel in self._channels:
            channel.add(columns, measured, outputs, alive, self._ratings_mva)
            if channel.index == 0:
                columns[f"{channel.participation.dvpp}.dp_mw"] += pm_changes_mw[
                    channel.participation.dvpp
                ]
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
        for channel, (power, unit) in enumerate(_POWERS):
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


class _Channel:
    """One channel of one DVPP, as a whole."""

    def __init__(self, plan: Plan, participation: Participation) -> None:
        self.participation, self.index = participation, CHANNELS.index(participation.channel)
        self._members = np.array(
            [plan.rows[name] for name in plan.scenario.members(participation.dvpp)]
        )
        self._lowpass = np.array([plan.rows[name] for name in participation.lowpass], dtype=int)
        self._rating_mva = plan.scenario.dvpps[participation.dvpp].rating_mva
        self.allocation = Allocation(plan, participation) if participation.lowpass else None
        # The trapezoidal rule suits a filter whose input and output are means over the tick.
        desired, tick_s = participation.desired(), plan.scenario.tick_s
        half_step, identity = desired.a * tick_s / 2, np.eye(len(desired.a))
        self._a = np.linalg.solve(identity - half_step, identity + half_step).astype(np.float64)
        self._b = np.linalg.solve(identity - half_step, desired.b * tick_s).astype(np.float64)
        self._c, self._state = desired.c[0].copy(), np.zeros((2, len(self._b)))

    def add(
        self,
        columns: Columns,
        measured: Floats,
        outputs: Floats,
        alive: Floats,
        ratings_mva: Floats,
    ) -> None:
        participation, index, members, lowpass = (
            self.participation,
            self.index,
            self._members,
            self._lowpass,
        )
        power, unit = _POWERS[index]
        given_mva = measured[:, members, signals.POWER + index] * ratings_mva[members]
        columns[f"{participation.dvpp}.d{power}_{unit}"] = given_mva.sum(axis=1)
        # All of a DVPP's devices are on one bus, so their measurements are the same.
        signal = measured[:, members[0], signals.GRID + index].copy()
        _filter_means(self._a, self._b, self._c, self._state, signal, *participation.curve.bounds())
        columns[f"{participation.dvpp}.d{power}_des_{unit}"] = signal * self._rating_mva
        theta = outputs[:, lowpass, signals.THETA + index]
        if participation.lowpass or participation.machine_share:
            columns[f"{participation.dvpp}.theta_sum_{participation.channel}"] = (
                participation.machine_share + theta.sum(axis=1)
            )
        if self.allocation:
            p_max_mw = measured[:, lowpass, signals.P_MAX_MW]
            columns[f"{participation.dvpp}.allocation_error_{participation.channel}"] = (
                self.allocation.error(columns["time_s"], theta, p_max_mw, alive[lowpass])
            )


@kernel
def _filter_means(
    a: Floats,
    b: Floats,
    c: Floats,
    state: Floats,
    signal: Floats,
    deadband: float,
    lowest: float,
    highest: float,
) -> None:
    """Replace the deviation's means over each tick by those of the response."""
    old, new = state[0], state[1]
    for tick in range(len(signal)):
        mean, w = 0.0, _activation(signal[tick], deadband, lowest, highest)
        for i in range(len(b)):
            new[i] = b[i] * w
            for j in range(len(b)):
                new[i] += a[i, j] * old[j]
            mean += c[i] * (old[i] + new[i]) / 2
        for i in range(len(b)):
            old[i] = new[i]
        signal[tick] = mean
