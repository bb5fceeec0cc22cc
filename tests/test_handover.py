"""The rule `handover`, judged by the energy that a whole plant misses."""

import functools

import numpy as np
import pytest
from support import ROOT, case2, cloud, event

import dvpp

pytestmark = pytest.mark.filterwarnings("ignore:.*no room")
LOAD = event(3, "load", bus=6, p_mw=30)
# Each with the rule that it is held against, and the largest multiple of that rule's energy.
CONDITIONS = {
    "as stated": ({}, "centralized", 3),
    "outages": ({"network": {"mtbf_s": 10, "mttr_s": 3}}, "centralized", 0.5),
    "bursts of loss": ({"network": {"loss": 0.3, "burst_messages": 50}}, "centralized", 1),
    "a thin cloud": ({"fleet.cloud_fraction": 0.6}, "fixed", 1.5),
    "a crash": ({"events": [LOAD, event(6, "crash", agent="wind-1")]}, "robust", 1),
    "isolation": ({"events": [LOAD, event(6, "isolate", agent="wind-1")]}, "robust", 1),
    "a slow ring": ({"network": {"topology": "ring", "delay_ms": 300}}, "robust", 1),
}


def missed_mj(scenario, rule):
    """Of the DVPP that adapts. The metric would give the other one's where that is larger."""
    rows = dvpp.run(scenario.with_changes({"adaptation.rule": rule})).timeseries
    return np.trapezoid(abs(rows["dvpp3.dp_mw"] - rows["dvpp3.dp_des_mw"]), rows.index)


@functools.cache
def fleet():
    return dvpp.load(ROOT / "experiments/fleet-cloud.toml")


@pytest.mark.parametrize("condition", CONDITIONS)
@pytest.mark.parametrize("other", [{}, {"seed": 5, "fleet.devices": 20}], ids=["40", "20"])
@pytest.mark.slow
def test_a_fleet_misses_little_under_each_fault(condition, other):
    changes, rival, multiple = CONDITIONS[condition]
    scenario = fleet().with_changes(changes).with_changes(other)
    assert missed_mj(scenario, "handover") <= multiple * missed_mj(scenario, rival)


def test_a_share_that_can_be_carried_is_kept_until_the_others_take_it_up():
    rows = dvpp.run(case2("handover", [cloud(3, 14)], 6, delay_ms=500)).timeseries
    assert rows["dvpp3.theta_sum_fp"].to_numpy() == pytest.approx(1, abs=1e-9)
    assert rows.loc[3.4, "pv.theta_fp"] == pytest.approx(28 / 65)
    assert rows.loc[3.6, "pv.theta_fp"] == pytest.approx(14 / 51)


def test_what_a_device_cannot_carry_is_taken_up_without_waiting_for_the_farthest():
    far = [{"between": [near, "statcom"], "delay_ms": 1000} for near in ("wind", "pv")]
    cannot, can = (
        dvpp.run(case2("handover", [LOAD, cloud(6, mw)], 8, delay_ms=20, links=far)).timeseries
        for mw in (1, 20)
    )
    assert cannot.loc[6.1, "wind.theta_fp"] > 0.9
    # The PV's bound moves with the frequency, and the wind farm hears of each step a round later.
    assert cannot.loc[6.1, "dvpp3.theta_sum_fp"] == pytest.approx(1, abs=0.01)
    assert can.loc[6.9, "wind.theta_fp"] == pytest.approx(37 / 65)


def test_news_goes_round_a_failed_link_without_waiting_for_its_timeout():
    events = [event(2.9, "link_down", between=["wind", "pv"]), cloud(3, 7)]
    metrics = dvpp.run(case2("handover", events, 6, delay_ms=100, timeout_s=30)).metrics
    assert metrics["allocation_settling_s"] <= 0.22


def test_too_large_a_fleet_is_refused_at_once():
    with pytest.raises(dvpp.InputError, match=r"adaptation\.rule: .* is 2,000\. Use robust"):
        dvpp.run(dvpp.load("fleet", {"fleet.devices": 2500, "adaptation.rule": "handover"}))
