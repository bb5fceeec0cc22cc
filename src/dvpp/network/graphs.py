"""Who is linked to whom, and how well."""

import math
import random
from pathlib import Path

import networkx as nx
from pydantic import ValidationError

from dvpp.errors import InputError, about
from dvpp.network.faults import Fault, Quality
from dvpp.network.graph_files import Edge, Warn, read_edges
from dvpp.network.traces import Traces
from dvpp.readers.inputs import Inputs
from dvpp.scenario import events
from dvpp.scenario.checks import check_agents
from dvpp.scenario.explain import explain
from dvpp.scenario.schema import LinkSettings, Scenario
from dvpp.support.limits import MAX_LINKS
from dvpp.support.names import OPERATOR

_REWIRED_FRACTION = 0.3


def communication_graph(
    scenario: Scenario, traces: Traces, inputs: Inputs, warn: Warn
) -> nx.DiGraph:
    """Every possible link, the operator's too, with its `quality`. A rule uses some of them."""
    network = scenario.network
    graph = nx.DiGraph()
    graph.add_nodes_from([*scenario.devices, OPERATOR])
    default = _changed(Quality(), network, traces)
    key, edges = _peer_edges(scenario, inputs, warn)
    described = {(source, target) for source, target, qualities in edges if qualities}
    with about(key):
        for source, target, qualities in [*edges, *((OPERATOR, n, {}) for n in scenario.devices)]:
            _check_edge(source, target, scenario)
            quality = _changed(default, _validated(qualities), traces) if qualities else default
            if qualities or not graph.has_edge(source, target):
                graph.add_edge(source, target, quality=quality)
                # A file may give each direction a row of its own.
                if (target, source) not in described or not graph.has_edge(target, source):
                    graph.add_edge(target, source, quality=quality)
    for index, override in enumerate(network.links):
        with about(f"network.links.{index}"):
            check_agents(override.between, scenario)
            check_link(override.between, graph)
        for pair in [override.between, override.between[::-1]][: 1 if override.one_way else 2]:
            link = graph.edges[pair]
            link["quality"] = _changed(link["quality"], override, traces)
    for index, event in enumerate(scenario.events):
        with about(f"events.{index}"):
            check_link(getattr(event, "between", None), graph)
    return graph


def check_link(between: list[str] | None, graph: nx.DiGraph) -> None:
    if between and not graph.has_edge(*between):
        first, second = between
        raise InputError(
            f"there is no link between '{first}' and '{second}'. "
            f"'{first}' is linked to: {', '.join(list(graph[first])[:20])}."
        )


def node_places(graph: nx.Graph) -> dict[str, tuple[float, float]]:
    """Within the unit circle: the operator in the middle, and the devices around it."""
    names = [name for name in graph if name != OPERATOR and graph.degree[name]]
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


def _peer_edges(scenario: Scenario, inputs: Inputs, warn: Warn) -> tuple[str, list[Edge]]:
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
        with about("network.topology"):
            shape = _shape(network.topology, len(names), network.degree, stream)
        edges += [(names[a], names[b], {}) for a, b in sorted(map(sorted, shape.edges)) if a != b]
    return "network.topology", edges


def _shape(topology: str, count: int, degree: int, stream: random.Random) -> nx.Graph:
    if topology in ("ring", "line"):
        return nx.cycle_graph(count) if topology == "ring" else nx.path_graph(count)
    if topology == "star":
        return nx.star_graph(count - 1)
    links = count * (count - 1 if topology == "complete" else min(degree, count - 1)) // 2
    if links > MAX_LINKS:
        raise InputError(
            f"it has {links:,} links, and the limit is {MAX_LINKS:,}. Use a sparser one."
        )
    if topology == "complete" or count <= degree + 1:
        return nx.complete_graph(count)
    if topology == "small_world":
        graph = nx.watts_strogatz_graph(count, degree, _REWIRED_FRACTION, seed=stream)
    elif topology == "geometric":
        graph = nx.random_geometric_graph(count, math.sqrt(degree / math.pi / count), seed=stream)
    elif count * degree % 2:
        raise InputError(f"{count} devices cannot all have {degree} links. Use an even degree.")
    else:
        graph = nx.random_regular_graph(degree, count, seed=stream)
    _join_pieces(graph)
    return graph


def _join_pieces(graph: nx.Graph) -> None:
    """Link each stray piece to the main one, by the shortest link where nodes have places."""
    main, *strays = sorted(map(sorted, nx.connected_components(graph)), key=len, reverse=True)
    places = nx.get_node_attributes(graph, "pos")
    for stray in strays:
        pair = stray[0], main[-1]
        if places:
            nearest = min(main, key=lambda node: math.dist(places[node], places[stray[0]]))
            pair = min(stray, key=lambda node: math.dist(places[node], places[nearest])), nearest
        graph.add_edge(*pair)
        main += stray
