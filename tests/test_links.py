import itertools

import networkx as nx
import numpy as np
import pytest
from carrying import carried
from support import ROOT, case2

import dvpp
from dvpp.network.faults import Fault, LinkSpec, Quality
from dvpp.network.links import LinkModel
from dvpp.scenario.source import Source
from dvpp.simulation.plan import Plan

ROUND_US = 20_000


def received(rounds, faults=(), seed=1, pair=("a", "b"), **quality):
    """What came over one of the links between a, b and c."""
    specs = [LinkSpec(*each, Quality(**quality)) for each in itertools.permutations("abc", 2)]
    return carried(specs, rounds, faults, seed)[tuple(pair)]


def as_networkx(graph):
    return nx.Graph({name: list(links) for name, links in graph.items()})


def numbers(messages):
    return [message.values[0] for message in messages]


def gaps(messages):
    steps = np.diff(numbers(messages)) - 1
    return steps[steps > 0]


def test_delay_lies_between_delay_and_delay_plus_jitter():
    delays_s = np.array(
        [m.received_s - m.sent_s for m in received(5000, delay_ms=200, jitter_ms=100)]
    )
    assert len(delays_s) == 5000
    assert (delays_s.min(), delays_s.mean(), delays_s.max()) == pytest.approx(
        (0.2, 0.25, 0.3), abs=0.002
    )


@pytest.mark.parametrize(("burst", "mean_gap"), [(None, 1 / 0.7), (8, 8)])
def test_loss_has_its_rate_and_its_bursts(burst, mean_gap):
    messages = received(30_000, loss=0.3, burst_messages=burst)
    assert len(messages) == pytest.approx(21_000, rel=0.04)
    assert gaps(messages).mean() == pytest.approx(mean_gap, rel=0.08)


def test_duplication_and_reordering():
    assert len(received(5000, duplicate=0.2)) == pytest.approx(6000, rel=0.02)
    order = numbers(received(5000, reorder=0.1))
    assert sorted(order) == list(range(5000))
    assert (order < np.maximum.accumulate(order)).mean() == pytest.approx(0.1, rel=0.15)


def test_random_outages_have_their_means_and_hit_both_directions():
    there, back = (received(40_000, pair=pair, mtbf_s=1.5, mttr_s=0.5) for pair in ("ab", "ba"))
    assert numbers(there) == numbers(back)
    assert len(there) / 40_000 == pytest.approx(0.75, abs=0.04)
    assert 0.02 * gaps(there).mean() == pytest.approx(0.5, rel=0.15)


def test_each_link_and_seed_has_its_own_stream():
    runs = [
        numbers(received(200, loss=0.5, **how)) for how in ({}, {}, {"seed": 2}, {"pair": "ba"})
    ]
    assert runs[0] == runs[1]
    assert runs[2] != runs[0] != runs[3]


@pytest.mark.parametrize(
    ("begin", "end", "blocked"),
    [
        (Fault(10, "link_down", ("a", "b")), Fault(20, "link_up", ("b", "a")), {"ab", "ba"}),
        (Fault(10, "link_down", ("a", "b"), True), Fault(20, "link_up", ("a", "b")), {"ab"}),
        (Fault(10, "isolate", ("c",)), Fault(20, "rejoin", ("c",)), {"ac", "ca", "bc", "cb"}),
        (Fault(10, "partition", ("a", "c")), Fault(20, "heal"), {"ab", "ba", "bc", "cb"}),
    ],
)
def test_a_fault_blocks_just_its_links_and_what_is_on_them(begin, end, blocked):
    for pair in map("".join, itertools.permutations("abc", 2)):
        wanted = [*range(7), *range(20, 30)] if pair in blocked else list(range(30))
        assert numbers(received(30, [begin, end], pair=pair, delay_ms=60)) == wanted


def test_quality_changes_in_mid_run():
    messages = received(
        20, [Fault(10, "link_quality", ("a", "b"), changes={"delay_ms": 500})], delay_ms=40
    )
    assert [round(m.received_s - m.sent_s, 6) for m in messages] == [0.04] * 10 + [0.5] * 10


def test_only_neighbours_get_a_notice_of_a_crash():
    links = [LinkSpec(*pair, Quality(delay_ms=50, loss=1)) for pair in ("ab", "ba", "bc", "cb")]
    network = LinkModel(links, 1, ROUND_US)
    network.schedule(Fault(1, "crash", ("a",)))
    network.advance(3 * ROUND_US)
    assert not network.sender_is_down.any()
    network.advance(4 * ROUND_US)
    assert network.sender_is_down.tolist() == [True, False, False, False]


def test_messages_and_bytes_are_counted():
    perfect, lossy = (
        dvpp.run(case2("centralized", [], 20, delay_ms=100, loss=loss)).metrics for loss in (0, 0.3)
    )
    assert perfect["messages_sent"] == 3 * 1001 + 3 * 996
    assert perfect["bytes_sent"] == 16 * perfect["messages_sent"] + 8 * (6 * 1001 + 9 * 996)
    assert perfect["messages_lost"] == perfect["bytes_lost"] == 0
    assert lossy["messages_lost"] / lossy["messages_sent"] == pytest.approx(0.3, abs=0.02)


@pytest.mark.parametrize(
    ("topology", "least", "most"),
    [
        ("ring", 60, 60),
        ("line", 59, 59),
        ("star", 59, 59),
        ("complete", 1770, 1770),
        ("random_regular", 120, 120),
        ("small_world", 120, 122),
        ("geometric", 80, 150),
    ],
)
def test_topologies_are_connected_and_seeded(topology, least, most):
    changes = {"fleet.devices": 60, "network.topology": topology}
    first, again = (Plan(Source.read("fleet", changes).scenario).graph for _ in range(2))
    assert first == again
    graph = as_networkx(first).subgraph(set(first) - {"bess", "sc"})
    assert nx.is_connected(graph)
    assert least <= graph.number_of_edges() <= most


def test_profiles_files_and_overrides_set_link_qualities():
    def delays_ms(scenario, changes=None):
        links = Plan(Source.read(scenario, changes).scenario).possible_links
        pairs = ("wind", "pv"), ("pv", "statcom"), ("pv", "operator")
        return [links[one][other].delay_ms for one, other in pairs]

    assert delays_ms(ROOT / "network/link-profiles.toml") == [5, 50, 300]
    assert delays_ms("case2", {"network.file": ROOT / "network/mixed-links.csv"}) == [5, 300, 0]
    assert delays_ms("case2", {"network.file": ROOT / "network/line.graphml"}) == [20, 80, 0]
    assert delays_ms("case2", {"network.profile": "LTE", "network.delay_ms": 7}) == [7, 7, 7]
