"""Checks of a scenario's grid, and of the units and the load events on it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from dvpp.errors import InputError, about, require
from dvpp.grids.tables import Grid
from dvpp.scenario.events import Event, LoadEvent
from dvpp.scenario.schema import Scenario
from dvpp.support.limits import MAX_DQ_BUSES

NO_GRID = (
    'grid: this key is missing. Add it, or start from a built-in case with extends = "case2", '
    "or give a frequency in [playback]."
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


def check_grid(scenario: Scenario) -> None:
    grid, numbers = scenario.grid, scenario.grid.bus_indices()
    for index, branch in enumerate(grid.branches):
        if branch.from_bus == branch.to_bus:
            raise InputError(f"grid.branches.{index}: both ends are bus {branch.to_bus}. Fix one.")
    for key, bus in _buses_in_use(scenario):
        if bus not in numbers:
            with about(key):
                require("bus", bus, numbers)
    with about("grid.slack"):
        require("machine in service", grid.slack, scenario.machines)
        if grid.slack and not scenario.machines[grid.slack].holds_voltage:
            raise InputError(f"'{grid.slack}' does not hold its voltage. Name one that does.")
    with about("record_machines"):
        for name in scenario.record_machines or ():
            require("machine in service", name, scenario.machines)
    if grid.model == "dq":
        _check_fit_for_dq(grid)


def _buses_in_use(scenario: Scenario) -> Iterator[tuple[str, int]]:
    grid = scenario.grid
    yield from ((f"grid.loads.{index}.bus", load.bus) for index, load in enumerate(grid.loads))
    for index, branch in enumerate(grid.branches):
        yield from ((f"grid.branches.{index}", bus) for bus in (branch.from_bus, branch.to_bus))
    yield from (("record_buses", bus) for bus in scenario.record_buses or ())
    yield from (("fleet.buses", bus) for bus in (scenario.fleet and scenario.fleet.buses) or ())
    yield from ((f"machines.{name}.bus", unit.bus) for name, unit in scenario.machines.items())
    for name, device in scenario.devices.items():
        if device.bus is not None:
            yield f"devices.{name}.bus", device.bus
    yield from ((f"dvpps.{name}.bus", dvpp.bus) for name, dvpp in scenario.dvpps.items())


def _check_fit_for_dq(grid: Grid) -> None:
    """Its branches are real inductors and its loads resistors, and negative ones are unstable."""
    fix = 'set grid.model = "phasor".'
    if len(grid.buses) > MAX_DQ_BUSES:
        raise InputError(
            f"grid.buses: it has {len(grid.buses):,}, and the limit for the dq network is "
            f"{MAX_DQ_BUSES}. Reduce the grid, or {fix}"
        )
    resistive = {"buses": ["g_pu"], "branches": ["r_pu", "g_from_pu", "g_to_pu"], "loads": ["p_mw"]}
    for table, keys in resistive.items():
        for index, row in enumerate(getattr(grid, table)):
            for key in (key for key in keys if getattr(row, key) < 0):
                raise InputError(
                    f"grid.{table}.{index}.{key}: on the dq network it must be 0 or more. "
                    f"Change it, or {fix}"
                )
    for index, branch in enumerate(grid.branches):
        if branch.x_pu <= 0:
            raise InputError(
                f"grid.branches.{index}.x_pu: on the dq network it must be greater than 0. "
                f"Change it, or {fix}"
            )


def check_shedding(timeline: Iterable[Event], scenario: Scenario) -> None:
    """No bus can shed more load than it has."""
    loads_mw: dict[int, float] = defaultdict(float)
    for load in scenario.grid.loads:
        loads_mw[load.bus] += max(load.p_mw, 0.0)
    for event in sorted(timeline, key=lambda event: event.at_s):
        if isinstance(event, LoadEvent):
            if loads_mw[event.bus] + event.p_mw < -1e-9:
                raise InputError(
                    f"events: at {event.at_s:g} s, p_mw sheds more load than bus {event.bus} has. "
                    f"Shed at most {loads_mw[event.bus]:g} MW."
                )
            loads_mw[event.bus] += event.p_mw
