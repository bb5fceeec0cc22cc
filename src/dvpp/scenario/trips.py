"""What a run's trips take out of the grid, and whether the rest can still run."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from dvpp.errors import InputError, about
from dvpp.grids.topology import find_branches, islands
from dvpp.scenario.events import Event, TripEvent
from dvpp.scenario.schema import Scenario
from dvpp.support.names import CHANNELS


class Outages:
    """Of an expanded scenario."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.units: set[str] = set()
        self.branches: set[int] = set()
        """Their places in `grid.branches`."""

    def add(self, event: TripEvent) -> None:
        if event.branch:
            places = find_branches(self._scenario.grid, event.branch, event.circuit)
            if self.branches.issuperset(places):
                raise InputError("this branch trips twice. Remove one of the trips.")
            self.branches.update(places)
        elif name := event.machine or event.device:
            if name in self.units:
                raise InputError(f"'{name}' trips twice. Remove one of the trips.")
            self.units.add(name)

    def dead_buses(self) -> set[int]:
        """Those that are cut off from all units. Raises InputError if the rest cannot run."""
        scenario = self._scenario
        if not scenario.grid.slack:
            return set()
        if self.units.issuperset(scenario.machines):
            raise InputError("no machine is left for the devices to follow. Keep one running.")
        if not self.branches:
            return set()
        bus_of = {name: unit.bus for name, unit in scenario.machines.items()}
        bus_of |= {name: scenario.bus_of(unit) for name, unit in scenario.devices.items()}
        running = {name: bus for name, bus in bus_of.items() if name not in self.units}
        parts = sorted(islands(scenario.grid, self.branches), key=len, reverse=True)
        main, *others = [part for part in parts if not part.isdisjoint(running.values())]
        if others:
            cut_off = [name for name, bus in running.items() if bus not in main]
            more = f" and {len(cut_off) - 1} more" if len(cut_off) > 1 else ""
            raise InputError(
                f"it splits the grid, and leaves '{cut_off[0]}'{more} running apart from the rest. "
                "A run has one island, so trip those units as well, or choose another branch."
            )
        return set(scenario.grid.bus_indices()) - main


def acts(event: TripEvent, scenario: Scenario) -> bool:
    """The source that plays a frequency back replaces the branches and the other machines."""
    return bool(scenario.grid.slack or event.device or event.machine in scenario.machines)


def check_trips(timeline: Iterable[Event], scenario: Scenario) -> list[str]:
    """Trips of one tick count as one. Returns warnings."""
    trips = [each for each in timeline if each.type == "trip" and acts(each, scenario)]
    trips.sort(key=lambda event: event.at_s)
    outages, dead, warnings = Outages(scenario), set[int](), list[str]()
    for tick, events in groupby(trips, lambda event: scenario.tick_at(event.at_s)):
        subject = f"events: the trip at {scenario.time_at(tick):g} s"
        with about(subject):
            for event in events:
                outages.add(event)
                warnings += (f"{subject}: {text}" for text in _not_handed_on(event, scenario))
            newly_dead = outages.dead_buses() - dead
        dead |= newly_dead
        if lost_mw := sum(load.p_mw for load in scenario.grid.loads if load.bus in newly_dead):
            warnings.append(
                f"{subject}: it cuts off {len(newly_dead)} bus(es), such as {min(newly_dead)}, "
                f"with {lost_mw:.4g} MW of load."
            )
    return warnings


def _not_handed_on(event: TripEvent, scenario: Scenario) -> Iterator[str]:
    if event.machine and (dvpp := scenario.machines[event.machine].dvpp):
        yield f"no rule hands on a machine's part of T_des, so {dvpp} does without it."
    if event.device:
        device = scenario.devices[event.device]
        roles = {device.role(each) for each in CHANNELS if scenario.dvpps[device.dvpp].t_des(each)}
        if roles & {"bandpass", "highpass"}:
            yield (
                f"rules hand on only θ, so {device.dvpp} does without the fast part of T_des "
                f"that '{event.device}' gave."
            )
