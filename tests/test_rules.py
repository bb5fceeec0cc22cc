"""The update rules in case II, with the plant."""

import numpy as np
import pytest
from support import ROOT, case2, cloud, event

import dvpp

NOMINAL, CLOUDED = 37 / 65, 37 / 44
BAD_NETWORK = {"delay_ms": 200, "jitter_ms": 100, "loss": 0.3}


def frame_of(*arguments, changes=None, **network):
    return dvpp.run(case2(*arguments, **network).with_changes(changes or {})).timeseries


def near(series, value, tolerance=1e-9):
    return len(series) > 0 and (series - value).abs().max() < tolerance


@pytest.mark.filterwarnings("ignore:adaptation.gain")
@pytest.mark.parametrize("gain", [0.5, 1, 50])
def test_consensus_conserves_the_sum_through_a_total_cloud(gain):
    events = [cloud(1, 0), cloud(8, 20, "wind"), cloud(9, 37, "wind"), cloud(10, 28)]
    frame = frame_of("consensus", events, 20, changes={"adaptation.gain": gain})
    assert near(frame["dvpp3.theta_sum_fp"], 1, 1e-6)
    assert near(frame["dvpp3.theta_sum_vq"], 1, 1e-6)
    assert near(frame.loc[7:7.9, "wind.theta_fp"], 1, 1e-4)
    assert frame["wind.theta_fp"].iloc[-1] == pytest.approx(NOMINAL, abs=1e-4)


def test_consensus_says_when_a_round_cannot_carry_its_gain():
    with pytest.warns(UserWarning, match="gain of only 21 1/s"):
        frame_of("consensus", [], 0.1, changes={"adaptation.gain": 30})


def test_consensus_moves_at_the_papers_rate():
    error = (frame_of("consensus", [cloud(1, 14)], 3)["wind.theta_fp"] - 37 / 51).abs()
    assert np.log(error[1.2] / error[1.6]) / 0.4 == pytest.approx(64 / 37 + 64 / 14, rel=0.1)


@pytest.mark.parametrize(
    ("delay_ms", "gain", "p_max_mw"),
    [
        (200, 1, 7),
        (500, 1, 7),
        (1000, 1, 7),
        (7, 1, 0),
        (50, 5, 2),
        (130, 3, 14),
        (200, 1, 0),
        (300, 0.4, 20),
        (100, 2, 40),
        (100, 10, 0),
    ],
)
def test_consensus_under_delay_settles_at_the_closed_form(delay_ms, gain, p_max_mw):
    frame = frame_of(
        "consensus", [cloud(2, p_max_mw)], 30, changes={"adaptation.gain": gain}, delay_ms=delay_ms
    )
    held_back = 2 * gain * delay_ms / 1000 * 64
    wanted = (1 + held_back / 65) / (1 + held_back / (37 + p_max_mw))
    assert frame["dvpp3.theta_sum_fp"].iloc[-1] == pytest.approx(wanted, abs=0.002)


@pytest.mark.parametrize(("covers", "delivered"), [(False, 0.881), (True, 1.0)])
def test_a_lost_share_is_lost_droop_unless_the_followers_cover_it(covers, delivered):
    changes = {"adaptation.followers_cover_deficit": covers}
    last = frame_of("consensus", [cloud(2, 7)], 40, changes=changes, delay_ms=200).iloc[-1]
    assert last["dvpp3.dp_mw"] / last["dvpp3.dp_des_mw"] == pytest.approx(delivered, abs=0.005)


@pytest.mark.parametrize("rule", ["consensus", "robust"])
def test_the_statcom_learns_the_shares_only_through_its_links(rule):
    slow = [{"between": [other, "statcom"], "delay_ms": 900} for other in ("wind", "pv")]
    informed = frame_of(rule, [cloud(6, 0)], 8, links=slow)["statcom.p_ref_mw"]
    cut_off = frame_of(rule, [cloud(6, 0), event(6, "isolate", agent="statcom")], 8, links=slow)[
        "statcom.p_ref_mw"
    ]
    assert near((informed - cut_off).loc[:6.89], 0)
    assert (informed - cut_off).loc[7.5:].abs().max() > 0.05


def test_centralized_takes_a_round_trip():
    theta = frame_of("centralized", [cloud(1, 7)], 3, delay_ms=300)["wind.theta_fp"]
    assert near(theta.loc[:1.59], NOMINAL)
    assert near(theta.loc[1.6:], CLOUDED)


def test_centralized_waits_for_its_operator():
    events = [
        event(1, "crash", agent="operator"),
        cloud(2, 7),
        event(6, "restart", agent="operator"),
    ]
    theta = frame_of("centralized", events, 7)["wind.theta_fp"]
    assert near(theta.loc[:6], NOMINAL)
    assert near(theta.loc[6.1:], CLOUDED)


def test_centralized_lets_a_silent_device_keep_its_share():
    events = [event(1, "isolate", agent="pv"), cloud(5, 20, "wind"), event(8, "rejoin", agent="pv")]
    frame = frame_of("centralized", events, 9)
    assert near(frame["dvpp3.theta_sum_fp"].loc[:8], 1)
    assert near(frame["wind.theta_fp"].loc[8.1:], 20 / 48)


