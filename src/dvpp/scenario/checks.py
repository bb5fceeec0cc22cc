"""Checks that span several tables of a scenario."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable

from dvpp.errors import InputError, about, suggest
from dvpp.rule_registry import BUILT_IN_RULES, RuleSpec, spec_of
from dvpp.scenario import events
from dvpp.scenario.schema import Scenario
from dvpp.support.limits import MAX_RECORDED_ROWS
from dvpp.support.names import CHANNELS, OPERATOR

NO_GRID = (
    'grid: this key is missing. Add it, or start from a built-in case with extends = "case2", '
    "or give a frequency in [playback]."
)


def check_timing(scenario: Scenario) -> None:
    adaptation, tick_ms = scenario.adaptation, scenario.tick_ms
    if abs(tick_ms * 1000 - round(tick_ms * 1000)) > 1e-6:
        raise InputError(f"tick_ms: it must be whole microseconds. Use {round(tick_ms, 3):g}.")
    periods_ms = {"record_ms": scenario.record_ms, "adaptation.period_ms": adaptation.period_ms}
    for key, period_ms in periods_ms.items():
        ticks = max(1, round(period_ms / tick_ms))
        if abs(period_ms - ticks * tick_ms) > 1e-9 * period_ms:
            raise InputError(
                f"{key}: {period_ms:g} is not a multiple of tick_ms ({tick_ms:g}). "
                f"Use {ticks * tick_ms:g}."
            )
    rows = scenario.duration_s * 1000 / scenario.record_ms
    if rows > MAX_RECORDED_ROWS:
        raise InputError(
            f"duration_s: it would record {rows:,.0f} rows, and the limit is "
            f"{MAX_RECORDED_ROWS:,}. Shorten it, or raise record_ms."
        )
    check_silence(scenario, spec_of(adaptation.rule))


def check_silence(scenario: Scenario, rule: RuleSpec) -> None:
    adaptation = scenario.adaptation
    silence_s = adaptation.period_ms / 1000
    key = "adaptation.period_ms"
    has_heartbeat = rule.heartbeat == "always" or (
        rule.heartbeat == "with a threshold" and adaptation.threshold
    )
    if has_heartbeat and adaptation.heartbeat_s > silence_s:
        silence_s, key = adaptation.heartbeat_s, "adaptation.heartbeat_s"
    if rule.talks and silence_s >= scenario.network.timeout_s:
        raise InputError(
            f"network.timeout_s: agents would give up healthy links, which are silent for "
            f"{silence_s:g} s between messages. Raise it, or lower {key}."
        )


def check_has_grid(scenario: Scenario) -> None:
    """A scenario with only DVPPs can be designed and prequalified, so it passes."""
    grid = scenario.grid
    if scenario.playback:
        if not scenario.dvpps:
            raise InputError("playback: there is no DVPP to play it to. Add one under [dvpps].")
    elif grid.buses and not grid.slack:
        raise InputError(
            "grid.slack: this key is missing. Name the machine that balances the grid."
        )
    elif not grid.buses and (grid.slack or grid.branches or grid.loads):
        raise InputError("grid.buses: this key is missing. Add it.")
    elif not grid.buses and not scenario.dvpps:
        raise InputError(NO_GRID)


def check_references(scenario: Scenario) -> None:
    """Every name and bus that an expanded scenario mentions must exist."""
    rule = scenario.adaptation.rule
    if rule not in BUILT_IN_RULES and not re.fullmatch(r".+\.py:\w+", rule):
        raise InputError(
            f"adaptation.rule: '{rule}' is unknown. {suggest(rule, BUILT_IN_RULES)} "
            'A rule of your own is written "file.py:Class".'
        )
    _check_names(scenario)
    if scenario.grid.slack:
        _check_grid(scenario)
    _check_dvpps(scenario)
    for table, sources in (("profiles", scenario.profiles), ("weather", scenario.weather)):
        for name in sources:
            with about(f"{table}.{name}"):
                _check_has_capacity(name, scenario)
    if both := scenario.profiles.keys() & scenario.weather.keys():
        raise InputError(f"weather.{min(both)}: the device has a profile too. Keep one of the two.")
    for index, event in enumerate(scenario.events):
        with about(f"events.{index}"):
            check_event(event, scenario)
    if scenario.grid.slack:
        check_shedding(scenario.events, scenario)


def check_shedding(timeline: Iterable[events.Event], scenario: Scenario) -> None:
    """A load is a resistor, and a negative one is unstable."""
    loads_mw: dict[int, float] = defaultdict(float)
    for load in scenario.grid.loads:
        loads_mw[load.bus] += load.p_mw
    for event in sorted(timeline, key=lambda event: event.at_s):
        if isinstance(event, events.LoadEvent):
            if loads_mw[event.bus] + event.p_mw < -1e-9:
                raise InputError(
                    f"events: at {event.at_s:g} s, p_mw sheds more load than bus {event.bus} has. "
                    f"Shed at most {loads_mw[event.bus]:g} MW."
                )
            loads_mw[event.bus] += event.p_mw


def check_event(event: events.Event, scenario: Scenario) -> None:
    if isinstance(event, events.LoadEvent):
        if scenario.grid.slack:
            _require("bus", event.bus, [bus.number for bus in scenario.grid.buses])
    elif isinstance(event, events.CapacityEvent):
        _check_has_capacity(event.device, scenario)
        rating_mva = scenario.devices[event.device].rating_mva
        if event.p_max_mw > rating_mva:
            raise InputError(f"p_max_mw exceeds the device's rating. Use at most {rating_mva:g}.")
    elif isinstance(event, events.AgentEvent | events.ClockEvent):
        check_agents([event.agent], scenario)
    elif isinstance(event, events.MisreportEvent):
        _require("device", event.agent, scenario.devices)
        if "lowpass" not in map(scenario.devices[event.agent].role, CHANNELS):
            raise InputError(f"'{event.agent}' reports no capacity. Name a low-pass device.")
    elif isinstance(event, events.PartitionEvent):
        check_agents(event.agents, scenario)
    elif isinstance(event, events.LinkEvent | events.QualityEvent):
        check_agents(event.between or [], scenario)
    if isinstance(event, events.QualityEvent) and not event.changes() and event.trace is None:
        raise InputError("it changes nothing. Add delay_ms, loss or another link quality.")


def check_agents(names: Collection[str], scenario: Scenario) -> None:
    for name in names:
        if name != OPERATOR and name not in scenario.devices:
            _require("agent", name, [*scenario.devices, OPERATOR])


def _require(what: str, name: object, known: Collection[object]) -> None:
    if name not in known:
        raise InputError(f"there is no {what} '{name}'. {suggest(name, known)}")


def _check_has_capacity(name: str, scenario: Scenario) -> None:
    _require("device", name, scenario.devices)
    if not scenario.devices[name].p_max_mw:
        raise InputError(f"'{name}' has no capacity to vary. Set devices.{name}.p_max_mw above 0.")


def _check_names(scenario: Scenario) -> None:
    buses = [f"bus{bus.number}" for bus in scenario.grid.buses]
    names = [OPERATOR, "plant", "broker", *buses]
    if scenario.playback and "grid" in scenario.machines:
        raise InputError("machines.grid: under playback, grid.f_hz is the source's. Rename it.")
    names += [*scenario.machines, *scenario.dvpps, *scenario.devices]
    for name, count in Counter(name.casefold() for name in names).items():
        if count > 1:
            raise InputError(
                f"the name '{name}' is used twice. Buses, machines, DVPPs and devices need names "
                "that differ in more than letter case, and not 'operator', 'plant' or 'broker'."
            )


def _check_grid(scenario: Scenario) -> None:
    grid = scenario.grid
    numbers = [bus.number for bus in grid.buses]
    used = [(f"grid.loads.{index}.bus", load.bus) for index, load in enumerate(grid.loads)]
    for index, branch in enumerate(grid.branches):
        used += [(f"grid.branches.{index}", bus) for bus in (branch.from_bus, branch.to_bus)]
        if branch.from_bus == branch.to_bus:
            raise InputError(f"grid.branches.{index}: both ends are bus {branch.to_bus}. Fix one.")
    used += [(f"machines.{name}.bus", unit.bus) for name, unit in scenario.machines.items()]
    used += [(f"dvpps.{name}.bus", dvpp.bus) for name, dvpp in scenario.dvpps.items()]
    for key, bus in used:
        with about(key):
            _require("bus", bus, numbers)
    with about("grid.slack"):
        _require("machine in service", grid.slack, scenario.machines)


def _check_dvpps(scenario: Scenario) -> None:
    for name, device in scenario.devices.items():
        with about(f"devices.{name}.dvpp"):
            _require("DVPP", device.dvpp, scenario.dvpps)
    for name, machine in scenario.machines.items():
        if machine.dvpp is not None:
            with about(f"machines.{name}.dvpp"):
                _require("DVPP", machine.dvpp, scenario.dvpps)
                if scenario.dvpps[machine.dvpp].bus != machine.bus:
                    raise InputError("the DVPP is at another bus. Put its units on one bus.")
    for name, dvpp in scenario.dvpps.items():
        if not scenario.members(name):
            raise InputError(f'dvpps.{name}: it has no device. Add one with dvpp = "{name}".')
        if not dvpp.t_des_fp and not dvpp.t_des_vq:
            raise InputError(f"dvpps.{name}: it has nothing to do. Add t_des_fp or t_des_vq.")
