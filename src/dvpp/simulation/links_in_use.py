"""The links of the communication graph that a rule uses, and whether they are enough for it."""

from collections.abc import Sequence

import networkx as nx

from dvpp.control.participation import Participation
from dvpp.errors import InputError
from dvpp.rule_registry import RuleSpec
from dvpp.scenario.schema import Scenario
from dvpp.support.names import OPERATOR


def links_in_use(
    scenario: Scenario,
    rule: RuleSpec,
    participations: Sequence[Participation],
    possible_links: nx.DiGraph,
) -> nx.DiGraph:
    """A rule with an operator uses the operator's links, and any other those between devices."""
    adapting = [each for each in participations if each.lowpass and rule.talks]
    dvpps = {each.dvpp for each in adapting}
    talking = {name for name, device in scenario.devices.items() if device.dvpp in dvpps}
    graph = nx.DiGraph()
    graph.add_nodes_from(scenario.devices)
    graph.add_edges_from(
        (sender, receiver, data)
        for sender, receiver, data in possible_links.edges(data=True)
        if (sender in talking or receiver in talking)
        and (OPERATOR in (sender, receiver)) == bool(rule.operator)
    )
    if not rule.operator:
        for participation in adapting:
            if gap := _missing_path(graph, participation, rule):
                raise InputError(
                    f"network: the graph of {participation.dvpp} is disconnected for the rule "
                    f"'{scenario.adaptation.rule}': {gap}. Add a link, or choose another rule."
                )
    return graph


def _missing_path(graph: nx.DiGraph, participation: Participation, rule: RuleSpec) -> str:
    lowpass = participation.lowpass
    if gap := _first_gap(graph, lowpass + participation.followers):
        return gap
    if rule.through_lowpass_only and (gap := _first_gap(graph.subgraph(lowpass), lowpass)):
        return (
            f"{gap} through low-pass devices, the only ones in its {participation.channel} filter"
        )
    return ""


def _first_gap(graph: nx.DiGraph, names: list[str]) -> str:
    reached = {names[0], *nx.descendants(graph, names[0])}
    unreached = [name for name in names if name not in reached]
    return f"no path leads from '{names[0]}' to '{unreached[0]}'" if unreached else ""
