"""The state of every link and agent over time, for pages and figures."""

from collections.abc import Iterable
from typing import NamedTuple

from dvpp.network.faults import LinkSpec, Quality
from dvpp.network.graphs import as_fault
from dvpp.network.links import LinkModel
from dvpp.scenario.events import Event
from dvpp.simulation.plan import Plan


class LinkState(NamedTuple):
    """One link at one moment."""

    between: tuple[str, str]
    state: str
    """up, down or one way."""
    quality: Quality


class LinkMonitor:
    """Runs the agents' own model of the links."""

    def __init__(self, plan: Plan) -> None:
        self._scenario, self._traces = plan.scenario, plan.traces
        self._tick_us = round(plan.scenario.tick_ms * 1000)
        specs = [
            LinkSpec(name, *link) for name, each in plan.graph.items() for link in each.items()
        ]
        self._network = LinkModel(specs, plan.scenario.seed, self._tick_us, plan.traces.played)
        places = {name: place for place, name in enumerate(plan.graph)}
        self._pairs = [pair for pair in self._network.between if places[pair[0]] < places[pair[1]]]
        self.crashed = self._network.crashed

    def schedule(self, events: Iterable[Event]) -> None:
        for event in events:
            if fault := as_fault(event, self._scenario.tick_at(event.at_s), self._traces):
                self._network.schedule(fault)

    def at(self, time_s: float) -> list[LinkState]:
        """Times must not go back."""
        self._network.advance(round(time_s * 1e6))
        links = self._network.between
        return [
            LinkState(pair, ("up", "one way", "down")[there.blocked + back.blocked], there.quality)
            for pair in self._pairs
            for there, back in [(links[pair], links[pair[::-1]])]
        ]

    def next_change_s(self) -> float:
        return self._network.next_change_us() / 1e6
