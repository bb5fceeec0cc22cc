"""The operating point: bus voltages, and each machine's and converter's power."""

import math
from typing import NamedTuple

import numpy as np

from dvpp.errors import InputError
from dvpp.grids.power_flow import PowerFlow
from dvpp.grids.tables import Grid
from dvpp.grids.topology import islands
from dvpp.scenario.schema import Scenario
from dvpp.support.arrays import Complexes, Floats


class OperatingPoint(NamedTuple):
    """A solved power flow: each bus's voltage, and each unit's power by its name."""

    voltages: Complexes
    powers_mva: dict[str, complex]


def operating_point(scenario: Scenario, flow: PowerFlow, p_max_mw: Floats) -> OperatingPoint:
    grid, index = scenario.grid, scenario.grid.bus_indices()
    capacities_mw = dict(zip(scenario.devices, p_max_mw.tolist(), strict=True))
    bus_of = {name: index[unit.bus] for name, unit in scenario.machines.items()}
    powers_mva = {name: complex(unit.p_mw, unit.q_mvar) for name, unit in scenario.machines.items()}
    for name, device in scenario.devices.items():
        bus_of[name] = index[scenario.bus_of(device)]
        follows_weather = device.weather_driven and device.nominal_p_max_mw > 0
        fraction = capacities_mw[name] / device.nominal_p_max_mw if follows_weather else 1
        powers_mva[name] = complex(device.p_mw * fraction)
    for name, q_mvar in _reactive_set_points(scenario, capacities_mw).items():
        powers_mva[name] += 1j * q_mvar
    held_pu, weights = _voltage_control(scenario, capacities_mw)
    if not grid.slack:  # A stiff source holds every bus, and takes whatever the units give.
        voltages = np.array([held_pu.get(bus, 1.0) for bus in index.values()], dtype=complex)
        return OperatingPoint(voltages, powers_mva)
    scheduled_mva: Complexes = np.zeros(len(index), dtype=np.complex128)
    np.add.at(scheduled_mva, list(bus_of.values()), list(powers_mva.values()))
    slack = bus_of[grid.slack]
    _check_connected(grid, grid.buses[slack].number)
    voltages = flow.solve(scheduled_mva / grid.base_mva, held_pu, slack)
    balance_mva = flow.taken(voltages) * grid.base_mva - scheduled_mva
    powers_mva[grid.slack] += balance_mva[slack].real
    bus_weights = np.full(len(index), 1e-300)
    np.add.at(bus_weights, [bus_of[name] for name in weights], list(weights.values()))
    for name, weight in weights.items():
        bus = bus_of[name]
        powers_mva[name] += 1j * balance_mva[bus].imag * (weight / bus_weights[bus])
    return OperatingPoint(voltages, powers_mva)


def _reactive_set_points(scenario: Scenario, capacities_mw: dict[str, float]) -> dict[str, float]:
    """Each device's part of its DVPP's q_mvar."""
    parts_mvar: dict[str, float] = {}
    for name, dvpp in scenario.dvpps.items():
        if dvpp.q_mvar:
            weights = _reactive_capacities(scenario, name, capacities_mw) or {
                member: device.rating_mva for member, device in scenario.members(name).items()
            }
            total = sum(weights.values())
            parts_mvar |= {member: dvpp.q_mvar * each / total for member, each in weights.items()}
    return parts_mvar


def _reactive_capacities(
    scenario: Scenario, dvpp: str, capacities_mw: dict[str, float]
) -> dict[str, float]:
    """In MVA, of the devices that give steady reactive power."""
    capacities_mva = {
        name: math.sqrt(device.rating_mva**2 - capacities_mw[name] ** 2)
        for name, device in scenario.members(dvpp).items()
        if device.role_vq == "lowpass"
    }
    return {name: mva for name, mva in capacities_mva.items() if mva > 0}


def _voltage_control(
    scenario: Scenario, capacities_mw: dict[str, float]
) -> tuple[dict[int, float], dict[str, float]]:
    """The voltage of each held bus, and each unit's weight in its bus's reactive power."""
    index = scenario.grid.bus_indices()
    machines = {name: unit for name, unit in scenario.machines.items() if unit.holds_voltage}
    holders = {f"machines.{name}": (unit.bus, unit.v_pu) for name, unit in machines.items()}
    machine_buses = {bus for bus, _ in holders.values()}
    weights = {name: unit.rating_mva for name, unit in machines.items()}
    for name, dvpp in scenario.dvpps.items():
        if dvpp.t_des_vq and dvpp.q_mvar is None and dvpp.bus not in machine_buses:
            for member, mva in _reactive_capacities(scenario, name, capacities_mw).items():
                if scenario.bus_of(scenario.devices[member]) == dvpp.bus:
                    weights[member] = mva
                    holders[f"dvpps.{name}"] = dvpp.bus, dvpp.v_pu
    held_pu: dict[int, float] = {}
    for key, (bus, v_pu) in holders.items():
        if held_pu.setdefault(index[bus], v_pu) != v_pu:
            raise InputError(
                f"{key}.v_pu: another unit holds bus {bus} at {held_pu[index[bus]]:g} pu. "
                "Give both the same voltage."
            )
    return held_pu, weights


def _check_connected(grid: Grid, slack: int) -> None:
    if apart := [min(island) for island in islands(grid) if slack not in island]:
        raise InputError(
            f"grid.branches: no path leads from the slack to bus {apart[0]}. Add a branch, or "
            "remove the bus."
        )
