"""Random plants and faults, and their agents run without a grid: no power is asked of them."""

import networkx as nx
import numpy as np
from support import event

from dvpp.agents.host import Host
from dvpp.network.graphs import as_fault
from dvpp.scenario.source import Source
from dvpp.simulation.host_configs import host_config
from dvpp.simulation.plan import Plan
from dvpp.support import signals


def run_agents(rule, graph, nominal_mw, events, duration_s, network, seed=1, gain=1.0):
    """Returns the applied θ^fp, indexed [round, device], and the longest message."""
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
    host, applied = Host(host_config(plan, list(plan.graph)), plan.own_rule), []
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
        host.step(tick, measured)
        applied.append(host.controllers.outputs[:, signals.THETA].copy())
        longest = host.outbox.messages["length"][: host.outbox.used[0]].max(initial=longest)
    return np.array(applied), longest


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
