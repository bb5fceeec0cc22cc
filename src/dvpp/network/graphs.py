"""Who is linked to whom, and how well."""

import math
import random
from collections.abc import Sequence
from pathlib import Path

from pydantic import ValidationError

from dvpp.errors import InputError, about
from dvpp.network.faults import Fault, Quality
from dvpp.network.graph_files import Edge, Warn, read_edges
from dvpp.network.shapes import generated
from dvpp.network.traces import Traces
from dvpp.readers.inputs import Inputs
from dvpp.scenario import events
from dvpp.scenario.checks import check_agents
from dvpp.scenario.explain import explain
from dvpp.scenario.schema import LinkSettings, Scenario
from dvpp.support.names import OPERATOR

Graph = dict[str, dict[str, Quality]]
"""By sender and receiver. Each link exists in both directions."""


def communication_graph(
    scenario: Scenario, traces: Traces, inputs: Inputs, warn: Warn, circles: Sequence[list[str]]
) -> Graph:
    """Every possible link, the operator's too. A rule uses some of them.

    In a generated graph, the devices of each circle reach each other without any outsider.
    """
    network = scenario.network
    graph: Graph = {name: {} for name in (*scenario.devices, OPERATOR)}
    default = _changed(Quality(), network, traces)
    key, edges = _peer_edges(scenario, inputs, warn, circles)
    described = {(source, target) for source, target, qualities in edges if qualities}
    with about(key):
        for source, target, qualities in [*edges, *((OPERATOR, n, {}) for n in scenario.devices)]:
            _check_edge(source, target, scenario)
            quality = _changed(default, _validated(qualities), traces) if qualities else default
            if qualities or target not in graph[source]:
                graph[source][target] = quality
                # A file may give each direction a row of its own.
                if (target, source) not in described or source not in graph[target]:
                    graph[target][source] = quality
    for index, override in enumerate(network.links):
        with about(f"network.links.{index}"):
            check_agents(override.between, scenario)
            check_link(override.between, graph)
        pairs = [override.between, override.between[::-1]][: 1 if override.one_way else 2]
        for sender, receiver in pairs:
            graph[sender][receiver] = _changed(graph[sender][receiver], override, traces)
    for index, event in enumerate(scenario.events):
        with about(f"events.{index}"):
            check_link(getattr(event, "between", None), graph)
    return graph


def check_link(between: list[str] | None, graph: Graph) -> None:
    if between and between[1] not in graph[between[0]]:
        first, second = between
        raise InputError(
            f"there is no link between '{first}' and '{second}'. "
            f"'{first}' is linked to: {', '.join(list(graph[first])[:20])}."
        )


def node_places(graph: Graph) -> dict[str, tuple[float, float]]:
    """Within the unit circle: the operator in the middle, and the devices around it."""
    names = [name for name in graph if name != OPERATOR and graph[name]]
    angles = {name: 2 * math.pi * at / len(names) for at, name in enumerate(names)}
    places = {name: (math.sin(angle), math.cos(angle)) for name, angle in angles.items()}
    return {**places, OPERATOR: (0.0, 0.0)} if OPERATOR in graph else places


def as_fault(event: events.Event, tick: int, traces: Traces | None = None) -> Fault | None:
    """None for an event that concerns the plant. One that names a trace needs `traces`."""
    if isinstance(event, events.LinkEvent):
        return Fault(tick, event.type, tuple(event.between), event.one_way)
    if isinstance(event, events.QualityEvent):
        changes = event.changes()
        if event.trace is not None:
            assert traces
            changes |= traces.change_for(event.trace)
        return Fault(tick, event.type, tuple(event.between or ()), event.one_way, changes)
    if isinstance(event, events.AgentEvent):
        return Fault(tick, event.type, (event.agent,))
    if isinstance(event, events.ClockEvent):
        return Fault(tick, event.type, (event.agent,), changes={"offset_ms": event.offset_ms})
    if isinstance(event, events.MisreportEvent):
        return Fault(tick, event.type, (event.agent,), changes={"factor": event.factor})
    if isinstance(event, events.TripEvent) and event.device:
        # Its agent runs on and finds no capacity, so its rule hands its share on.
        return Fault(tick, "misreport", (event.device,), changes={"factor": 0.0})
    if isinstance(event, events.PartitionEvent):
        return Fault(tick, event.type, tuple(event.agents))
    return Fault(tick, event.type) if isinstance(event, events.HealEvent) else None


def fault_type(event: events.Event) -> str:
    """What agents must know, to take part in a run with this event."""
    return "misreport" if event.type == "trip" and event.device else event.type


def _changed(quality: Quality, settings: LinkSettings, traces: Traces) -> Quality:
    given = settings.model_dump(include=set(Quality.__struct_fields__), exclude_none=True)
    return quality.changed(given | traces.change_for(settings.trace))


def _validated(qualities: dict[str, float]) -> LinkSettings:
    try:
        return LinkSettings.model_validate(qualities)
    except ValidationError as error:
        key, sentence = explain(error, LinkSettings)[0]
        raise InputError(f"{key[0] if key else 'a link'}: {sentence}") from None


def _check_edge(source: str, target: str, scenario: Scenario) -> None:
    check_agents((source, target), scenario)
    if source == target:
        raise InputError(f"'{source}' is linked to itself. Remove that edge.")
    if len({scenario.devices[name].dvpp for name in (source, target) if name != OPERATOR}) > 1:
        raise InputError(f"'{source}' and '{target}' are in different DVPPs. Remove that edge.")


def _peer_edges(
    scenario: Scenario, inputs: Inputs, warn: Warn, circles: Sequence[list[str]]
) -> tuple[str, list[Edge]]:
    network = scenario.network
    if network.file is not None:
        with about("network.file"):
            path, agents = Path(network.file), [*scenario.devices, OPERATOR]
            return "network.file", read_edges(
                path, agents, inputs, lambda text: warn(f"network.file: {path.name}: {text}")
            )
    if network.edges is not None:
        return "network.edges", [(source, target, {}) for source, target in network.edges]
    edges: list[Edge] = []
    for dvpp in scenario.dvpps:
        names = list(scenario.members(dvpp))
        stream = random.Random(f"{scenario.seed}/graph/{dvpp}")
        places = {name: place for place, name in enumerate(names)}
        own = [[places[name] for name in each] for each in circles if each[0] in places]
        with about("network.topology"):
            shape = generated(network.topology, len(names), network.degree, stream, own)
        if shape.change:
            warn(
                "network.topology: under this rule only low-pass devices pass shares on, so in "
                f"{dvpp} {shape.change}."
            )
        edges += [(names[a], names[b], {}) for a, b in sorted(map(sorted, shape.edges))]
    return "network.topology", edges
