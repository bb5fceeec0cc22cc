"""A DVPP in the place of a machine: the keys and the devices that `replaces` stands for.

Saved scenarios state all that is filled in here.
"""

import math
from typing import Any, NamedTuple

from pydantic import ValidationError

from dvpp.errors import InputError, about, suggest
from dvpp.scenario.equipment import Device
from dvpp.scenario.layers import merge_into
from dvpp.scenario.machines import Machine
from dvpp.scenario.schema import Scenario

# The f-p response of the paper's case II. Its v-q gain of 100 is too high for a weak bus.
_T_DES = {
    "t_des_fp": {"num": [-13.0, -100 / 3], "den": [0.2, 1.0]},
    "t_des_vq": {"num": [-20.0], "den": [0.2, 1.0]},
}
_MOST_LOADING = 0.75


class _Size(NamedTuple):
    """Per unit of the machine's rating."""

    rating_pu: float
    p_max_pu: float | None


_DEVICES = {"wind": _Size(1.1, 0.6), "pv": _Size(0.8, 0.4), "battery": _Size(1.0, None)}


def replace_machines(values: dict[str, Any]) -> None:
    """The values are not validated yet. What has the wrong type is left for that to report."""
    tables = [values.get(key, {}) for key in ("dvpps", "machines", "devices", "grid")]
    if not all(isinstance(table, dict) for table in tables):
        return
    dvpps, machines, _, grid = tables
    replaced: set[str] = set()
    for name, dvpp in dvpps.items():
        if not isinstance(dvpp, dict) or not isinstance(old := dvpp.get("replaces"), str):
            continue
        with about(f"dvpps.{name}.replaces"):
            if old not in machines:
                raise InputError(f"there is no machine '{old}'. {suggest(old, machines)}")
            if old in replaced:
                raise InputError(f"another DVPP replaces '{old}' too. Choose another machine.")
            if old == grid.get("slack") and "file" not in grid:
                raise InputError(
                    f"'{old}' is the slack. Give it a p_mw, and name another in grid.slack."
                )
            replaced.add(old)
            try:
                machine = Machine.model_validate(machines[old])
            except ValidationError:
                continue
            machines[old]["in_service"] = False
            _take_over(dvpp, machine, knows_q="file" in grid or not machine.holds_voltage)
            _dispatch(_members(name, values.setdefault("devices", {}), machine), machine.p_mw)


def _take_over(dvpp: dict[str, Any], machine: Machine, knows_q: bool) -> None:
    defaults: dict[str, Any] = {"bus": machine.bus, "rating_mva": machine.rating_mva}
    if not dvpp.keys() & {"q_mvar", "v_pu"}:
        defaults |= {"q_mvar": machine.q_mvar} if knows_q else {"v_pu": machine.v_pu}
    for key, value in (defaults | _T_DES).items():
        dvpp.setdefault(key, value)


def _members(dvpp: str, devices: dict[str, Any], machine: Machine) -> list[dict[str, Any]]:
    """A DVPP that no device names gets its own."""
    named = [d for d in devices.values() if isinstance(d, dict) and d.get("dvpp") == dvpp]
    if named:
        return named
    if machine.p_mw < 0:
        raise InputError("it takes power, which wind and PV cannot. List the DVPP's devices.")
    size_mva = max(machine.rating_mva, machine.p_mw / _MOST_LOADING)
    members: dict[str, Any] = {}
    for kind, size in _DEVICES.items():
        keys = {"kind": kind, "dvpp": dvpp, "rating_mva": size.rating_pu * size_mva}
        members[f"{dvpp}-{kind}"] = keys | (
            {"p_max_mw": size.p_max_pu * size_mva} if size.p_max_pu else {}
        )
    merge_into(members, {name: devices[name] for name in members if name in devices})
    devices |= members
    return [member for member in members.values() if isinstance(member, dict)]


def _dispatch(members: list[dict[str, Any]], p_mw: float) -> None:
    """Wind and PV without a p_mw share what the others leave, by their capacities."""
    try:
        running = [(keys, Device.model_validate(keys)) for keys in members]
    except ValidationError:
        return
    running = [(keys, device) for keys, device in running if device.in_service]
    free = [(k, d.nominal_p_max_mw) for k, d in running if d.weather_driven and "p_mw" not in k]
    left_mw = max(p_mw - sum(device.p_mw for keys, device in running if "p_mw" in keys), 0.0)
    capacity_mw = sum(p_max_mw for _, p_max_mw in free)
    for keys, p_max_mw in free:
        keys["p_mw"] = p_max_mw * min(left_mw / capacity_mw, 1.0) if capacity_mw else 0.0


def dispatch_warnings(scenario: Scenario) -> list[str]:
    """About DVPPs that do not give the power of the machine that they replace."""
    found = []
    for name, dvpp in scenario.dvpps.items():
        if dvpp.replaces and not scenario.playback:
            wanted_mw = scenario.machines[dvpp.replaces].p_mw
            given_mw = sum(unit.p_mw for unit in scenario.members(name).values() if unit.in_service)
            if not math.isclose(given_mw, wanted_mw, rel_tol=1e-3, abs_tol=1e-6):
                found.append(
                    f"dvpps.{name}.replaces: its devices give {given_mw:.5g} MW, and "
                    f"'{dvpp.replaces}' gave {wanted_mw:.5g} MW. The slack makes up the "
                    "difference. Change their p_mw or p_max_mw."
                )
    return found
