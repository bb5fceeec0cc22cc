"""Delays played from a measured trace."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from carrying import carried
from support import assert_same_numbers, case2, cloud, event

import dvpp
from dvpp.network.faults import LinkSpec
from dvpp.readers.delay_traces import read_delays
from dvpp.readers.keys import Trace
from dvpp.scenario.loading import parse_event
from dvpp.scenario.source import Source
from dvpp.simulation.plan import Plan

# The form of a 5G drive test: spaces, two columns of epoch times, and a cell missing now and then.
DRIVE_TEST = """pub_time(ms) sub_time(ms) delay(ms) utmX(m) cellid(db) sinr(db)
1721289815000 1721289815040 40 329055.09 5C42 6\x20
1721289815100 1721289816100 1000 329054.98 -3\x20
1721289815200 1721289815280 80 329054.88 5C42 6\x20
1721289815500 1721289815520 20 329054.74 5C42 6\x20
"""
TRACE = {"file": "drive.txt", "column": "delay(ms)", "round_trip": True}


@pytest.fixture(autouse=True)
def _drive_test(_in_a_folder_of_its_own):
    Path("drive.txt").write_text(DRIVE_TEST)


def delays_ms(pair, seed=1, **network):
    """Of a message each 20 ms for 1.2 s, which is twice the trace's length."""
    changes = {"adaptation.rule": "robust", "network": {"trace": TRACE, **network}}
    plan = Plan(Source.read("case2", changes).scenario)
    spec = LinkSpec(*pair, plan.graph[pair[0]][pair[1]])
    arrived = carried([spec], 60, seed=seed, traces=plan.traces.played)[pair]
    arrived.sort(key=lambda message: message.sent_s)
    return [round(1000 * (message.received_s - message.sent_s)) for message in arrived]


def test_a_trace_is_played_in_time_from_a_seeded_place_and_wraps_around():
    once = [20] * 5 + [500] * 5 + [40] * 15 + [10] * 5
    played = delays_ms(("wind", "pv"))
    assert played in [list(np.roll(once * 2, shift)) for shift in range(30)]
    assert delays_ms(("pv", "wind")) == played
    assert delays_ms(("wind", "statcom")) != played
    assert len({tuple(delays_ms(("wind", "pv"), seed)) for seed in range(8)}) > 4
    assert delays_ms(("wind", "pv"), delay_ms=7) == [each + 7 for each in played]
    exempt = [{"between": ["wind", "pv"], "trace": False, "delay_ms": 7}]
    assert delays_ms(("wind", "pv"), links=exempt) == [7] * 60


@pytest.mark.parametrize(
    ("text", "keys", "times_s"),
    [
        ("t,rtt\n0,30\n2,50.5\n", {}, [0, 2]),
        ("time_s;Latency [s]\n10;0,03\n12;0,0505\n", {}, [0, 2]),
        ("timestamp_us,delayUs\n2000000,50500\n0,30000\n", {}, [0, 2]),
        ("t,RTT (µs)\n0,30000\n2,50500\n", {}, [0, 2]),
        ("time,rtt\n1721289815000,30\n1721289817000,50.5\n", {}, [0, 2]),
        ("t,x\n0,0.03\n2,0.0505\n", {"unit": "s"}, [0, 2]),
        (
            "seq,sent,back,rtt\n1,2024-05-01 10:00:00,2024-05-01 10:00:01,30\n"
            "2,2024-05-01 10:00:02,2024-05-01 10:00:09,50.5\n",
            {"column": "rtt"},
            [0, 2],
        ),
        ("a,b,time\n0,5,30\n1,7,50.5\n", {"column": "time", "time_column": "b"}, [0, 2]),
        ("seq,rtt_min\n1,30\n2,50.5\n", {"column": "rtt_min"}, None),
        ("delay_ms\n30\n50.5\n", {}, None),
        ("30\n50.5\n", {}, None),
    ],
)
def test_logs_are_read_as_they_come(text, keys, times_s):
    Path("log.csv").write_text(text, encoding="utf-8")
    delays = read_delays(Trace(file="log.csv", **keys))
    assert delays.one_way_s == pytest.approx([0.03, 0.0505])
    assert delays.times_s is None if times_s is None else delays.times_s == pytest.approx(times_s)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,rtt\n0,30\n1,-1\n", r"line 3: '-1' ms is no delay.*missing_values"),
        ("t,rtt\n0,30\n1,slow\n", "line 3: 'slow' is not a number"),
        ("time,rtt\n172128981500000,30\n172128981510000,40\n", "Set time_unit"),
        ("t,ping\n0,30\n", "column: there is none called 'rtt'"),
    ],
)
def test_a_wrong_trace_names_its_key_file_and_line(text, message):
    Path("log.csv").write_text(text)
    with pytest.raises(dvpp.InputError, match=rf"network\.trace: .*log\.csv: .*{message}"):
        dvpp.run(case2("robust", [], 1, trace={"file": "log.csv", "column": "rtt"}))


@pytest.mark.parametrize(
    ("trace", "message"),
    [
        ({**TRACE, "roundtrip": True}, r"network\.trace\.roundtrip: .*Did you mean 'round_trip'"),
        ("drive.txt", r"network\.trace: 'drive\.txt' is not allowed\. It must be a table"),
    ],
)
def test_a_wrong_key_is_named(trace, message):
    with pytest.raises(dvpp.InputError, match=message):
        case2("robust", [], 1, trace=trace)


def test_a_row_without_a_delay_loses_messages_and_says_so():
    Path("log.csv").write_text("t,rtt\n0,0\n0.1,\n0.2,0\n0.3,0\n")
    with pytest.warns(UserWarning, match="1 row.* no delay"):
        metrics = dvpp.run(case2("centralized", [], 4, trace={"file": "log.csv"})).metrics
    assert metrics["messages_lost"] / metrics["messages_sent"] == pytest.approx(0.25, abs=0.01)


def test_traces_travel_with_a_run_to_brokers_sweeps_and_replays(mosquitto):
    Path("slow.csv").write_text("t,delay_ms\n0,300\n")
    events = [
        event(0.5, "link_quality", trace={"file": "slow.csv"}),
        cloud(1, 7),
        event(1.7, "link_quality", trace=False),
        cloud(2.5, 28),
    ]
    scenario = case2("centralized", events, 3, trace=TRACE)
    local = dvpp.run(scenario, out="out", report=True)
    theta = local.timeseries["wind.theta_fp"]
    assert theta[[1.59, 1.6, 2.54]].tolist() == pytest.approx([37 / 65, 37 / 44, 37 / 65])
    assert str(Path.cwd()) not in Path("out/report.html").read_text(encoding="utf-8")
    assert_same_numbers(local, dvpp.run(scenario, broker=mosquitto.url))
    swept = dvpp.sweep(scenario, {"network.trace.round_trip": [True]}).table
    assert swept["tracking_error_mj"][0] == pytest.approx(local.metrics["tracking_error_mj"])
    shutil.move("drive.txt", "gone.txt")
    assert_same_numbers(local, dvpp.run("out/scenario.toml"))


def test_a_live_run_reads_no_new_file():
    with pytest.raises(dvpp.InputError, match="Put this event in the scenario"):
        parse_event(event(0, "link_quality", trace=TRACE), Source.read("case2").scenario)
