"""Trips of machines, branches and devices."""

from pathlib import Path

import numpy as np
import pytest
import tomli_w
from small_grid import raw, transformer, written
from support import case2, event, on_grid, trip

import dvpp

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def nine_bus(model, *events, duration_s=4, **changes):
    keys = {"grid.model": model, "events": list(events), "duration_s": duration_s, "record_ms": 5}
    return dvpp.run(dvpp.load("nine-bus", keys | changes))


@pytest.mark.parametrize(
    "what", [{"machine": "sg3"}, {"machine": "sg2"}, {"branch": [4, 5]}], ids=str
)
def test_a_trip_acts_alike_on_both_networks(what):
    dq, phasor = (nine_bus(model, trip(**what)) for model in ("dq", "phasor"))
    moved_hz = abs(phasor.metrics["f_extreme_hz"] - 50)
    apart_hz = (dq.timeseries - phasor.timeseries)["sg1.f_hz"].loc[1.5:].abs().max()
    assert moved_hz > 0.01
    assert apart_hz < 0.005 + 0.02 * moved_hz


def test_the_choice_of_the_slack_does_not_change_its_trip():
    first = dvpp.run(dvpp.load("two-area-grid", {"events": [trip(machine="g1")], "duration_s": 5}))
    # The stator's loss lies between the shaft and the bus, so the other slack's power is refined.
    changes = {"grid.slack": "g1", "machines.g1.p_mw": 0, "machines.g3.p_mw": 719}
    start = dvpp.run(first.scenario.with_changes(changes)).timeseries.iloc[0]
    changes["machines.g3.p_mw"] += first.timeseries["g3.pm_mw"].iloc[0] - start["g3.pm_mw"]
    second = dvpp.run(first.scenario.with_changes(changes))
    assert (first.timeseries - second.timeseries).filter(like="f_hz").abs().max().max() < 2e-5


def test_after_a_trip_the_metrics_follow_the_centre_of_inertia():
    result = nine_bus("dq", trip(machine="sg1"), duration_s=2, **{"machines.sg1.p_mw": 30})
    frame, machines = result.timeseries, result.scenario["machines"]
    energies = {n: machines[n]["inertia_s"] * machines[n]["rating_mva"] for n in ("sg2", "sg3")}
    centre_hz = sum(each * frame[f"{n}.f_hz"] for n, each in energies.items())
    centre_hz /= sum(energies.values())
    assert result.metrics["f_extreme_hz"] == pytest.approx(centre_hz.min(), abs=1e-9)
    assert frame["sg1.pm_mw"].iloc[-1] == 0


def test_frequency_first_falls_as_the_swing_equation_says():
    classical = {"model": "gencls", "damping_pu": 0, "x_subtransient_pu": 0.01}
    machines = {
        name: {"bus": 1, "rating_mva": 200, "p_mw": p_mw, "machine": classical}
        for name, p_mw in (("stays", 0), ("goes", 30))
    }
    grid = {"model": "phasor", "slack": "stays", "buses": [{"number": 1}]}
    grid |= {"loads": [{"bus": 1, "p_mw": 100}], "divide_power_by_speed": False}
    Path("own.toml").write_text(tomli_w.dumps({"grid": grid, "machines": machines}))
    result = dvpp.run(dvpp.load("own.toml", {"events": [trip(machine="goes")], "duration_s": 2}))
    assert result.metrics["rocof_max_hz_per_s"] == pytest.approx(50 * 30 / (2 * 4 * 200), rel=1e-3)


@pytest.mark.parametrize("model", ["dq", "phasor"])
@pytest.mark.parametrize("rule", ["centralized", "consensus", "robust", "handover", "aimd"])
def test_a_tripped_devices_share_is_handed_on(rule, model):
    scenario = case2(rule, [trip(device="pv")], 12).with_changes({"grid.model": model})
    end = dvpp.run(scenario).timeseries.iloc[-1]
    assert [end["pv.p_mw"], end["pv.q_mvar"], end["pv.p_max_mw"]] == [0, 0, 0]
    within = 0.25 if rule == "aimd" else 0.01  # The shares of aimd saw up and down for ever.
    assert [end["wind.theta_fp"], end["pv.theta_fp"]] == pytest.approx([1, 0], abs=within)
    assert end["wind.theta_vq"] + end["statcom.theta_vq"] == pytest.approx(1, abs=within)


