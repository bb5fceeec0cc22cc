"""Scenarios on a grid from a file, and on the phasor network."""

import shutil
from pathlib import Path

import pytest
from small_grid import DYR, MATPOWER, raw, written
from support import assert_same_numbers, cli, event, on_grid, trip

import dvpp
from dvpp.scenario.source import Source
from dvpp.simulation.plan import Plan
from dvpp.simulation.recording.columns import size_warnings

LOAD_STEP = event(0.5, "load", bus=3, p_mw=20)


@pytest.mark.parametrize("case", ["case2-load", "case2-cloud"])
def test_case_2_on_the_phasor_network_is_within_5_mhz_of_dq(case):
    dq, phasor = (dvpp.run(dvpp.load(case, {"grid.model": model})) for model in ("dq", "phasor"))
    apart_hz = (dq.timeseries - phasor.timeseries)[["sg1.f_hz", "sg2.f_hz"]].abs().max().max()
    assert 0 < apart_hz < 0.005


def test_taps_and_phase_shifts_act_alike_on_both_networks():
    taps = {"grid.branches.0.ratio": 1.04, "grid.branches.4.shift_deg": 3, "duration_s": 12}
    dq, phasor, plain_dq, plain_phasor = (
        dvpp.run(dvpp.load("nine-bus", keys | {"grid.model": model})).timeseries.filter(like="v_pu")
        for keys in (taps, {"duration_s": 12})
        for model in ("dq", "phasor")
    )
    assert (dq.loc[:4.9] - dq.iloc[0]).abs().max().max() < 1e-9
    assert (dq - plain_dq).iloc[0].abs().max() > 0.01
    # Off the nominal frequency the networks' reactances differ, with or without taps.
    assert ((dq - plain_dq) - (phasor - plain_phasor)).iloc[[0, -1]].abs().max().max() < 1e-4


def test_halving_the_phasor_step_moves_little():
    coarse, fine = (
        dvpp.run(dvpp.load("two-area", {"step_ms": ms, "duration_s": 6})) for ms in (5, 2.5)
    )
    assert (coarse.timeseries - fine.timeseries).filter(like="f_hz").abs().max().max() < 1e-4


def test_the_two_areas_have_kundurs_flows_and_modes():
    """Example 12.6 gives the modes with manual excitation, and with loads of constant current."""
    parts = ("exciter", "stabiliser", "governor")
    manual = {f"machines.g{n}.{part}": {"model": "none"} for n in range(1, 5) for part in parts}
    found = dvpp.modes(dvpp.load("two-area-grid", manual)).query("frequency_hz > 0.3")
    assert sorted(found["frequency_hz"])[:3] == pytest.approx([0.545, 1.087, 1.117], rel=0.015)
    for name in ("two-area-grid", "two-area"):
        start = dvpp.run(dvpp.load(name, {"duration_s": 0.1, "events": []})).timeseries.iloc[0]
        assert start["g3.pm_mw"] - 0.0025 * (719**2 + 176**2) / 900 == pytest.approx(719, abs=0.5)
        voltages = start[["bus7.v_pu", "bus8.v_pu", "bus9.v_pu"]].tolist()
        assert voltages == pytest.approx([0.961, 0.949, 0.971], abs=1e-3)


def test_the_files_travel_with_the_results():
    first = dvpp.run(on_grid(written(), LOAD_STEP, **{"machines.gen2-1.p_mw": 60}), out="first")
    assert first.timeseries["gen2-1.pm_mw"].iloc[0] == pytest.approx(60)
    shutil.move("first", "moved")
    for name in ("small.raw", "small.dyr", "grid.toml"):
        Path(name).unlink()
    assert "[[grid.buses]]" not in Path("moved/scenario.toml").read_text(encoding="utf-8")
    assert_same_numbers(dvpp.run("moved/scenario.toml"), "moved")


def test_a_record_that_is_not_modelled_refuses_the_run_until_it_is_allowed():
    grid = written(dyr=DYR.replace("SEXS", "ESAC8B").replace("HYGOV", "GGOV1"))
    with pytest.raises(dvpp.InputError, match=r"2 × ESAC8B \(small.dyr, from line 2\)(?s:.*)GGOV1"):
        on_grid(grid)
    with pytest.raises(dvpp.InputError, match="GGOV1") as refusal:
        on_grid(grid | {"stand_in": ["esac8b"]})
    assert "ESAC8B" not in str(refusal.value)
    scenario = on_grid(grid | {"stand_in": True})
    assert scenario["machines.gen2-1.governor.model"] == "tgov1"
    with pytest.warns(UserWarning, match="the typical (exciter|governor) stands in for"):
        assert len(dvpp.run(scenario).warnings) == 2


def test_without_dynamics_the_typical_machines_settle_on_their_droop():
    scenario = on_grid(written(MATPOWER, None, "small.m"), LOAD_STEP, duration_s=60)
    with pytest.warns(UserWarning, match="every machine has the typical data"):
        frame = dvpp.run(scenario).timeseries
    change = frame.iloc[-1] - frame.iloc[0]
    rating_mva = scenario["machines.gen2-1.rating_mva"]
    assert rating_mva == pytest.approx(130 / 0.85, abs=0.1)
    assert change["gen2-1.pm_mw"] == pytest.approx(-change["grid.f_hz"] / 2.5 * rating_mva, 1e-3)


