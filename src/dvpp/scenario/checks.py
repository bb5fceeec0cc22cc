"""Checks that span several tables of a scenario."""

import re
from collections import Counter
from collections.abc import Collection

from dvpp.errors import InputError, about, require, suggest
from dvpp.grids.topology import find_branches
from dvpp.rule_registry import BUILT_IN_RULES, RuleSpec, spec_of
from dvpp.scenario import events
from dvpp.scenario.grid_checks import check_grid, check_shedding
from dvpp.scenario.schema import Scenario
from dvpp.scenario.trips import check_trips
from dvpp.support.limits import MAX_RECORDED_ROWS
from dvpp.support.names import CHANNELS, OPERATOR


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
        check_grid(scenario)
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
    check_trips(scenario.events, scenario)


def check_event(event: events.Event, scenario: Scenario) -> None:
    if isinstance(event, events.LoadEvent):
        if scenario.grid.slack:
            require("bus", event.bus, scenario.grid.bus_indices())
    elif isinstance(event, events.TripEvent):
        _check_trip(event, scenario)
    elif isinstance(event, events.CapacityEvent):
        _check_has_capacity(event.device, scenario)
        rating_mva = scenario.devices[event.device].rating_mva
        if event.p_max_mw > rating_mva:
            raise InputError(f"p_max_mw exceeds the device's rating. Use at most {rating_mva:g}.")
    elif isinstance(event, events.AgentEvent | events.ClockEvent):
        check_agents([event.agent], scenario)
    elif isinstance(event, events.MisreportEvent):
        require("device", event.agent, scenario.devices)
        if "lowpass" not in map(scenario.devices[event.agent].role, CHANNELS):
            raise InputError(f"'{event.agent}' reports no capacity. Name a low-pass device.")
    elif isinstance(event, events.PartitionEvent):
        check_agents(event.agents, scenario)
    elif isinstance(event, events.LinkEvent | events.QualityEvent):
        check_agents(event.between or [], scenario)
    if isinstance(event, events.QualityEvent) and not event.changes() and event.trace is None:
        raise InputError("it changes nothing. Add delay_ms, loss or another link quality.")


def _check_trip(event: events.TripEvent, scenario: Scenario) -> None:
    if event.device:
        require("device", event.device, scenario.devices)
    elif scenario.grid.slack and event.branch:
        find_branches(scenario.grid, event.branch, event.circuit)
    elif scenario.grid.slack:
        require("machine in service", event.machine, scenario.machines)


def check_agents(names: Collection[str], scenario: Scenario) -> None:
    for name in names:
        if name != OPERATOR and name not in scenario.devices:
            require("agent", name, [*scenario.devices, OPERATOR])


def _check_has_capacity(name: str, scenario: Scenario) -> None:
    require("device", name, scenario.devices)
    if not scenario.devices[name].p_max_mw:
        raise InputError(f"'{name}' has no capacity to vary. Set devices.{name}.p_max_mw above 0.")


def _check_names(scenario: Scenario) -> None:
    buses = [f"bus{bus.number}" for bus in scenario.grid.buses]
    names = [OPERATOR, "plant", "broker", *buses]
    if scenario.has_grid_frequency and "grid" in scenario.machines:
        raise InputError("machines.grid: the column grid.f_hz is the whole grid's. Rename it.")
    names += [*scenario.machines, *scenario.dvpps, *scenario.devices]
    for name, count in Counter(name.casefold() for name in names).items():
        if count > 1:
            raise InputError(
                f"the name '{name}' is used twice. Buses, machines, DVPPs and devices need names "
                "that differ in more than letter case, and not 'operator', 'plant' or 'broker'."
            )


def _check_dvpps(scenario: Scenario) -> None:
    for name, device in scenario.devices.items():
        with about(f"devices.{name}.dvpp"):
            require("DVPP", device.dvpp, scenario.dvpps)
    for name, machine in scenario.machines.items():
        if machine.dvpp is not None:
            with about(f"machines.{name}.dvpp"):
                require("DVPP", machine.dvpp, scenario.dvpps)
    for name, dvpp in scenario.dvpps.items():
        if not scenario.members(name):
            raise InputError(f'dvpps.{name}: it has no device. Add one with dvpp = "{name}".')
        if not dvpp.t_des_fp and not dvpp.t_des_vq:
            raise InputError(f"dvpps.{name}: it has nothing to do. Add t_des_fp or t_des_vq.")
