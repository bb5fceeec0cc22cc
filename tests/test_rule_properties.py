"""The peer-to-peer rules on random graphs. The agents run without a plant, which θ never reads."""

import random

import networkx as nx
import numpy as np
import pytest
from support import event

from dvpp import signals
from dvpp.agents.host import Host
from dvpp.network.graphs import as_fault
from dvpp.scenario.source import Source
from dvpp.simulation.plan import Plan


def run_agents(rule, graph, nominal_mw, events, duration_s, network, seed=1, gain=1.0):
    """Returns θ^fp as the rules give it, indexed [round, device], and the longest message."""
    devices = {
        f"d{node}": {
            "kind": "pv",
            "dvpp": "p",
            "rating_mva": 50,
            "p_max_mw": mw,
            "tau_s": 0.6 + node % 2,
        }
        if mw
        else {"kind": "battery", "dvpp": "p", "rating_mva": 50}
        for node, mw in enumerate(nominal_mw)
    }
    t_des = {"num": [-10], "den": [0.2, 1]}
    changes = {
        "dvpps": {"p": {"bus": 3, "rating_mva": 64, "t_des_fp": t_des, "t_des_vq": t_des}},
        "network": {"edges": [[f"d{a}", f"d{b}"] for a, b in graph.edges], **network},
        "adaptation": {"rule": rule, "gain": gain},
        **{"devices": devices, "events": events, "tick_ms": 20, "seed": seed},
    }
    plan = Plan(Source.read("nine-bus", changes).scenario)
    plan.designs = {}
    host, channels = Host(plan.host_config(list(plan.graph))), []
    measured = np.zeros((len(devices), signals.MEASUREMENT_COUNT))
    measured[:, signals.P_MAX_MW] = nominal_mw
    pending, longest = sorted(plan.scenario.events, key=lambda each: each.at_s), 0
    for tick in range(int(duration_s * 50)):
        while pending and plan.scenario.tick_at(pending[0].at_s) <= tick:
            due = pending.pop(0)
            if fault := as_fault(due, tick):
                host.apply(fault)
            else:
                measured[plan.rows[due.device], signals.P_MAX_MW] = due.p_max_mw
        host.step(tick, measured, host.outbox)
        own = host.controllers.channels[:, 0]
        channels.append(own["theta"] * own["running"])
        longest = max([longest, *(len(post[3]) for post in host.outbox)])
    return np.array(channels), longest


def random_plant(stream, storage=True):
    count = stream.randint(2, 12)
    graph = nx.Graph((node, stream.randrange(node)) for node in range(1, count))
    graph.add_edges_from(stream.sample(range(count), 2) for _ in range(stream.randint(0, count)))
    graph = nx.relabel_nodes(graph, dict(enumerate(stream.sample(range(count), count))))
    nominal_mw = [
        0 if storage and node and stream.random() < 0.2 else stream.uniform(0.5, 45)
        for node in range(count)
    ]
    later_mw = [
        mw * stream.choice([0, 0.01, 0.5, 1]) if node else mw / 2
        for node, mw in enumerate(nominal_mw)
    ]
    clouds = [
        event(stream.uniform(0, 10), "capacity", device=f"d{node}", p_max_mw=mw)
        for node, mw in enumerate(later_mw)
        if nominal_mw[node]
    ]
    return graph, nominal_mw, np.array(later_mw), clouds


def random_faults(stream, graph):
    """All are over by 20 s."""
    events = []
    for _ in range(stream.randint(0, 6)):
        agent, link = (
            f"d{stream.choice(list(graph))}",
            [f"d{n}" for n in stream.choice(list(graph.edges))],
        )
        start_s, end_s = stream.uniform(0, 10), stream.choice([0.01, 0.5, 4, 10])
        begin, end, keys = stream.choice(
            [
                ("crash", "restart", {"agent": agent}),
                ("crash", "restart", {"agent": "d0"}),
                ("isolate", "rejoin", {"agent": agent}),
                ("link_down", "link_up", {"between": link, "one_way": stream.random() < 0.5}),
                ("partition", "heal", {"agents": link}),
            ]
        )
        events += [
            event(start_s, begin, **keys),
            event(start_s + end_s, end, **({} if end == "heal" else keys)),
        ]
    return events


def random_network(stream):
    delay_ms = stream.choice([0, 30, 300, 1000, 2000])
    return {
        "delay_ms": delay_ms,
        "jitter_ms": stream.uniform(0, min(2000 - delay_ms, 500)),
        "loss": stream.choice([0, 0.2, 0.5]),
        "duplicate": stream.choice([0, 0.5]),
        "reorder": stream.choice([0, 0.3]),
    }


@pytest.mark.parametrize("seed", range(40))
def test_robust_settles_at_the_allocation_after_any_history(seed):
    stream = random.Random(seed)
    graph, nominal_mw, later_mw, clouds = random_plant(stream)
    network, events = random_network(stream), clouds + random_faults(stream, graph)
    duration_s = 35 + 4 * len(graph) * (network["delay_ms"] + network["jitter_ms"]) / 1000
    theta, _ = run_agents("robust", graph, nominal_mw, events, duration_s, network, seed)
    assert theta.min() >= 0
    assert abs(theta[-250:] - later_mw / later_mw.sum()).max() < 1e-9


@pytest.mark.parametrize("seed", range(20))
def test_robust_covers_agents_that_stay_down(seed):
    stream = random.Random(seed)
    graph = nx.random_regular_graph(4, 12, seed=seed)
    down = stream.sample(range(12), stream.randint(1, 3))
    assert nx.is_connected(graph.subgraph(set(graph) - set(down)))
    capacities_mw = np.array([stream.uniform(1, 40) for _ in graph])
    crashes = [event(stream.choice([1, 4]), "crash", agent=f"d{node}") for node in down]
    theta, _ = run_agents(
        "robust", graph, capacities_mw.tolist(), crashes, 12, {"delay_ms": 100, "loss": 0.3}
    )
    capacities_mw[down] = 0
    assert abs(theta[-50:] - capacities_mw / capacities_mw.sum()).max() < 1e-9


def test_robust_messages_do_not_grow_with_the_fleet():
    longest = [
        run_agents("robust", nx.cycle_graph(count), [10] * count, [], 3, {})[1]
        for count in (4, 100)
    ]
    assert longest[0] == longest[1]


@pytest.mark.parametrize("seed", range(20))
def test_consensus_conserves_the_sum_on_any_perfect_graph(seed):
    stream = random.Random(seed)
    graph, nominal_mw, _, clouds = random_plant(stream, storage=False)
    theta, _ = run_agents(
        "consensus", graph, nominal_mw, clouds, 15, {}, gain=stream.choice([0.3, 1, 30])
    )
    assert theta.min() >= 0
    assert abs(theta.sum(axis=1) - 1).max() < 1e-9


@pytest.mark.parametrize("graph", [nx.cycle_graph(4), nx.complete_graph(4), nx.path_graph(4)])
def test_consensus_follows_the_closed_form_on_other_graphs(graph):
    clouds = [event(1, "capacity", device="d1", p_max_mw=0)]
    theta, _ = run_agents("consensus", graph, [20, 30, 40, 25], clouds, 60, {"delay_ms": 150})
    held_back = 2 * 0.15 * graph.number_of_edges() * 64
    total = (1 + held_back / 115) / (1 + held_back / 85)
    assert theta[-1] == pytest.approx(total * np.array([20, 0, 40, 25]) / 85, abs=1e-3)
