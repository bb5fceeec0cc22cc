"""The links of the communication graph that a rule uses, and whether they are enough for it."""

from collections.abc import Container, Sequence

from dvpp.control.participation import Participation
from dvpp.errors import InputError
from dvpp.network.graphs import Graph
from dvpp.rule_registry import RuleSpec
from dvpp.scenario.schema import Scenario
from dvpp.support.names import OPERATOR
from dvpp.support.reach import reached_from


def links_in_use(
    scenario: Scenario,
    rule: RuleSpec,
    participations: Sequence[Participation],
    possible_links: Graph,
) -> Graph:
    """A rule with an operator uses the operator's links, and any other those between devices."""
    adapting = [each for each in participations if each.lowpass and rule.talks]
    dvpps = {each.dvpp for each in adapting}
    talking = {name for name, device in scenario.devices.items() if device.dvpp in dvpps}
    graph: Graph = {name: {} for name in scenario.devices}
    for sender, links in possible_links.items():
        for receiver, quality in links.items():
            is_the_operators = OPERATOR in (sender, receiver)
            if (sender in talking or receiver in talking) and is_the_operators == bool(
                rule.operator
            ):
                graph.setdefault(sender, {})[receiver] = quality
    if not rule.operator:
        for participation in adapting:
            if gap := _missing_path(graph, participation, rule):
                raise InputError(
                    f"network: the graph of {participation.dvpp} is disconnected for the rule "
                    f"'{scenario.adaptation.rule}': {gap}. Add a link, or choose another rule."
                )
    return graph


def _missing_path(graph: Graph, participation: Participation, rule: RuleSpec) -> str:
    lowpass = participation.lowpass
    if gap := _first_gap(graph, lowpass + participation.followers, graph):
        return gap
    if rule.through_lowpass_only and (gap := _first_gap(graph, lowpass, set(lowpass))):
        return (
            f"{gap} through low-pass devices, the only ones in its {participation.channel} filter"
        )
    return ""


def _first_gap(graph: Graph, names: list[str], through: Container[str]) -> str:
    reached = reached_from(names[0], graph, through)
    unreached = [name for name in names if name not in reached]
    return f"no path leads from '{names[0]}' to '{unreached[0]}'" if unreached else ""
