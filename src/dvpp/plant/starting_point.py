"""The power flow from which a run starts, within the converters' current limit."""

import numpy as np

from dvpp.errors import InputError
from dvpp.grids.power_flow import PowerFlow
from dvpp.models.converters.constants import CURRENT_LIMIT_PU
from dvpp.plant.grid import Network
from dvpp.plant.power_flow import OperatingPoint, operating_point
from dvpp.scenario.schema import Scenario
from dvpp.support.arrays import Floats

_MOST_NAMED = 3


def starting_point(scenario: Scenario, p_max_mw: Floats) -> tuple[OperatingPoint, list[str]]:
    """The point, and warnings. A DVPP that cannot hold its bus at 1 pu starts from 0 Mvar."""
    warnings: list[str] = []
    grid = scenario.grid
    flow = PowerFlow(grid, Network(grid, np.ones(len(grid.buses))).added_pu)
    while True:
        point = operating_point(scenario, flow, p_max_mw)
        name = _first_overloaded_device(scenario, point)
        if not name:
            return point, warnings + _machine_warnings(scenario, point)
        key, asked_mva = scenario.devices[name].dvpp, abs(point.powers_mva[name])
        dvpp = scenario.dvpps[key]
        if dvpp.v_pu != 1 or dvpp.q_mvar is not None or not point.powers_mva[name].imag:
            raise InputError(
                f"devices.{name}: the power flow asks {asked_mva:.1f} MVA of it, beyond its "
                f"current limit. Raise rating_mva, or let dvpps.{key} start from a smaller "
                "q_mvar, without a v_pu."
            )
        warnings.append(
            f"dvpps.{key}: it is too small to hold its bus at 1 pu, so it starts from 0 Mvar. "
            f"Set dvpps.{key}.q_mvar to choose that yourself."
        )
        dvpps = {**scenario.dvpps, key: dvpp.model_copy(update={"q_mvar": 0.0})}
        scenario = scenario.model_copy(update={"dvpps": dvpps})


def _first_overloaded_device(scenario: Scenario, point: OperatingPoint) -> str:
    index = scenario.grid.bus_indices()
    for name, device in scenario.devices.items():
        voltage = point.voltages[index[scenario.bus_of(device)]]
        if abs(point.powers_mva[name] / voltage) / device.rating_mva > CURRENT_LIMIT_PU:
            return name
    return ""


def _machine_warnings(scenario: Scenario, point: OperatingPoint) -> list[str]:
    warnings = []
    for name, machine in scenario.machines.items():
        power_mva = point.powers_mva[name]
        is_driven = power_mva.real < min(machine.p_mw, 0.0) - 1e-6
        is_overloaded = abs(power_mva) / machine.rating_mva > 1 + 1e-9
        if (is_overloaded or is_driven) and not machine.is_infinite_bus:
            warnings.append(
                f"machines.{name}: it starts at {power_mva.real:.1f} MW and "
                f"{power_mva.imag:.1f} Mvar, outside its rating."
            )
    return shortened(warnings, "machine(s) start outside their rating")


def shortened(warnings: list[str], about_the_others: str) -> list[str]:
    """A large grid could give hundreds of one kind."""
    others = len(warnings) - _MOST_NAMED
    return warnings[:_MOST_NAMED] + ([f"{others} more {about_the_others}."] if others > 0 else [])
