"""A prescribed frequency, the curve in front of T_des, and late measurements."""

from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from support import assert_same_numbers, battery_plant, cli, event, page_state, step_to, wait_for

import dvpp

RECORDING = """# A comment, with commas
utc_time,frequency_hz
2019-08-09T15:51:00Z,50.013
2019-08-09T15:51:01Z,49.9
2019-08-09T15:51:02Z,0
2019-08-09T15:51:03Z,49.7
2019-08-09T15:51:04Z,49.75
"""


def test_the_power_is_t_des_applied_to_the_points():
    points = [[0, 50], [1, 50], [1.5, 49.8], [4, 50.1]]
    frame = dvpp.run(battery_plant(playback={"points": points}, duration_s=8)).timeseries
    f_hz = np.interp(frame.index, *np.transpose(points))
    assert frame["grid.f_hz"].to_numpy() == pytest.approx(f_hz, abs=1e-9)
    _, wanted_mw, _ = signal.lsim(([-100], np.polymul([1, 1], [0.081, 1])), f_hz - 50, frame.index)
    assert frame["site.dp_mw"].to_numpy() == pytest.approx(wanted_mw, abs=0.1)
    assert (frame["bus1.v_pu"] == 1).all()


def test_a_dvpps_own_machine_stays_on_the_source_and_the_others_go():
    result = dvpp.run(dvpp.load("case2", step_to(49.95, 30)))
    frame = result.timeseries
    assert list(frame.filter(like="f_hz")) == ["grid.f_hz", "sg1.f_hz"]
    assert (result.warnings, result.metrics["f_final_hz"]) == ([], pytest.approx(49.95))
    assert frame["sg1.f_hz"].iloc[-1] == pytest.approx(49.95, abs=1e-4)
    assert frame["sg1.pm_mw"].iloc[-1] > frame["sg1.pm_mw"].iloc[0] + 1
    for name, rating_mva in (("dvpp1", 250), ("dvpp3", 64)):
        assert frame[f"{name}.dp_mw"].iloc[-1] == pytest.approx(rating_mva / 30, rel=0.003)


def test_a_recording_is_played_with_its_dropout_bridged_and_travels_with_the_run():
    Path("f.csv").write_text(RECORDING)
    scenario = battery_plant(playback={"file": "f.csv"}, duration_s=4)
    with pytest.warns(UserWarning, match="1 missing value"):
        result = dvpp.run(scenario, out="out", report=True)
        Path("f.csv").unlink()
        assert_same_numbers(result, dvpp.run("out/scenario.toml"))
    played_hz = result.timeseries["grid.f_hz"].loc[[0, 1, 2, 3, 4]]
    assert played_hz.tolist() == pytest.approx([50.013, 49.9, 49.8, 49.7, 49.75])
    assert result.metrics["rocof_max_hz_per_s"] == pytest.approx(0.113)


def test_a_recording_may_begin_with_an_empty_cell():
    Path("f.csv").write_text(RECORDING.replace("50.013", ""))
    with pytest.warns(UserWarning, match="2 missing value|begins with a step"):
        frame = dvpp.run(battery_plant(playback={"file": "f.csv"}, duration_s=4)).timeseries
    assert frame["grid.f_hz"].loc[[0, 1, 3]].tolist() == pytest.approx([49.9, 49.9, 49.7])


def test_points_and_a_file_replace_each_other():
    Path("f.csv").write_text(RECORDING)
    recorded = battery_plant(**step_to(49, 2)).with_changes(
        {"playback.file": "f.csv", "playback.start": "15:51:03"}
    )
    with pytest.warns(UserWarning, match="begins with a step|last value is held"):
        assert dvpp.run(recorded).timeseries["grid.f_hz"].iloc[0] == pytest.approx(49.7)
    assert dvpp.run(recorded.with_changes(step_to(49.9, 2))).metrics["f_final_hz"] == 49.9


