"""No cost grows faster than the fleet. These tests count work, and never time it."""

import json
import os
import re
import sys
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from support import ROOT, assert_same_numbers, cli, event, sh
from test_links import as_networkx

import dvpp
from dvpp.agents.host import Host
from dvpp.broker.connection import Connection
from dvpp.network.faults import Fault
from dvpp.rule_registry import BUILT_IN_RULES
from dvpp.scenario.source import Source
from dvpp.simulation.host_configs import host_config
from dvpp.simulation.plan import Plan
from dvpp.support import signals

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PURE_INERTIA = {"dvpps.dvpp3.t_des_fp.num": [-13, 0]}


def fleet_plan(devices, **changes):
    return Plan(Source.read("fleet", {"fleet.devices": devices, **changes}).scenario)


class Agents:
    """A fleet's agents without a plant."""

    def __init__(self, devices, rule, **changes):
        plan = fleet_plan(devices, **{"adaptation.rule": rule, "tick_ms": 20, **changes})
        plan.designs = {}
        self.names, self.tick = list(plan.rows), 0
        self.host = Host(host_config(plan, list(plan.graph)))
        self.measured = np.zeros((len(plan.rows), signals.MEASUREMENT_COUNT))
        self.measured[:, signals.P_MAX_MW] = plan.starting_p_max_mw

    def run(self, rounds):
        for _ in range(rounds):
            self.measured[:, signals.P_MAX_MW] *= 0.999
            self.host.step(self.tick, self.measured)
            self.tick += 1


@contextmanager
def counted_lines():
    """The lines of Python that run."""
    counted = SimpleNamespace(lines=0)

    def trace(*_):
        counted.lines += 1
        return trace

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        yield counted
    finally:
        sys.settrace(before)


@pytest.mark.parametrize("rule", ["centralized", "consensus", "robust", "handover", "aimd"])
def test_a_round_and_its_count_of_traffic_take_no_python_for_each_device(rule):
    def lines(devices):
        agents = Agents(devices, rule, **{"network.delay_ms": 200})
        agents.run(30)
        with counted_lines() as counted:
            for _ in range(10):
                agents.run(1)
                assert agents.host.traffic().under_way or rule == "aimd"
        return counted.lines

    assert lines(300) < 1.2 * lines(30)


@pytest.mark.parametrize("kind", ["crash", "isolate", "link_down", "link_quality"])
def test_a_fault_costs_the_same_in_any_fleet(kind):
    def lines_per_fault(devices):
        agents = Agents(devices, "robust")
        agents.run(1)
        names = agents.names[2::2]
        with counted_lines() as counted:
            for name in names:
                pair = name, agents.host.config.directory[name].neighbours[0]
                agents.host.apply(Fault(1, kind, pair if "link" in kind else (name,)))
            agents.run(3)
        return counted.lines / len(names)

    assert lines_per_fault(400) < 1.1 * lines_per_fault(40)


def test_a_whole_run_with_half_its_fleet_crashed_grows_with_the_fleet():
    def lines(devices):
        crashes = [event(0.02, "crash", agent=f"pv-{n}") for n in range(1, int(0.45 * devices))]
        changes = {"fleet.devices": devices, "duration_s": 0.1, "events": crashes}
        with counted_lines() as counted:
            dvpp.run(dvpp.load("fleet", changes))
        return counted.lines

    lines(100)  # Fills the caches.
    small, medium, large = lines(100), lines(300), lines(900)
    assert large - medium < 1.1 * 3 * (medium - small)


@pytest.mark.slow
def test_the_work_of_each_law_grows_as_the_fleet_does():
    """Not that of handover, in which every agent keeps a ledger of all."""
    script = ROOT / "tests/interpreted_laws.py"
    counts = json.loads(sh(sys.executable, script, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}))
    assert len(counts) == 4
    for rule, (of_40, of_120) in counts.items():
        assert 2.5 < of_120 / of_40 < 3.4, rule


def test_pure_inertia_needs_no_more_designs_than_a_droop():
    plan, with_droop = fleet_plan(1000, **PURE_INERTIA), fleet_plan(1000)
    assert len(set(plan.designs.values())) == len(set(with_droop.designs.values())) == 8
    [fp] = [each for each in plan.participations if (each.dvpp, each.channel) == ("dvpp3", "fp")]
    assert min(map(fp.theta_max, fp.lowpass)) == 1


def test_shared_designs_give_the_response_of_own_ones_and_a_saved_fleet_keeps_its_own():
    changes = {"fleet.devices": 12, "duration_s": 3, "events": [event(1, "load", bus=6, p_mw=30)]}
    scenario = dvpp.load("fleet", PURE_INERTIA | changes)
    shared, own = dvpp.run(scenario), dvpp.run(scenario.with_changes({"share_designs": False}))
    assert 0 < (shared.timeseries - own.timeseries)["dvpp3.dp_mw"].abs().max() < 0.01
    assert_same_numbers(shared, dvpp.run(shared.scenario))
    saved = scenario.to_toml()
    Path("older.toml").write_text(saved.replace("share_designs = true\n", ""), encoding="utf-8")
    assert_same_numbers(own, dvpp.run("older.toml"))


