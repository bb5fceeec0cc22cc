"""The plant as the simulation sees it: commands in, measurements out."""

from typing import Any

import numpy as np

from dvpp.errors import Diverged
from dvpp.models.converters.sampling import REACTIVE_STATES
from dvpp.plant import tripping
from dvpp.plant.assembly import Assembly, loosen_limits
from dvpp.plant.measurement_delay import MeasurementDelay
from dvpp.plant.outputs import Readings, lay_out
from dvpp.plant.solver import sdirk
from dvpp.plant.solver.jacobian import jacobian_at
from dvpp.plant.solver.newton import Jacobian
from dvpp.plant.stiff_source import StiffSource
from dvpp.scenario.events import LoadEvent, TripEvent
from dvpp.scenario.playback import PlayedFrequency
from dvpp.scenario.schema import Scenario
from dvpp.scenario.trips import Outages, acts
from dvpp.support import signals
from dvpp.support.arrays import Floats, Ints
from dvpp.support.compiled import for_arguments_like

# The root mean square of Newton's last correction. The error that remains is far smaller.
_TOLERANCE = 1e-6
# In a large grid a mean would hide a local error. So there the correction's length counts.
_PHASOR_TOLERANCE = 1e-4
_EXACT_TOLERANCE = 1e-11
_SLOW_ITERATIONS_PER_STEP = 5
_TICKS_BETWEEN_JACOBIANS = 40
_RETRIED_IN_PARTS = (4, 32)


