"""Warnings about keys that are valid, and have no effect in their scenario."""

from collections import Counter
from collections.abc import Iterator

from dvpp.scenario.events import QualityEvent
from dvpp.scenario.schema import Scenario
from dvpp.support.fields import Table
from dvpp.support.names import CHANNELS

_TOPOLOGIES_WITH_A_DEGREE = ("random_regular", "small_world", "geometric")


def late_event_warnings(scenario: Scenario) -> list[str]:
    """For a run that ends at duration_s."""
    last_tick, end = scenario.tick_at(scenario.duration_s), f"{scenario.duration_s:g} s"
    late = [
        at for at, each in enumerate(scenario.events) if scenario.tick_at(each.at_s) > last_tick
    ]
    others = f" (and {len(late) - 1} more)" if len(late) > 1 else ""
    found = [
        f"events.{at}{others}: it is at {scenario.events[at].at_s:g} s, after the run's end at "
        f"{end}, and never happens. Raise duration_s."
        for at in late[:1]
    ]
    fleet = scenario.fleet
    if fleet and _is_set(fleet, "cloud_at_s") and fleet.cloud_at_s > scenario.duration_s:
        found.append(
            f"fleet.cloud_at_s: the cloud comes after the run's end at {end}. Raise duration_s."
        )
    return found


def idle_key_warnings(scenario: Scenario) -> list[str]:
    idle = [*_of_the_grid(scenario), *_idle_keys(scenario), *_of_trips(scenario)]
    return [f"{key} has no effect, since {why}." for key, why in idle]


def _of_the_grid(scenario: Scenario) -> Iterator[tuple[str, str]]:
    grid, origin = scenario.grid, scenario.origin
    if grid.slack and not scenario.playback:
        is_own = not origin or "p_mw" in origin.own_machines.get(grid.slack, {})
        if is_own and scenario.machines[grid.slack].p_mw:
            yield f"machines.{grid.slack}.p_mw", "the slack's power is computed"
    if not grid.divide_power_by_speed and (grid.model == "dq" or scenario.playback):
        yield "grid.divide_power_by_speed", "only the phasor network has that choice"
    if grid.stand_in and not grid.file:
        yield "grid.stand_in", "there is no grid.file"
    running_at = Counter(unit.bus for unit in scenario.machines.values() if unit.in_service)
    for name, machine in scenario.machines.items():
        for key, table in machine.replaced_keys():
            yield f"machines.{name}.{key}", f"machines.{name}.{table} takes its place"
        if origin and name not in origin.own_machines:
            continue
        if _is_set(machine, "v_pu") and not machine.holds_voltage:
            yield f"machines.{name}.v_pu", "holds_voltage is false"
        changed = [key for key, _ in machine if _is_set(machine, key)]
        written = origin.own_machines[name] if origin else changed
        is_alone = running_at[machine.bus] == machine.in_service
        if "q_mvar" in written and machine.holds_voltage and is_alone:
            yield f"machines.{name}.q_mvar", "it gives what holds its voltage. See holds_voltage"
        for key in ("exciter", "stabiliser"):
            if key in written and machine.generator().machine.model == "gencls":
                yield f"machines.{name}.{key}", "a gencls machine has no field winding"


def _of_trips(scenario: Scenario) -> Iterator[tuple[str, str]]:
    tripped_s = {e.device: e.at_s for e in scenario.events if e.type == "trip" and e.device}
    for at, event in enumerate(scenario.events):
        if event.type == "trip" and scenario.playback and not event.device:
            machine = scenario.machines.get(event.machine or "")
            if not (machine and machine.dvpp):
                yield f"events.{at}", "only a DVPP's units can trip under playback"
        elif event.type == "capacity" or event.type == "misreport":
            name = event.device if event.type == "capacity" else event.agent
            if event.at_s > tripped_s.get(name, event.at_s):
                yield f"events.{at}", f"'{name}' has tripped by then"


def _idle_keys(scenario: Scenario) -> Iterator[tuple[str, str]]:
    network = scenario.network
    has_degree = network.topology in _TOPOLOGIES_WITH_A_DEGREE and not (
        network.edges or network.file
    )
    if _is_set(network, "degree") and not has_degree:
        yield "network.degree", "this graph is not generated from a degree"
    machine_buses = {
        unit.bus for unit in scenario.machines.values() if unit.in_service and unit.holds_voltage
    }
    for name, dvpp in scenario.dvpps.items():
        for key in ("deadband_hz", "full_at_hz", "direction"):
            if _is_set(dvpp, key) and not dvpp.t_des_fp:
                yield f"dvpps.{name}.{key}", "it has no t_des_fp"
        if _is_set(dvpp, "v_pu") and (dvpp.bus in machine_buses or not dvpp.t_des_vq):
            why = "a machine holds its bus" if dvpp.t_des_vq else "it has no t_des_vq"
            yield f"dvpps.{name}.v_pu", why
        elif _is_set(dvpp, "v_pu") and dvpp.bus not in scenario.buses_of(name):
            yield f"dvpps.{name}.v_pu", "none of its devices stands at its bus"
    for name, device in scenario.devices.items():
        for channel in CHANNELS:
            if device.theta_max(channel) and device.role(channel) != "lowpass":
                yield f"devices.{name}.theta_max_{channel}", "only a low-pass device has a θ"
        for key in ("soc", "round_trip_efficiency"):
            if _is_set(device, key) and device.energy_mwh is None:
                yield f"devices.{name}.{key}", "it has no energy_mwh"
        if _is_set(device, "band_order") and "bandpass" not in map(device.role, CHANNELS):
            yield f"devices.{name}.band_order", "it has no band-pass role"
    for name, profile in scenario.profiles.items():
        for key in ("cut_in_m_s", "cut_out_m_s"):
            if _is_set(profile, key) and (profile.quantity != "wind_speed" or profile.power_curve):
                why = "power_curve replaces it" if profile.power_curve else "it reads no wind speed"
                yield f"profiles.{name}.{key}", why
    for at, event in enumerate(scenario.events):
        if event.type == "load" and scenario.playback:
            yield f"events.{at}", "no load can move the frequency that is played back"
        if isinstance(event, QualityEvent) and event.one_way and not event.between:
            yield f"events.{at}.one_way", "it names no link in between"


def _is_set(table: Table, key: str) -> bool:
    """A saved scenario states every key, so only the value can tell."""
    return bool(getattr(table, key) != type(table).model_fields[key].default)
