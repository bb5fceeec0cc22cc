"""A case made ready to run: one island, one slack, and its generators' solved powers."""

import cmath
import math
from collections import Counter
from contextlib import suppress

import numpy as np

from dvpp.errors import InputError
from dvpp.grids.case import LOAD_BUS, SWING_BUS, Case, Unit
from dvpp.grids.power_flow import PowerFlow
from dvpp.grids.tables import Grid
from dvpp.grids.topology import islands
from dvpp.support.arrays import Complexes


def grid_of(case: Case) -> Grid:
    buses = list(case.buses.values())
    return Grid(base_mva=case.base_mva, buses=buses, branches=case.branches, loads=case.loads)


def slack_of(case: Case) -> Unit:
    running = [unit for unit in case.units if unit.in_service]
    for unit in running:
        if case.bus_types[unit.bus] == SWING_BUS:
            return unit
    raise InputError("no generator in service is at a swing bus. Give one's bus the type 3.")


def keep_the_live_island(case: Case) -> list[int]:
    """Returns the buses that are left out although the file does not mark them as isolated."""
    case.units = [unit for unit in case.units if case.is_live(unit.bus)]
    slack = slack_of(case)
    live = next(island for island in islands(grid_of(case)) if slack.bus in island)
    for unit in case.units:
        if unit.in_service and unit.bus not in live:
            raise InputError(
                f"line {unit.line}: no path leads from the swing bus {slack.bus} to this "
                "generator. A run has one island, so give the other buses the type 4."
            )
    dead = [bus for bus in case.buses if bus not in live and case.is_live(bus)]
    case.buses = {number: bus for number, bus in case.buses.items() if number in live}
    case.branches = [branch for branch in case.branches if branch.from_bus in live]
    case.loads = [load for load in case.loads if load.bus in live]
    case.units = [unit for unit in case.units if unit.bus in live]
    return dead


def solve(case: Case) -> None:
    """Generators at one bus keep their powers, and share the remainder equally."""
    slack, held_pu = slack_of(case), _agree_on_voltages(case)
    grid = grid_of(case)
    index, running = grid.bus_indices(), [unit for unit in case.units if unit.in_service]
    given_mva: Complexes = np.zeros(len(index), dtype=np.complex128)
    np.add.at(
        given_mva, [index[unit.bus] for unit in running], [unit.power_mva for unit in running]
    )
    flow, counts = PowerFlow(grid), Counter(unit.bus for unit in running)
    # The scenario's own changes may still give the power flow a solution.
    with suppress(InputError):
        held = {index[bus]: v_pu for bus, v_pu in held_pu.items()}
        voltages = flow.solve(given_mva / case.base_mva, held, index[slack.bus])
        left_mva = flow.taken(voltages) * case.base_mva - given_mva
        for at, unit in enumerate(case.units):
            if unit.in_service and unit.bus in held_pu:
                part_mva = complex(left_mva[index[unit.bus]]) / counts[unit.bus]
                part_mva = part_mva if unit.bus == slack.bus else 1j * part_mva.imag
                case.units[at] = unit._replace(power_mva=unit.power_mva + part_mva)
        for bus, voltage in zip(grid.buses, voltages.tolist(), strict=True):
            solved = {"v_pu": abs(voltage), "angle_deg": math.degrees(cmath.phase(voltage))}
            case.buses[bus.number] = bus.model_copy(update=solved)


def _agree_on_voltages(case: Case) -> dict[int, float]:
    held_pu: dict[int, float] = {}
    slack = slack_of(case)
    for at, unit in enumerate(case.units):
        if not unit.in_service or case.bus_types[unit.bus] == LOAD_BUS:
            continue
        if not 0.8 <= unit.v_pu <= 1.2:
            raise InputError(
                f"line {unit.line}: the generator holds {unit.v_pu:g} pu. Give 0.8 to 1.2."
            )
        if held_pu.setdefault(unit.bus, unit.v_pu) != unit.v_pu:
            case.note(unit.line, "generator(s) hold the voltage of the first one at their bus")
            case.units[at] = unit._replace(v_pu=held_pu[unit.bus])
        if case.bus_types[unit.bus] == SWING_BUS and unit.bus != slack.bus:
            case.note(unit.line, "generator(s) at a further swing bus keep their active power")
    return held_pu