def test_event_triggering_trades_messages_for_accuracy():
    scenario = case2("centralized", [cloud(1.2, 27.9), cloud(3.2, 7)], 10)
    steady, triggered = (
        dvpp.run(scenario.with_changes({"adaptation.threshold": t})) for t in (0, 0.02)
    )
    theta = triggered.timeseries["wind.theta_fp"]
    assert triggered.metrics["messages_sent"] < steady.metrics["messages_sent"] / 20
    assert near(theta.loc[:1.9], NOMINAL)  # Below the threshold,
    assert theta[3.1] == pytest.approx(37 / 64.9)  # the heartbeat carries it;
    assert theta[3.3] == pytest.approx(CLOUDED)  # above, it goes at once.


@pytest.mark.parametrize("network", [{}, {"delay_ms": 20, "loss": 0.3, "duplicate": 0.3}])
def test_aimd_saws_around_the_allocation(network):
    events = [
        cloud(1, 7),
        event(10, "crash", agent="operator"),
        event(12, "restart", agent="operator"),
    ]
    late = frame_of("aimd", events, 60, **network).loc[45:]
    assert late["dvpp3.theta_sum_fp"].mean() == pytest.approx(1, abs=0.03)
    assert 0.05 < np.ptp(late["dvpp3.theta_sum_fp"]) < 0.25
    assert near(late["wind.theta_fp"] / late["dvpp3.theta_sum_fp"], CLOUDED, 0.03)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("p_max_mw", [0, 7])
def test_robust_is_quick_and_calm_on_a_bad_network(seed, p_max_mw):
    scenario = case2("robust", [cloud(5, p_max_mw), cloud(10, 28)], 15, **BAD_NETWORK)
    result = dvpp.run(scenario.with_changes({"seed": seed}))
    assert near(result.timeseries["wind.theta_fp"].loc[9:9.99], 37 / (37 + p_max_mw))
    assert result.metrics["allocation_settling_s"] < 4
    assert result.metrics["theta_sum_peak"] < 1.25


@pytest.mark.parametrize("one_way", [False, True])
@pytest.mark.parametrize("between", [["wind", "pv"], ["pv", "wind"]])
def test_robust_goes_through_the_statcom(between, one_way):
    events = [event(2, "link_down", between=between, one_way=one_way), cloud(3, 7)]
    frame = frame_of("robust", events, 12, **BAD_NETWORK).loc[9:]
    assert near(frame["wind.theta_fp"], CLOUDED)
    assert near(frame["dvpp3.theta_sum_fp"], 1)


def test_robust_serves_each_side_of_a_partition_and_heals():
    events = [event(2, "partition", agents=["pv"]), cloud(3, 7), event(10, "heal")]
    frame = frame_of("robust", events, 16, **BAD_NETWORK)
    assert near(frame["dvpp3.theta_sum_fp"].loc[8:10], 1)
    assert near(frame["dvpp3.theta_sum_vq"].loc[8:10], 1)
    assert near(frame["wind.theta_fp"].loc[8:10], NOMINAL)
    assert near(frame["wind.theta_fp"].loc[14:], CLOUDED)


@pytest.mark.parametrize("rule", ["robust", "centralized"])
@pytest.mark.parametrize("crashed", [["pv"], ["wind"], ["pv", "statcom"]])
def test_a_crashed_share_is_taken_over_and_handed_back(rule, crashed):
    events = [
        event(at_s, kind, agent=name)
        for at_s, kind in ((3, "crash"), (8, "restart"))
        for name in crashed
    ]
    frame = frame_of(rule, [event(1, "load", bus=3, p_mw=10), *events], 14, **BAD_NETWORK)
    down, name = frame.loc[6:7.9], crashed[0]
    assert near(frame[f"{name}.theta_fp"].loc[3:7.9], 0)
    assert near(down[f"{name}.p_mw"], frame[f"{name}.p_mw"].iloc[0], 0.05)
    assert near(down["dvpp3.theta_sum_fp"], 1)
    assert near(down["dvpp3.theta_sum_vq"], 1)
    assert near(frame["wind.theta_fp"].loc[13:], NOMINAL)


def test_the_example_of_an_own_rule_finds_the_allocation():
    frame = frame_of(f"{ROOT}/agents/flooding.py:Flooding", [cloud(2, 7)], 4, **BAD_NETWORK)
    assert near(frame["wind.theta_fp"].loc[3:], CLOUDED)


@pytest.mark.parametrize(
    ("returned", "complaint"),
    [
        ("1 / 0", r"ZeroDivisionError.*mine\.py, line 5"),
        ("Update((float('nan'), 0))", "finite"),
        ("Update((0, 0), {'bess': (1,)})", "not its neighbour"),
        ("None", "must return"),
    ],
)
def test_a_faulty_own_rule_is_named(tmp_path, returned, complaint):
    lines = [
        "from dvpp.rule import Update",
        "class Mine:",
        "  def __init__(self, *_): pass",
        "  def step(self, now):",
    ]
    (tmp_path / "mine.py").write_text("\n".join([*lines, f"    return {returned}"]))
    with pytest.raises(dvpp.RunError, match=f"agent 'wind' failed at 0 s: .*{complaint}"):
        dvpp.run(case2("mine.py:Mine", [], 1), out="out")