def test_a_60_hz_plant_needs_only_its_frequency():
    changes = {"grid.frequency_hz": 60, "playback.points": [[1, 60], [2, 59.88]], "duration_s": 12}
    frame = dvpp.run(battery_plant(**changes)).timeseries
    assert frame["site.dp_mw"].iloc[-1] == pytest.approx(10, rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, r"grid: this key is missing.*\[playback\]"),
        ({"playback": {}}, "give either points"),
        ({"playback.points": [[2, 50], [1, 50]]}, "order of time"),
        ({"playback.points": [[0, 60]]}, "at 0 s it has 60 Hz.*grid.frequency_hz"),
        ({"playback": {"points": [[0, 50]], "column": "f"}}, "column says how to read a file"),
        ({"playback.file": "absent.csv"}, "absent.csv"),
        ({"dvpps.site": {"deadband_hz": 0.2, "full_at_hz": 0.1}}, "Raise it above deadband_hz"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(dvpp.InputError, match=message):
        dvpp.run(battery_plant(**changes))


def test_a_load_gets_a_warning():
    scenario = battery_plant(**step_to(50, 2), events=[event(1, "load", bus=6, p_mw=30)])
    with pytest.warns(UserWarning, match="events.0 has no effect"):
        assert dvpp.run(scenario).timeseries["site.dp_mw"].abs().max() < 1e-9


@pytest.mark.parametrize(
    ("direction", "wanted_mw"),
    [("both", [0, 20, 40, -20, -40]), ("up", [0, 20, 40, 0, 0]), ("down", [0, 0, 0, -20, -40])],
)
def test_the_curve_shapes_both_the_power_and_its_target(direction, wanted_mw):
    levels_hz = [49.95, 49.7, 49.2, 50.3, 50.8]
    points = [[4 * at + s, f_hz] for at, f_hz in enumerate(levels_hz) for s in (0.5, 4)]
    curve = {"deadband_hz": 0.1, "full_at_hz": 0.5, "direction": direction}
    changes = {"dvpps.site": curve, "playback.points": [[0, 50], *points], "duration_s": 20}
    frame = dvpp.run(battery_plant(den=(0.2, 1), **changes)).timeseries.loc[[4, 8, 12, 16, 20]]
    for column in ("site.dp_mw", "site.dp_des_mw"):
        assert frame[column].tolist() == pytest.approx(wanted_mw, abs=0.1)


def test_a_governor_that_ignores_the_curve_is_pointed_out():
    with pytest.warns(UserWarning, match="governor answers the whole deviation"):
        dvpp.run(dvpp.load("case1", {"dvpps.dvpp1.deadband_hz": 0.1, "duration_s": 5}))


@pytest.mark.parametrize("delay_ms", [2, 100, 333])
def test_a_measurement_delay_shifts_the_power_and_not_its_target(delay_ms):
    ramp = {"playback.points": [[1, 50], [21, 49.8]], "duration_s": 15}
    prompt, late = (
        dvpp.run(battery_plant(battery={"measurement_delay_ms": ms}, **ramp)).timeseries.iloc[-1]
        for ms in (0, delay_ms)
    )
    assert prompt["site.dp_mw"] - late["site.dp_mw"] == pytest.approx(delay_ms / 1000, rel=0.01)
    assert late["site.dp_des_mw"] == pytest.approx(prompt["site.dp_des_mw"], abs=1e-9)


def test_the_modes_see_a_delay_even_behind_a_deadband():
    late = {f"devices.{name}.measurement_delay_ms": 400 for name in ("wind", "pv", "statcom")}
    modes = dvpp.modes(dvpp.load("case2", {**late, "dvpps.dvpp3.deadband_hz": 0.1}))
    assert modes["real_per_s"][0] > 0
    assert "measurement delay" in modes["states"][0]


def test_all_of_it_gives_the_same_numbers_over_mqtt(mosquitto):
    changes = {"dvpps.dvpp3": {"deadband_hz": 0.02, "full_at_hz": 0.15}, **step_to(49.8, 3, 0.2)}
    store = {"energy_mwh": 0.001, "measurement_delay_ms": 12, "role_fp": "lowpass"}
    scenario = dvpp.load(
        "case2", {**changes, "devices.statcom": store, "adaptation.rule": "handover"}
    )
    with pytest.warns(UserWarning):
        local = dvpp.run(scenario)
        assert_same_numbers(local, dvpp.run(scenario, broker=mosquitto.url))
    assert local.metrics["soc_lowest"] < 0.1


def test_a_live_run_shows_the_source_and_refuses_a_load(processes):
    battery_plant(**step_to(49.9, 5)).save("s.toml")
    _, page = processes.start_live("run", "s.toml", "--forever")
    wait_for(lambda: "grid.f_hz" in page_state(page, 0).get("series", {}), "the source's column")
    done = cli("inject", "load", "bus=1", "p_mw=5", "--page", page, status=2)
    assert "no effect on the stiff source" in done.stderr


@pytest.mark.filterwarnings("ignore:.*(rating|room)")
@pytest.mark.parametrize("f_hz", [48.8, 51])
def test_a_machine_keeps_in_step_through_a_severe_event(f_hz):
    changes = {"playback.points": [[1, 50], [5, f_hz]], "duration_s": 150, "events": []}
    result = dvpp.run(dvpp.load("case1", changes))
    assert result.summary["unstable"] is False
    assert result.timeseries["sg1.f_hz"].iloc[-1] == pytest.approx(f_hz, abs=1e-3)