def test_no_later_event_brings_a_tripped_device_back():
    later = [event(2, "capacity", device="pv", p_max_mw=28), event(2, "crash", agent="pv")]
    later += [event(2.5, "restart", agent="pv"), event(3, "misreport", agent="pv", factor=1)]
    frame = dvpp.run(case2("centralized", [trip(device="pv"), *later], 8)).timeseries
    assert not frame["pv.p_mw"].loc[1.02:].any()
    assert frame["wind.theta_fp"].iloc[-1] == pytest.approx(1)


def test_a_trip_that_leaves_a_machine_on_its_own_is_refused():
    with pytest.raises(dvpp.InputError, match="splits the grid, and leaves 'gen2-1' running"):
        on_grid(written(), trip(branch=[2, 4]))


def test_a_machine_and_its_transformer_can_trip_together():
    both, alone = (
        dvpp.run(on_grid(written(), *events, trip(machine="gen2-1"))).timeseries
        for events in ([trip(branch=[4, 2])], [])
    )
    assert both["bus2.v_pu"].iloc[-1] == 0
    assert both["grid.f_hz"].to_numpy() == pytest.approx(alone["grid.f_hz"].to_numpy(), abs=1e-5)


def test_a_load_that_is_cut_off_goes_dead_with_a_warning():
    result = dvpp.run(on_grid(written(), trip(branch=[4, 5])))
    assert result.warnings == [
        "events: the trip at 1 s: it cuts off 1 bus(es), such as 5, with -10 MW of load."
    ]
    assert result.timeseries["bus5.v_pu"].iloc[-1] == 0
    assert result.metrics["f_final_hz"] < 49.95


def test_a_transformers_three_windings_trip_as_one():
    impedances = "0,0.2,100,0,0.2,100,0,0.2,100"
    third = transformer("3,5,6", impedances, "1,0,0", "1,0,0", "1,0,0")
    grid = written(raw(transformer=third, bus=["6,'F',11,1"]))
    end = dvpp.run(on_grid(grid, trip(branch=[6, 3, 5]))).timeseries.iloc[-1]
    assert np.flatnonzero(end.filter(like="v_pu") == 0).tolist() == [5, 6]


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ([trip(branch=[3, 4])], "2 branch.es. join buses 3 and 4. Add a circuit"),
        ([trip(branch=[3, 5])], "no branch in service joins buses 3 and 5. Bus 3 is joined to: 1"),
        ([trip(machine="gen4-1")], "gen4-1"),
        ([trip(machine="gen2-1"), trip(1.5, machine="gen2-1")], "trips twice"),
        ([trip(machine="gen2-1"), trip(1.5, machine="gen1-1")], "no machine is left"),
        ([trip(machine="gen2-1", branch=[3, 4])], "names one machine, branch or device"),
    ],
)
def test_a_mistake_in_a_trip_is_named(events, message):
    with pytest.raises(dvpp.InputError, match=message):
        on_grid(written(), *events)


def test_a_report_lists_a_trip_and_stops_the_tripped_machines_line():
    events = trip(0.5, branch=[3, 4], circuit=2), trip(machine="gen2-1")
    result = dvpp.run(on_grid(written(), *events), report=True)
    assert "branch = 3 and 4, circuit = 2" in (result.folder / "report.html").read_text("utf-8")
    lines = {line.get_label(): line.get_ydata() for line in result.plot().axes[0].lines}
    assert np.isnan(lines["gen2-1"][-1])
    assert np.isfinite(lines["gen1-1"]).all()
