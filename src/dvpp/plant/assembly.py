"""From a scenario to the plant's equations, with every state named and at rest."""

import cmath
import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from dvpp.errors import InputError, about
from dvpp.models.converters import grid_following
from dvpp.models.generator import ANGLE, SPEED, Model, behind, driven
from dvpp.models.registry import MODELS
from dvpp.plant import grid
from dvpp.plant.layout import STIFF_SOURCE, Equations
from dvpp.plant.starting_point import shortened, starting_point
from dvpp.plant.units import CONVERTER, GENERATOR
from dvpp.scenario.equipment import Device
from dvpp.scenario.grid_checks import NO_GRID
from dvpp.scenario.machines import Machine
from dvpp.scenario.schema import Scenario
from dvpp.support.arrays import Floats, Records

# An exciter cannot move a stiff source's voltage, and would drive its field to a limit in trying.
# So it regulates the voltage behind this reactance, as it would behind its transformer.
_STEP_UP_REACTANCE_PU = 0.15
_ROOM_FOR_NUDGES_PU = 0.01


class Assembly:
    """Builds the equations unit by unit, in the order of the state vector."""

    def __init__(self, scenario: Scenario, p_max_mw: Floats) -> None:
        if not scenario.grid.buses:
            raise InputError(NO_GRID)
        self._scenario, self._bus_index = scenario, scenario.grid.bus_indices()
        self._base_rad_s = 2 * math.pi * scenario.grid.frequency_hz
        on_phasors = scenario.grid.model == "phasor"
        self._setting = {"base_rad_s": self._base_rad_s, "on_phasors": on_phasors}
        self._divides_by_speed = scenario.grid.divide_power_by_speed or not on_phasors
        self._widened: list[str] = []
        self.bus_names = [f"bus{number}" for number in self._bus_index]
        self.state: list[float] = []
        self.state_names: list[tuple[str, str]] = []
        """(owner, state)"""
        self.shown: dict[str, dict[str, int]] = {"speed_pu": {}, "v_dc_pu": {}}
        """The states that are outputs: by quantity, each owner's place in the state vector."""
        self.starting_pm_pu: list[float] = []

        self.point, self.warnings = starting_point(scenario, p_max_mw)
        self.network = grid.Network(scenario.grid, np.abs(self.point.voltages))
        buses, branches = self.network.buses, self.network.branches
        self._add_network(branches[:0] if on_phasors else branches)
        generators = np.zeros(len(scenario.machines), dtype=GENERATOR.record)
        for (name, machine), record in zip(scenario.machines.items(), generators, strict=True):
            with about(f"machines.{name}"):
                self._add_generator(name, machine, record)
        self.warnings += shortened(self._widened, "limit(s) are widened")
        share_inertia(generators)
        converters = np.zeros(len(scenario.devices), dtype=CONVERTER.record)
        for (name, device), record in zip(scenario.devices.items(), converters, strict=True):
            self._add_converter(name, device, record)
        slack = scenario.grid.slack
        frame_state = int(self.shown["speed_pu"][slack]) if slack else STIFF_SOURCE
        steps = math.ceil(scenario.tick_ms / scenario.step_ms - 1e-9)
        self.equations = Equations(
            buses,
            branches,
            generators,
            converters,
            on_phasors,
            frame_state,
            self._base_rad_s,
            step_s=scenario.tick_s / steps,
            steps_per_tick=steps,
        )

    def _add_network(self, branches: Records) -> None:
        names, voltages = self.bus_names, self.point.voltages
        currents = grid.steady_currents(branches, voltages)
        for name, voltage in zip(names, voltages, strict=True):
            self._add_states(name, ("voltage d", "voltage q"), [voltage.real, voltage.imag])
        for (start, end), current in zip(branches[["start", "end"]], currents, strict=True):
            name = f"{names[start]} load" if end == grid.GROUND else f"{names[start]}-{names[end]}"
            self._add_states(name, ("current d", "current q"), [current.real, current.imag])

    def _add_generator(self, name: str, unit: Machine, record: Any) -> None:
        voltage, power = self._place(name, record, unit.bus, unit.rating_mva)
        models = unit.generator()
        parts = {
            kind: (SimpleNamespace(**dict(model), **self._setting), np.zeros(len(model.STATES)))
            for kind, model in models._asdict().items()
        }
        record["divides_by_speed"] = self._divides_by_speed
        p, x = parts["machine"]
        e_field, p_mech = models.machine.at_rest(p, x, voltage, (power / voltage).conjugate())
        seen = models.machine.terminal(p, x, voltage * cmath.exp(-1j * x[ANGLE]))
        record["compensation_pu"] = _STEP_UP_REACTANCE_PU if self._scenario.playback else 0.0
        models.exciter.at_rest(*parts["exciter"], behind(seen, record["compensation_pu"]), e_field)
        models.stabiliser.at_rest(*parts["stabiliser"], driven(seen, p_mech))
        models.governor.at_rest(*parts["governor"], p_mech)
        self.starting_pm_pu.append(p_mech)
        self.shown["speed_pu"][name] = record["first_state"] + SPEED
        for kind, model in models._asdict().items():
            p, x = parts[kind]
            self._widened += [
                f"machines.{name}.{kind}.{key}: it starts beyond this limit of {value:.4g}, so the "
                f"limit is widened to {getattr(p, key):.4g}."
                for key, value in model
                if ("lowest" in key or "highest" in key) and abs(getattr(p, key) - value) > 1e-6
            ]
            p.model = MODELS[kind].index(type(model))
            p.first_state = len(self.state) - record["first_state"]
            _fill(record[kind], p)
            self._add_model_states(name, model, x)
        record["state_count"] = len(self.state) - record["first_state"]

    def _add_model_states(self, owner: str, model: Model, x: Floats) -> None:
        for quantity, state in model.SHOWN.items():
            self.shown.setdefault(quantity, {})[owner] = len(self.state) + model.STATES.index(state)
        self._add_states(owner, model.STATES, x.tolist())

    def _add_converter(self, name: str, device: Device, record: Any) -> None:
        dvpp = self._scenario.dvpps[device.dvpp]
        voltage, power = self._place(name, record, self._scenario.bus_of(device), device.rating_mva)
        x = np.zeros(len(grid_following.STATES))
        p = SimpleNamespace(
            state_count=len(x),
            rating_mva=device.rating_mva,
            tau_dc_s=device.tau_s,
            holds_reactive_power=not dvpp.t_des_vq or device.role_vq == "none",
            weather_driven=device.weather_driven,
            has_capacity=device.p_max_mw is not None,
            nominal_p_max_mw=device.nominal_p_max_mw,
            nominal_p_set=device.p_mw / device.rating_mva,
            v_set=abs(voltage),
            p_set=power.real,
            q_set=power.imag,
            offered=1.0,
            deadband=dvpp.deadband_hz / self._scenario.grid.frequency_hz,
        )
        if device.energy_mwh:
            p.energy_s = 3600 * device.energy_mwh / device.rating_mva
            p.soc, p.efficiency = device.soc, math.sqrt(device.round_trip_efficiency)
        grid_following.at_rest(p, x, voltage, power)
        _fill(record, p)
        self.shown["v_dc_pu"][name] = len(self.state) + grid_following.V_DC
        self._add_states(name, grid_following.STATES, x.tolist())

    def _place(
        self, name: str, record: Any, bus: int, rating_mva: float
    ) -> tuple[complex, complex]:
        """Puts a unit at its bus. Returns its voltage and its power, per unit on its rating."""
        record["bus"], record["first_state"] = self._bus_index[bus], len(self.state)
        record["rating_pu"] = rating_mva / self._scenario.grid.base_mva
        record["base_rad_s"], record["connected"] = self._base_rad_s, True
        return self.point.voltages[record["bus"]], self.point.powers_mva[name] / rating_mva

    def _add_states(self, owner: str, names: tuple[str, ...], values: list[float]) -> None:
        self.state_names += [(owner, name) for name in names]
        self.state += values


def share_inertia(generators: Records) -> None:
    """By stored energy, among the connected machines. An infinite bus outweighs all others."""
    inertias_s, ratings_pu = generators["machine"]["inertia_s"], generators["rating_pu"]
    infinite = ratings_pu * generators["connected"] * (inertias_s == 0)
    weights = infinite if infinite.any() else ratings_pu * generators["connected"] * inertias_s
    generators["inertia_share"] = weights / (weights.sum() or 1.0)


def loosen_limits(generators: Records) -> None:
    """By more than any nudge. An upper limit of 0 is a switch, and stays."""
    for kind in MODELS:
        part = generators[kind]
        for highest in (key for key in part.dtype.names or () if "highest" in key):
            room_pu = _ROOM_FOR_NUDGES_PU * (part[highest] != 0)
            part[highest] += room_pu
            if (lowest := highest.replace("highest", "lowest")) in (part.dtype.names or ()):
                part[lowest] -= room_pu


def _fill(record: Any, values: SimpleNamespace) -> None:
    for name, value in vars(values).items():
        record[name] = value
