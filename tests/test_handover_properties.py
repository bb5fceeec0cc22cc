"""The θ that devices apply under `handover`, on random graphs and after random faults."""

import random

import networkx as nx
import numpy as np
import pytest
from random_plants import random_faults, random_network, random_plant, run_agents
from support import cloud, event


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.slow
def test_it_is_exact_after_any_history(seed):
    stream = random.Random(seed)
    graph, nominal_mw, later_mw, clouds = random_plant(stream)
    network, events = random_network(stream), clouds + random_faults(stream, graph)
    for _ in range(stream.randint(0, 2)):
        agent, offset_ms = f"d{stream.choice(list(graph))}", stream.uniform(-5000, 5000)
        events.append(event(stream.uniform(0, 10), "clock", agent=agent, offset_ms=offset_ms))
    duration_s = 35 + 4 * len(graph) * (network["delay_ms"] + network["jitter_ms"]) / 1000
    theta, _ = run_agents("handover", graph, nominal_mw, events, duration_s, network, seed)
    assert abs(theta[-250:] - later_mw / later_mw.sum()).max() < 1e-9


@pytest.mark.parametrize("seed", range(20))
def test_it_covers_agents_that_stay_down(seed):
    stream = random.Random(seed)
    graph = nx.random_regular_graph(4, 12, seed=seed)
    down = stream.sample(range(12), stream.randint(1, 3))
    capacities_mw = np.array([stream.uniform(1, 40) for _ in graph])
    crashes = [event(stream.choice([0, 1, 4]), "crash", agent=f"d{node}") for node in down]
    network = {"delay_ms": 100, "loss": 0.3}
    theta, _ = run_agents("handover", graph, capacities_mw.tolist(), crashes, 12, network)
    capacities_mw[down] = 0
    assert abs(theta[-50:] - capacities_mw / capacities_mw.sum()).max() < 1e-9


@pytest.mark.parametrize("seed", range(20))
def test_each_side_of_a_partition_serves_the_share_that_it_had(seed):
    stream = random.Random(seed)
    graph = nx.random_regular_graph(4, 12, seed=seed)
    cut_off = stream.sample(range(12), stream.randint(1, 6))
    before_mw, after_mw = (np.array([stream.uniform(5, 40) for _ in graph]) for _ in range(2))
    events = [event(3, "partition", agents=[f"d{node}" for node in cut_off])]
    events += [cloud(1, mw, f"d{node}") for node, mw in enumerate(before_mw)]
    events += [cloud(stream.uniform(4, 8), mw, f"d{node}") for node, mw in enumerate(after_mw)]
    theta, _ = run_agents("handover", graph, [40] * 12, events, 14, {"delay_ms": 100})
    for nodes in (cut_off, set(graph) - set(cut_off)):
        for side in map(list, nx.connected_components(graph.subgraph(nodes))):
            duty = before_mw[side].sum() / before_mw.sum()
            assert theta[-1, side] == pytest.approx(duty * after_mw[side] / after_mw[side].sum())


@pytest.mark.parametrize("seed", range(10))
def test_on_a_ring_all_change_their_shares_in_the_same_round(seed):
    stream = random.Random(seed)
    count, delay_ms = stream.randint(3, 12), stream.choice([0, 60, 200])
    events = [cloud(stream.uniform(6, 8), stream.uniform(0, 30), f"d{n}") for n in range(count)]
    network = {"delay_ms": delay_ms}
    theta, _ = run_agents("handover", nx.cycle_graph(count), [30] * count, events, 12, network)
    assert abs(theta.sum(axis=1) - 1).max() < 1e-9
    assert abs(theta[-1] - theta[0]).max() > 0.01


def test_messages_do_not_grow_beyond_300_numbers():
    graph = nx.random_regular_graph(4, 120, seed=1)
    everyone = [cloud(1, 5, f"d{node}") for node in graph]
    assert 100 < run_agents("handover", graph, [10] * 120, everyone, 2, {})[1] <= 300
