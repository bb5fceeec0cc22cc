"""`dvpp limit`."""

import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import case2, cli, cloud, event

import dvpp
from dvpp.experiments.limit_search import Steps, search

pytestmark = pytest.mark.slow

DELAY = {"network.delay_ms": (0, 500)}
WHOLE = "theta_sum_final_fp>=0.95"


def clouded(rule="consensus", duration_s=6):
    return case2(rule, [cloud(0.5, 7)], duration_s)


def test_it_finds_the_delay_of_the_closed_form_of_consensus(tmp_path):
    # (1 + 2d/Y₀) / (1 + 2d/Y) = 0.95, with the capacities per unit of 64 MVA.
    closed_form_ms = 1000 * 0.05 / (2 * (0.95 * 64 / 44 - 64 / 65))
    clouded().save("s.toml")
    vary, require = ["--vary", "network.delay_ms=0..500"], ["--require", WHOLE]
    done = cli("limit", "s.toml", *vary, *require, "--require", "theta_sum_peak<=2", "--out", "out")
    found = json.loads((tmp_path / "out/limit.json").read_bytes())
    assert found["value"] <= closed_form_ms <= found["first_failing"] == found["value"] + 1
    assert found["format_version"] == 1
    assert "holds up to network.delay_ms = 62, and fails at 63." in done.stdout
    assert "<img" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    opened = dvpp.open_results("out")
    assert (opened.value, opened.outcome) == (62, "found")
    assert opened.table["holds"].tolist() == (opened.table["network.delay_ms"] <= 62).tolist()
    assert len(opened.plot().axes) == 2
    assert "--overwrite" in cli("limit", "s.toml", *vary, *require, "--out", "out", status=2).stderr


def test_it_says_when_the_requirement_holds_everywhere_or_nowhere():
    always = dvpp.limit(clouded("handover", 3), DELAY, WHOLE)
    assert (always.outcome, always.value) == ("everywhere", 500)
    assert "over the whole range" in always.verdict
    never = dvpp.limit(clouded("fixed", 1), DELAY, "allocation_settling_s<=1", report=True)
    assert (never.outcome, never.value) == ("nowhere", None)
    assert "holds nowhere" in never.verdict
    assert "allocation_settling_s has no value" in never.verdict


def test_it_says_when_the_requirement_is_not_monotonic():
    scenario = case2("fixed", [event(0.1, "load", bus=6, p_mw=0)], 1)
    found = dvpp.limit(
        scenario, {"events.0.p_mw": (-18, 18)}, "tracking_error_mj<=0.03", resolution=1
    )
    assert found.outcome == "not_monotonic"
    assert "is not monotonic in events.0.p_mw" in found.verdict
    assert found.table["holds"].iloc[[0, -1]].tolist() == [False, False]


def test_it_finds_a_lower_limit_over_mqtt_too(mosquitto):
    arguments = clouded("fixed", 0.8), {"events.0.p_max_mw": (0, 28)}, "allocation_error_final<=0.1"
    # The PV's old share of 28/65 is 9.5 % above 24/61, and 15.5 % above 22/59.
    local = dvpp.limit(*arguments, resolution=2)
    assert "holds down to events.0.p_max_mw = 24, and fails at 22" in local.verdict
    assert dvpp.limit(*arguments, resolution=2, broker=mosquitto.url).table.equals(local.table)


def test_a_key_of_whole_numbers_gets_whole_numbers():
    small = dvpp.load("fleet", {"duration_s": 0.1, "adaptation.rule": "centralized"})
    found = dvpp.limit(small, {"fleet.devices": (10, 22)}, "messages_sent<=160")
    assert isinstance(found.value, int)
    assert found.summary["first_failing"] == found.value + 1


def test_a_run_that_diverges_fails_the_test_and_a_broken_rule_ends_the_search():
    scenario = case2("fixed", [event(1, "load", bus=3, p_mw=0)], 30)
    found = dvpp.limit(scenario, {"events.0.p_mw": (0, 5000)}, "messages_sent<=0", resolution=5000)
    assert "the run does not count" in found.verdict
    Path("bad.py").write_text(
        "class Bad:\n  def __init__(self, *_): pass\n  def step(self, now): raise KeyError\n"
    )
    with pytest.raises(dvpp.RunError, match="KeyError"):
        dvpp.limit(clouded("bad.py:Bad"), DELAY, WHOLE)


@given(st.integers(1, 5000), st.floats(0, 1), st.booleans(), st.sampled_from([1, 0.1, 0.025]))
def test_the_search_finds_any_threshold_within_its_stated_count(count, part, is_upper, resolution):
    steps, tried = Steps(0, round(count * resolution, 6), resolution), []
    edge = min(int(part * count), count - 1)

    def holds(value):
        tried.append(value)
        return (value <= steps.value(edge)) == is_upper

    finding = search(steps, holds)
    assert finding.outcome == "found"
    assert finding.value == steps.value(edge if is_upper else edge + 1)
    assert len(set(tried)) == len(tried) <= steps.most_tried()


@pytest.mark.parametrize(
    ("vary", "require", "message"),
    [
        ("network.delay_ms=0,500", WHOLE, "LOW..HIGH"),
        ("network.delay_ms=500..0", WHOLE, "the lower first"),
        ("network.delay_ms=0..inf", WHOLE, "two numbers"),
        ("network.dely_ms=0..500", WHOLE, "Did you mean 'delay_ms'"),
        ("network.loss=0..2", WHOLE, "network.loss"),
        ("seed=1..2.5", WHOLE, "whole numbers"),
        ("network.delay_ms=0..500", "delivered_fraction>0.9", "METRIC>=VALUE"),
        ("network.delay_ms=0..500", "deliverd_fraction>=0.9", "Did you mean 'delivered_fraction'"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(vary, require, message):
    done = cli("limit", "case2", "--vary", vary, "--require", require, "--out", "out", status=2)
    assert message in done.stderr
    assert not Path("out").exists()