def test_an_imported_grids_metrics_follow_the_centre_of_inertia():
    result = dvpp.run(on_grid(written(), LOAD_STEP, record_ms=5, duration_s=5))
    frame = result.timeseries
    centre_hz = (6.5 * 300 * frame["gen1-1.f_hz"] + 3 * 150 * frame["gen2-1.f_hz"]) / 2400
    assert frame["grid.f_hz"].to_numpy() == pytest.approx(centre_hz.to_numpy(), abs=1e-10)
    assert result.metrics["f_extreme_hz"] == pytest.approx(centre_hz.min(), abs=1e-10)


def test_only_the_listed_buses_and_machines_get_columns():
    few = {"record_buses": [4], "record_machines": ["gen2-1"]}
    result, whole = (dvpp.run(on_grid(written(), LOAD_STEP, **keys)) for keys in (few, {}))
    assert {name.partition(".")[0] for name in result.timeseries} == {"grid", "gen2-1", "bus4"}
    assert result.metrics.equals(whole.metrics)
    assert [line.get_label() for line in result.plot().axes[1].lines] == ["bus 4"]
    nothing = on_grid(written(), record_buses=[], record_machines=[])
    assert list(dvpp.run(nothing, report=True).timeseries) == ["grid.f_hz"]


def test_a_huge_recording_is_announced():
    on_grid(written(), duration_s=90_000).save("long.toml")
    source = Source.read("long.toml")
    [warning] = size_warnings(Plan(source.scenario, source.inputs))
    assert "about 1.5 GB" in warning


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"machines.gen2-2.p_mw": 5}, "no such machine. Did you mean 'gen2-1'"),
        ({"grid.model": "dq"}, 'on the dq network it must be .* set grid.model = "phasor"'),
        ({"grid.base_mva": 50}, "the file's values are on 100 MVA"),
        ({"grid.file": "absent.raw"}, "grid.file: absent.raw"),
        ({"record_buses": [9]}, "record_buses: there is no bus"),
    ],
)
def test_a_mistake_beside_a_grid_file_is_named(changes, message):
    with pytest.raises(dvpp.InputError, match=message):
        on_grid(written(), **changes)


def test_a_grid_without_a_power_flow_is_refused():
    with pytest.raises(dvpp.InputError, match="power flow"):
        dvpp.run(on_grid(written(raw(load=["4,'2',1,1,1,9000,0"]))))


def replaced(**changes):
    return on_grid(written(), LOAD_STEP, **{"dvpps.park.replaces": "gen2-1", **changes})


@pytest.mark.filterwarnings("error")
def test_one_line_replaces_a_generator_by_a_dvpp_of_the_same_dispatch():
    before = dvpp.run(on_grid(written(), LOAD_STEP)).timeseries.iloc[0]
    result = dvpp.run(replaced(duration_s=15))
    start = result.timeseries.iloc[0]
    assert "gen2-1.f_hz" not in start
    assert start["park-wind.p_mw"] + start["park-pv.p_mw"] == pytest.approx(80)
    assert start.filter(like="bus").tolist() == pytest.approx(before.filter(like="bus").tolist())
    assert result.metrics["delivered_fraction"] == pytest.approx(1, abs=0.01)
    assert_same_numbers(result, dvpp.run(result.scenario))


def test_the_slack_can_be_replaced_too():
    scenario = on_grid(written(), **{"dvpps.park.replaces": "gen1-1"})
    assert scenario["grid.slack"] == "gen2-1"
    start = dvpp.run(scenario).timeseries.iloc[0]
    assert start["gen2-1.pm_mw"] == pytest.approx(80, abs=1e-4)


def test_a_machine_with_a_standard_governor_can_be_part_of_a_dvpp():
    changes = {"machines.gen2-1.dvpp": "site", "duration_s": 30}
    changes["dvpps.site"] = {"bus": 2, "rating_mva": 150}
    changes["dvpps.site.t_des_fp"] = {"num": [-24.2622], "den": [0.2, 1]}
    battery = {"kind": "battery", "dvpp": "site", "rating_mva": 80}
    changes["devices"] = {"b": battery, "sc": battery | {"kind": "supercapacitor"}}
    frame = dvpp.run(on_grid(written(), event(1, "load", bus=3, p_mw=3), **changes)).timeseries
    asked_mw = frame["site.dp_des_mw"]
    assert (frame["site.dp_mw"] - asked_mw).loc[3:].abs().max() < 0.05 * asked_mw.max()


@pytest.mark.slow
def test_a_sweep_varies_the_trip_on_an_imported_grid():
    scenario = replaced(events=[trip(device="park-pv")])
    table = dvpp.sweep(scenario, {"events.0.device": ["park-pv", "park-wind"]}, workers=2).table
    assert table["f_extreme_hz"][0] == dvpp.run(scenario).metrics["f_extreme_hz"]
    assert table["f_extreme_hz"][1] < table["f_extreme_hz"][0] < 50


def test_an_imported_grid_with_trips_gives_the_same_numbers_over_mqtt(mosquitto):
    events = [trip(0.3, branch=[3, 4], circuit=2), trip(0.6, device="park-pv")]
    changes = {"events": events, "devices.park-pv.bus": 4, "adaptation.rule": "robust"}
    scenario = replaced(**changes, duration_s=1.5)
    scenario.save("saved.toml")
    cli("run", "saved.toml", "--broker", mosquitto.url, "--out", "remote")
    assert_same_numbers("remote", dvpp.run(scenario))
