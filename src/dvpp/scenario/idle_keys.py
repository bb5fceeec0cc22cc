"""Warnings about keys that are valid, and have no effect in their scenario."""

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
    return [f"{key} has no effect, since {why}." for key, why in _idle_keys(scenario)]


def _idle_keys(scenario: Scenario) -> Iterator[tuple[str, str]]:
    network, slack = scenario.network, scenario.grid.slack
    if slack and not scenario.playback and scenario.machines[slack].p_mw:
        yield f"machines.{slack}.p_mw", "the slack's power is computed"
    has_degree = network.topology in _TOPOLOGIES_WITH_A_DEGREE and not (
        network.edges or network.file
    )
    if _is_set(network, "degree") and not has_degree:
        yield "network.degree", "this graph is not generated from a degree"
    for name, machine in scenario.machines.items():
        for key, table in machine.replaced_keys():
            yield f"machines.{name}.{key}", f"machines.{name}.{table} takes its place"
    machine_buses = {unit.bus for unit in scenario.machines.values() if unit.in_service}
    for name, dvpp in scenario.dvpps.items():
        for key in ("deadband_hz", "full_at_hz", "direction"):
            if _is_set(dvpp, key) and not dvpp.t_des_fp:
                yield f"dvpps.{name}.{key}", "it has no t_des_fp"
        if _is_set(dvpp, "v_pu") and (dvpp.bus in machine_buses or not dvpp.t_des_vq):
            why = "a machine holds its bus" if dvpp.t_des_vq else "it has no t_des_vq"
            yield f"dvpps.{name}.v_pu", why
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
