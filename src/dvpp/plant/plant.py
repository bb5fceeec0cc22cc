"""The plant as the simulation sees it: commands in, measurements out."""

import math

import numpy as np

from dvpp.errors import Diverged, InputError
from dvpp.models.converters.constants import CURRENT_LIMIT_PU
from dvpp.plant import converter, grid, integrator, machine
from dvpp.plant.jacobian import newton_matrices
from dvpp.plant.power_flow import OperatingPoint, operating_point
from dvpp.scenario.schema import Scenario
from dvpp.support import signals
from dvpp.support.arrays import Complexes, Floats

# The root mean square of Newton's last correction. The error that remains is far smaller.
_TOLERANCE = 1e-6
_SLOW_ITERATIONS_PER_STEP = 5
_TICKS_BETWEEN_JACOBIANS = 40


class Plant:
    def __init__(self, scenario: Scenario, p_max_mw: Floats) -> None:
        self._scenario = scenario
        self._bus_index = grid.bus_indices(scenario.grid)
        buses, branches = grid.build(scenario.grid)
        steps = math.ceil(scenario.tick_ms / scenario.step_ms - 1e-9)
        self.model = integrator.Model(
            buses,
            branches,
            np.zeros(len(scenario.machines), dtype=machine.PARAMETERS),
            np.zeros(len(scenario.devices), dtype=converter.PARAMETERS),
            base_rad_s=2 * math.pi * scenario.grid.frequency_hz,
            slack=list(scenario.machines).index(scenario.grid.slack),
            step_s=scenario.tick_s / steps,
            steps=steps,
        )
        self.state_names = self._state_names()
        self.work = np.zeros((integrator.WORK_ROWS, len(self.state_names)))
        self.state: Floats = self.work[integrator.STATE]
        self._scratch = np.zeros((2, max(machine.STATES, 2 * len(buses))))
        sizes = [len(p_max_mw) * signals.MEASUREMENT_COUNT, len(buses), 2 * len(scenario.machines)]
        self._splits = np.cumsum(sizes)
        self.readings = np.zeros(sum(sizes) + 2 * len(p_max_mw))
        """All that is recorded, in one vector. `unpack` names its parts."""
        self.measured = self.readings[: sizes[0]].reshape(-1, signals.MEASUREMENT_COUNT)
        self._observed = self.readings[sizes[0] :]
        self.p_max_mw: Floats = self.measured[:, signals.P_MAX_MW]
        self.p_max_mw[:] = p_max_mw
        self.tolerance = _TOLERANCE
        self.warnings: list[str] = []
        self._start_at_rest()
        self._newton = newton_matrices(self.model, self.state)
        self._jacobian_tick = 0
        self.advance(-1, np.zeros((len(p_max_mw), signals.OUTPUT_COUNT)))

    def unpack(self, readings: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """From rows of readings: measurements, bus voltages, each machine's (speed, power) and
        each converter's (set point, dc voltage)."""
        measured, voltages, machines, converters = np.split(readings, self._splits, axis=1)
        rows, devices = len(readings), len(self.measured)
        return (
            measured.reshape(rows, devices, signals.MEASUREMENT_COUNT),
            voltages,
            machines.reshape(rows, -1, 2),
            converters.reshape(rows, devices, 2),
        )

    def add_load(self, bus: int, p_mw: float) -> None:
        self.model.buses["conductance"][self._bus_index[bus]] += p_mw / self._scenario.grid.base_mva
        grid.keep_voltages_defined(self.model.buses)
        self._newton = newton_matrices(self.model, self.state)

    def advance(self, tick: int, commands: Floats) -> None:
        iterations = integrator.advance(
            self.model,
            self._newton,
            self.work,
            self._scratch,
            commands,
            self.measured,
            self._observed,
            self.tolerance,
        )
        if iterations == integrator.NOT_CONVERGED:
            self._fail(tick)
        if (
            iterations > _SLOW_ITERATIONS_PER_STEP * self.model.steps
            and tick >= self._jacobian_tick + _TICKS_BETWEEN_JACOBIANS
        ) or iterations > 3 * _SLOW_ITERATIONS_PER_STEP * self.model.steps:
            self._newton, self._jacobian_tick = newton_matrices(self.model, self.state), tick

    def _fail(self, tick: int) -> None:
        # Newton's steps have spread the trouble. Blame a NaN before them, else the fastest state.
        first_unit = 2 * (len(self.model.buses) + len(self.model.branches))
        motion = np.abs(self.work[integrator.SLOPE, first_unit:]) + 0 * self.state[first_unit:]
        unit, state = self.state_names[first_unit + int(np.argmax(motion))]
        raise Diverged(
            f"at {self._scenario.time_at(tick):g} s the plant's equations did not converge, "
            f"worst at '{unit}' ({state}). Look for an unstable mode with `dvpp modes`, "
            "or try a smaller event or step_ms."
        )

    def _state_names(self) -> list[tuple[str, str]]:
        """(unit, state) for each entry of the state vector."""
        buses = [f"bus{number}" for number in self._bus_index]
        branches = [
            f"{buses[start]} load" if end == grid.GROUND else f"{buses[start]}-{buses[end]}"
            for start, end in self.model.branches[["start", "end"]]
        ]
        return [
            *((name, f"voltage {axis}") for name in buses for axis in "dq"),
            *((name, f"current {axis}") for name in branches for axis in "dq"),
            *((name, state) for name in self._scenario.machines for state in machine.STATE_NAMES),
            *((name, state) for name in self._scenario.devices for state in converter.STATE_NAMES),
        ]

    def _start_at_rest(self) -> None:
        scenario, model = self._scenario, self.model
        admittance = grid.admittance_matrix(model.buses, model.branches, 1j)
        self.operating_point = self._feasible_point(admittance)
        voltages, powers_mva = self.operating_point
        drops = grid.incidence(model.buses, model.branches) @ voltages
        phasors = np.concatenate([voltages, drops * grid.branch_admittances(model.branches, 1j)])
        at = 2 * len(phasors)
        self.state[:at] = phasors.view(float)
        for (name, unit), record in zip(scenario.machines.items(), model.machines, strict=True):
            power = self._place(record, unit.bus, unit.rating_mva, powers_mva[name])
            machine.initialise(unit, record, self.state[at:], voltages[record["bus"]], power)
            at += machine.STATES
            if abs(power) > 1 + 1e-9 or power.real < 0:
                self.warnings.append(
                    f"machines.{name}: it starts at {powers_mva[name].real:.1f} MW and "
                    f"{powers_mva[name].imag:.1f} Mvar, outside its rating."
                )
        for (name, device), record in zip(scenario.devices.items(), model.converters, strict=True):
            dvpp = scenario.dvpps[device.dvpp]
            power = self._place(record, dvpp.bus, device.rating_mva, powers_mva[name])
            converter.initialise(device, record, self.state[at:], voltages[record["bus"]], power)
            record["holds_reactive_power"] = not dvpp.t_des_vq or device.role_vq == "none"
            at += converter.STATES

    def _feasible_point(self, admittance: Complexes) -> OperatingPoint:
        """A DVPP that is too small to hold its bus at the default voltage starts from 0 Mvar."""
        scenario = self._scenario
        while True:
            point = operating_point(scenario, admittance, self.p_max_mw)
            name = next((name for name in scenario.devices if self._is_overloaded(name, point)), "")
            if not name:
                return point
            key, asked_mva = scenario.devices[name].dvpp, abs(point.powers_mva[name])
            dvpp = scenario.dvpps[key]
            if dvpp.v_pu != 1 or dvpp.q_mvar is not None or not point.powers_mva[name].imag:
                raise InputError(
                    f"devices.{name}: the power flow asks {asked_mva:.1f} MVA of it, beyond its "
                    f"current limit. Raise rating_mva, or let dvpps.{key} start from a smaller "
                    "q_mvar, without a v_pu."
                )
            self.warnings.append(
                f"dvpps.{key}: it is too small to hold its bus at 1 pu, so it starts from 0 Mvar. "
                f"Set dvpps.{key}.q_mvar to choose that yourself."
            )
            dvpps = {**scenario.dvpps, key: dvpp.model_copy(update={"q_mvar": 0.0})}
            scenario = scenario.model_copy(update={"dvpps": dvpps})

    def _is_overloaded(self, name: str, point: OperatingPoint) -> bool:
        device = self._scenario.devices[name]
        voltage = point.voltages[self._bus_index[self._scenario.dvpps[device.dvpp].bus]]
        return bool(abs(point.powers_mva[name] / voltage) / device.rating_mva > CURRENT_LIMIT_PU)

    def _place(self, record: np.void, bus: int, rating_mva: float, power_mva: complex) -> complex:
        record["bus"], record["base_rad_s"] = self._bus_index[bus], self.model.base_rad_s
        record["rating_pu"] = rating_mva / self._scenario.grid.base_mva
        return power_mva / rating_mva
