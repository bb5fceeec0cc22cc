import numpy as np
import pytest
from support import case2, cloud, event

import dvpp
from dvpp.models.generator import Terminal
from dvpp.models.stabilisers.generic import GenericStabiliser
from dvpp.scenario.source import Source
from dvpp.simulation.preparation import prepare
from dvpp.support import signals


def test_power_flow_matches_the_published_one():
    _, plant = prepare(Source.read("nine-bus"))
    voltages, powers = plant.operating_point
    assert powers["sg2"].real == pytest.approx(70.67, abs=0.005)
    assert [power.imag for power in powers.values()] == pytest.approx(
        [5.81, -11.39, -7.65], abs=0.005
    )
    assert abs(voltages[3:]) == pytest.approx(
        [1.0022, 0.9934, 0.9899, 1.0081, 1.0028, 1.0086], abs=5e-5
    )
    states = dict(zip(plant.state_names(), plant.get_state(), strict=True))
    e_fields = [210 * states[name, "exciter"] for name in powers]
    assert e_fields == pytest.approx([1.2857, 1.1276, 1.1233], abs=5e-5)


@pytest.mark.parametrize(
    ("name", "rule"),
    [("case2", rule) for rule in ("fixed", "centralized", "consensus", "robust")]
    + [("nine-bus", "fixed"), ("case3", "centralized")],
)
def test_without_events_nothing_moves(name, rule):
    changes = {"events": [], "duration_s": 20, "adaptation.rule": rule, "network.delay_ms": 130}
    frame = dvpp.run(dvpp.load(name, changes)).timeseries
    assert (frame.filter(like=".f_hz") - 50).abs().max().max() < 1e-6
    assert (frame - frame.iloc[0]).abs().max().max() < 1e-6


@pytest.mark.parametrize("name", ["case2-load", "case2-cloud", "case3"])
def test_halving_the_step_barely_moves_frequency(name):
    coarse, fine = (dvpp.run(dvpp.load(name, {"step_ms": step})).timeseries for step in (1, 0.5))
    assert 0 < (coarse - fine).filter(like=".f_hz").abs().max().max() < 1e-4


@pytest.mark.parametrize("tick_ms", [1, 8, 10])
def test_case2_works_at_other_ticks(tick_ms):
    result = dvpp.run(dvpp.load("case2-load", {"tick_ms": tick_ms, "duration_s": 10}))
    assert result.warnings == []
    assert result.metrics["f_extreme_hz"] == pytest.approx(49.924, abs=0.002)


def test_capacity_limits_hold_and_leave_no_windup():
    events = [cloud(1, 1), event(1, "load", bus=3, p_mw=30), cloud(10, 28)]
    result = dvpp.run(case2("fixed", events, 12))
    frame = result.timeseries
    assert frame.loc[3:9.9, "pv.p_ref_mw"].min() > 2
    assert frame.loc[3:9.9, "pv.p_mw"].to_numpy() == pytest.approx(1, abs=0.01)
    assert (frame["pv.p_mw"] - frame["pv.p_ref_mw"]).loc[10.5:].abs().max() < 0.1
    assert result.metrics["time_at_limits_s"] > 8


def test_the_current_limit_holds_and_leaves_no_windup():
    steps = [event(1, "load", bus=6, p_mw=60), event(8, "load", bus=6, p_mw=-60)]
    small = {"devices.bess.rating_mva": 15, "events": steps, "duration_s": 14}
    frame = dvpp.run(dvpp.load("case1", small)).timeseries
    assert frame["bess.p_ref_mw"].max() > 30
    assert (frame["bess.p_mw"] / frame["bus1.v_pu"]).loc[4:7.9].to_numpy() == pytest.approx(
        1.3 * 15, rel=0.005
    )
    assert (frame["bess.p_mw"] - frame["bess.p_ref_mw"]).loc[12:].abs().max() < 0.1


def test_a_nan_stops_the_plant_with_the_time_and_the_device():
    plan, plant = prepare(Source.read("case2"))
    state = plant.get_state()
    state[plant.state_names().index(("wind", "dc link voltage"))] = np.nan
    plant.set_state(state)
    with pytest.raises(dvpp.RunError, match=r"at 1\.5 s .*'wind'"):
        plant.advance(300, np.zeros((len(plan.rows), signals.OUTPUT_COUNT)))


def test_a_collapse_fails_the_run_and_keeps_the_recording(tmp_path):
    with pytest.raises(dvpp.RunError, match=r"at \d[\d.]* s .*'\w+'"):
        dvpp.run(case2("fixed", [event(1, "load", bus=3, p_mw=5000)], 30), out="out", report=True)
    result = dvpp.open_results("out")
    assert result.status == "failed"
    assert 1 <= result.timeseries.index[-1] < 30
    assert np.isfinite(result.timeseries.to_numpy()).all()
    assert "The run failed" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("speed_pu", [0.9, 1.1])
def test_the_stabiliser_is_limited_to_0_15_pu(speed_pu):
    stabiliser, x = GenericStabiliser(), np.array([speed_pu - 1, 0, 0, 0])
    output_pu = stabiliser.rates(stabiliser, x, np.zeros(4), Terminal(1, 1, 0, 1, 0))
    assert output_pu == pytest.approx(0.15 * np.sign(speed_pu - 1))


def test_a_voltage_outside_the_usual_range_is_reported():
    with pytest.warns(UserWarning, match="voltage of bus . was outside 0.8 to 1.2 pu for 1 s"):
        dvpp.run(
            dvpp.load("nine-bus", {"events": [event(1, "load", bus=6, p_mw=2000)], "duration_s": 2})
        )
