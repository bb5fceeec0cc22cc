"""The power flow from which a run starts, within the converters' current limit."""

from dvpp.errors import InputError
from dvpp.models.converters.constants import CURRENT_LIMIT_PU
from dvpp.plant.grid import bus_indices
from dvpp.plant.power_flow import OperatingPoint, operating_point
from dvpp.scenario.schema import Scenario
from dvpp.support.arrays import Complexes, Floats


def starting_point(
    scenario: Scenario, admittance: Complexes, p_max_mw: Floats
) -> tuple[OperatingPoint, list[str]]:
    """The point, and warnings. A DVPP that cannot hold its bus at 1 pu starts from 0 Mvar."""
    warnings: list[str] = []
    while True:
        point = operating_point(scenario, admittance, p_max_mw)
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
    index = bus_indices(scenario.grid)
    for name, device in scenario.devices.items():
        voltage = point.voltages[index[scenario.dvpps[device.dvpp].bus]]
        if abs(point.powers_mva[name] / voltage) / device.rating_mva > CURRENT_LIMIT_PU:
            return name
    return ""


def _machine_warnings(scenario: Scenario, point: OperatingPoint) -> list[str]:
    warnings = []
    for name, machine in scenario.machines.items():
        power_mva = point.powers_mva[name]
        if abs(power_mva) / machine.rating_mva > 1 + 1e-9 or power_mva.real < 0:
            warnings.append(
                f"machines.{name}: it starts at {power_mva.real:.1f} MW and "
                f"{power_mva.imag:.1f} Mvar, outside its rating."
            )
    return warnings