@pytest.mark.parametrize("topology", ["random_regular", "geometric"])
def test_a_random_graph_gets_the_links_that_consensus_needs(topology):
    changes = {"network.topology": topology, "fleet.mix.storage": 2}
    robust = fleet_plan(200, **changes)
    consensus = fleet_plan(200, **changes, **{"adaptation.rule": "consensus"})
    lowpass = [name for name in consensus.rows if name.startswith(("wind", "pv"))]
    usual, fitted = as_networkx(robust.graph), as_networkx(consensus.graph)
    pieces = nx.number_connected_components(usual.subgraph(lowpass))
    assert len(fitted.edges - usual.edges) == len(fitted.edges) - len(usual.edges) == pieces - 1 > 0
    assert nx.is_connected(fitted.subgraph(lowpass))
    [warning] = consensus.warnings
    assert f"in dvpp3 {pieces - 1} link(s) were added" in warning


@pytest.mark.parametrize("topology", ["ring", "line", "star"])
def test_a_ring_line_or_star_keeps_its_shape_and_moves_its_storage_aside(topology):
    def unit(kind):
        return {"kind": kind, "dvpp": "p", "rating_mva": 20}

    devices = {"a": unit("battery"), "b": unit("pv"), "c": unit("battery"), "d": unit("wind")}
    plant = {"bus": 3, "rating_mva": 40, "t_des_fp": {"num": [-10], "den": [0.2, 1]}}
    changes = {"dvpps.p": plant, "devices": devices, "network.topology": topology}
    robust, consensus = (
        as_networkx(
            Plan(Source.read("nine-bus", changes | {"adaptation.rule": rule}).scenario).graph
        )
        for rule in ("robust", "consensus")
    )
    assert nx.is_isomorphic(robust, consensus)
    assert consensus.has_edge("b", "d")
    assert not robust.has_edge("b", "d")


@pytest.mark.slow
def test_the_generated_graph_of_the_largest_fleet_suits_consensus():
    plan = fleet_plan(10_000, **{"adaptation.rule": "consensus"})
    assert len(as_networkx(plan.graph).edges) == 20_001


def test_over_mqtt_a_host_gets_only_its_own_rows(mosquitto, monkeypatch):
    published, publish = [], Connection.publish

    def noting(self, topic, payload, *rest):
        published.append((topic, payload))
        publish(self, topic, payload, *rest)

    monkeypatch.setattr(Connection, "publish", noting)
    changes = {"fleet.devices": 40, "deployment.processes": 3, "fleet.cloud_at_s": 0}
    scenario = dvpp.load("fleet", changes | {"duration_s": 0.5, "adaptation.rule": "centralized"})
    assert_same_numbers(dvpp.run(scenario, broker=mosquitto.url), dvpp.run(scenario))
    rows = {}
    for topic, payload in published:
        if b'"measured"' in payload:
            rows.setdefault(topic.rpartition("/")[2], set()).add(
                len(json.loads(payload)["measured"])
            )
    assert rows == {"tick": {0}, "host-1": {14}, "host-2": {14}, "host-3": {14}}


@pytest.mark.slow
@pytest.mark.parametrize("rule", BUILT_IN_RULES)
def test_a_small_run_imports_no_heavy_library_that_it_does_not_need(rule):
    """An array's method in a kernel, such as fill, makes loading it import Numba's arrayobj."""
    arguments = "run", "case2", "--set=duration_s=0.1", f"--set=adaptation.rule={rule}"
    cli(*arguments, "--no-report")  # Designs and compiles.
    told = cli(*arguments, "--no-report", env={"PYTHONVERBOSE": "1"}).stderr
    imported = set(re.findall(r"^import '([\w.]+)'", told, re.MULTILINE))
    assert "numba" in imported
    assert not {"networkx", "pandas", "scipy.linalg", "psutil", "numba.np.arrayobj"} & imported
    assert (
        not {"dvpp.readers.series", "dvpp.grids.importing", "rich.progress", "asyncio"} & imported
    )


@pytest.mark.slow
def test_what_is_compiled_ahead_is_what_a_run_needs():
    rules = "centralized", "consensus", "robust", "handover", "aimd"
    sh(sys.executable, "-m", "dvpp.agents.compile_ahead", *rules)
    arguments = "compare", "case2", "--set=duration_s=0.1", f"--rules={','.join(rules)}"
    told = cli(*arguments, "--no-report", env={"NUMBA_DEBUG_CACHE": "1"}).stdout.splitlines()
    laws = [line for line in told if "[cache] data" in line and "rules_" in line]
    assert len(laws) >= len(rules)
    assert all("loaded" in line for line in laws)