class Plant:
    """The grid with its generators and converters. It starts at rest, and knows nothing of θ."""

    def __init__(
        self,
        scenario: Scenario,
        p_max_mw: Floats,
        played: PlayedFrequency | None = None,
        for_slopes: bool = False,
    ) -> None:
        """`p_max_mw` has each device's capacity at the start. A plant `for_slopes` is solved to
        the last digits, and a machine's control that starts at a limit is free to move."""
        self._scenario, assembly = scenario, Assembly(scenario, p_max_mw)
        self._network, self._outages = assembly.network, Outages(scenario)
        on_phasors = assembly.equations.on_phasors
        usual = _PHASOR_TOLERANCE / len(assembly.state) ** 0.5 if on_phasors else _TOLERANCE
        self._tolerance = _EXACT_TOLERANCE if for_slopes else usual
        if for_slopes:
            loosen_limits(assembly.equations.generators)
        self._equations, self._names = assembly.equations, assembly.state_names
        self._work = np.zeros((sdirk.WORK_ROWS, len(assembly.state)))
        self._work[sdirk.STATE] = assembly.state
        self.warnings, self.operating_point = assembly.warnings, assembly.point
        self.starting_pm_pu = np.array(assembly.starting_pm_pu)
        converters = self._equations.converters
        self.connected_machines: Ints = self._equations.generators["connected"]
        self.connected_devices: Ints = converters["connected"]
        self.dead_buses = self._network.is_dead
        self.has_tripped = False
        self._source = StiffSource(played, scenario.tick_s)
        self._delay = MeasurementDelay(scenario)
        self._is_delayed = len(self._delay.rows) > 0

        machines, devices = list(scenario.machines), list(scenario.devices)
        self._stores = [name for name, device in scenario.devices.items() if device.energy_mwh]
        self.outputs, self._shown = lay_out(
            assembly.bus_names, machines, devices, self._stores, assembly.shown
        )
        """By quantity. `named` picks them out of the readings."""
        self.readings = np.zeros(max(output.columns.stop for output in self.outputs.values()))
        """The measurements and the outputs after the last tick, as one vector for recording."""
        self._undelayed = self.named(self.readings[None]).measured[0]
        self.measured = self._undelayed.copy() if self._is_delayed else self._undelayed
        """[device, signal]: what the agents are given."""
        self._output_values = self.readings[self.measured.size :]
        self.set_capacities(np.arange(len(devices)), p_max_mw)

        # The frame turns with the slack machine or the source, so what those fix is no state.
        is_free = np.array([name != (scenario.grid.slack, "rotor angle") for name in self._names])
        if scenario.playback or on_phasors:
            is_free[: 2 * len(assembly.bus_names)] = False
        self._free = np.flatnonzero(is_free)
        self._holding = np.flatnonzero(converters["holds_reactive_power"])
        self._start()

    def _start(self) -> None:
        self._jacobian, self._jacobian_tick = self._new_jacobian(), 0
        self._has_changed = False
        self._take_first_readings()

    def named(self, readings: Floats) -> Readings:
        """From copies of `readings`, one in each row."""
        return Readings(readings, len(self.connected_devices), self.outputs)

    def set_capacities(self, devices: Ints | int, p_max_mw: Floats | float) -> None:
        if self.has_tripped:
            p_max_mw = np.where(self.connected_devices[devices], p_max_mw, 0.0)
        if self._stores:
            converters = self._equations.converters
            converters["available_mw"][devices] = p_max_mw
            p_max_mw = p_max_mw * converters["offered"][devices]
        self._undelayed[devices, signals.P_MAX_MW] = p_max_mw
        if self._is_delayed:
            self.measured[devices, signals.P_MAX_MW] = p_max_mw

    def apply(self, event: LoadEvent | TripEvent) -> None:
        if isinstance(event, TripEvent):
            if acts(event, self._scenario):
                self._trip(event)
        elif not self._scenario.playback:
            self._network.add_load(event.bus, event.p_mw / self._scenario.grid.base_mva)
            self._has_changed = True

    def _trip(self, event: TripEvent) -> None:
        scenario, state = self._scenario, self._work[sdirk.STATE]
        self.has_tripped = self._has_changed = True
        self._outages.add(event)
        if event.machine:
            row = list(scenario.machines).index(event.machine)
            self._equations = tripping.without_machine(self._equations, row)
        elif event.device:
            row = list(scenario.devices).index(event.device)
            tripping.trip_device(self._equations, row, state)
            self.set_capacities(row, 0.0)
        self._work[sdirk.SLOPE] = 0

    def _follow_the_events(self) -> None:
        """After all events of a tick, since only together they need leave one island."""
        if self._outages.branches:
            self._network.open(self._outages.branches, self._outages.dead_buses())
            tripping.break_currents(self._equations, self._work[sdirk.STATE])
        self._has_changed, self._jacobian = False, self._new_jacobian()

    def hold_source_at(self, speed_pu: float) -> None:
        """For a stiff source that was given no frequency to play."""
        self._source.held_pu = speed_pu

    def advance(self, tick: int, commands: Floats) -> None:
        """Integrate over that tick, with the agents' commands held. Raises Diverged."""
        if self._has_changed:
            self._follow_the_events()
        if self._equations.on_phasors:
            iterations = self._advance_or_retry(tick, commands)
        else:
            iterations = self._advance(*self._arguments(tick, commands))
        if iterations == sdirk.NOT_CONVERGED:
            raise self._divergence(tick)
        if self._is_delayed:
            self.measured[:] = self._undelayed
            self._delay.apply(self.measured)
        slow = _SLOW_ITERATIONS_PER_STEP * self._equations.steps_per_tick
        is_due = tick >= self._jacobian_tick + _TICKS_BETWEEN_JACOBIANS
        if iterations > (slow if is_due else 3 * slow) and not self._has_changed:
            self._jacobian, self._jacobian_tick = self._new_jacobian(), tick

    def _advance_or_retry(self, tick: int, commands: Floats) -> int:
        """Newton's method can fail over a long step in which a limit starts or stops to act."""
        usual = self._equations
        state, integrals = self._work[sdirk.STATE].copy(), usual.converters["q_integral"].copy()
        iterations = self._advance(*self._arguments(tick, commands))
        for parts in _RETRIED_IN_PARTS:
            if iterations != sdirk.NOT_CONVERGED:
                break
            self._work[sdirk.STATE], self._work[sdirk.SLOPE] = state, 0
            usual.converters["q_integral"] = integrals
            self._equations = usual._replace(
                step_s=usual.step_s / parts, steps_per_tick=usual.steps_per_tick * parts
            )
            self._jacobian = self._new_jacobian()
            iterations = self._advance(*self._arguments(tick, commands))
            self._equations, self._has_changed = usual, True
        return iterations

    def state_names(self) -> list[tuple[str, str]]:
        """(owner, state) for all that lasts from one tick to the next, but a store's charge."""
        devices = list(self._scenario.devices)
        holding = [(devices[row], "reactive power control") for row in self._holding]
        delayed = [(devices[row], "measurement delay") for row in self._delay.state_rows()]
        return [self._names[at] for at in self._free] + holding * len(REACTIVE_STATES) + delayed

    def get_state(self) -> Floats:
        held = [self._equations.converters[field][self._holding] for field in REACTIVE_STATES]
        delayed = [self._delay.get_state()] if self._is_delayed else []
        return np.concatenate([self._work[sdirk.STATE, self._free], *held, *delayed])

    def set_state(self, state: Floats) -> None:
        held_from = len(self._free)
        delayed_from = held_from + len(self._holding) * len(REACTIVE_STATES)
        integrated, held = state[:held_from], state[held_from:delayed_from]
        if self._is_delayed:
            self._delay.set_state(state[delayed_from:])
        self._work[sdirk.STATE, self._free], self._work[sdirk.SLOPE] = integrated, 0
        for field, values in zip(
            REACTIVE_STATES, held.reshape(len(REACTIVE_STATES), -1), strict=True
        ):
            self._equations.converters[field][self._holding] = values

    def _arguments(self, tick: int, commands: Floats) -> tuple[Any, ...]:
        return (
            self._equations,
            self._jacobian,
            self._work,
            np.ascontiguousarray(commands, dtype=np.float64),
            self._undelayed,
            self._shown,
            self._output_values,
            self._tolerance,
            *self._source.over(tick),
        )

    def _take_first_readings(self) -> None:
        """One tick at rest fills them. That tick is no part of the run, so it costs no charge."""
        converters = self._equations.converters
        starting_soc = converters["soc"].copy()
        no_commands = np.zeros((len(converters), signals.OUTPUT_COUNT))
        self._advance = for_arguments_like(sdirk.advance, *self._arguments(-1, no_commands))
        self.advance(-1, no_commands)
        converters["soc"] = starting_soc
        self.readings[self.outputs["soc"].columns] = starting_soc[converters["energy_s"] > 0]
        if self._scenario.playback:
            self.readings[self.outputs["frame_speed_pu"].columns] = self._source.over(0)[0]

    def _new_jacobian(self) -> Jacobian:
        h_s = sdirk.GAMMA * self._equations.step_s
        try:
            return jacobian_at(self._equations, self._work[sdirk.STATE], h_s)
        except np.linalg.LinAlgError:
            raise Diverged(
                "the network's equations have no single solution. Look for a capacitor that "
                "resonates with a branch, or for branches whose reactances cancel."
            ) from None

    def _divergence(self, tick: int) -> Diverged:
        # Newton's steps have spread the trouble. Blame a NaN before them, else the fastest state.
        branches = 0 if self._equations.on_phasors else len(self._equations.branches)
        first = 2 * (len(self._equations.buses) + branches)
        state, slope = self._work[sdirk.STATE, first:], self._work[sdirk.SLOPE, first:]
        motion = np.where(np.isfinite(state), np.abs(slope), np.inf)
        owner, name = self._names[first + int(np.argmax(motion))]
        return Diverged(
            f"at {self._scenario.time_at(tick):g} s the plant's equations did not converge, "
            f"worst at '{owner}' ({name}). Look for an unstable mode with `dvpp modes`, "
            "or try a smaller event or step_ms."
        )
