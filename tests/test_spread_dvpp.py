"""A DVPP whose devices stand at different buses."""

import numpy as np
import pytest
from support import assert_same_numbers, event

import dvpp
from dvpp.scenario.fleet import expanded
from dvpp.scenario.source import Source

WITH_VQ = {"dvpps.both.t_des_vq": {"num": [-10], "den": [0.2, 1]}}
LOAD_STEP = {"events": [event(1, "load", bus=9, p_mw=100)], "duration_s": 40}


def test_naming_the_dvpps_own_bus_changes_nothing():
    scenario = dvpp.load("case2-load", {"duration_s": 7})
    named = scenario.with_changes({f"devices.{name}.bus": 3 for name in ("wind", "pv")})
    assert_same_numbers(dvpp.run(scenario), dvpp.run(named))


def test_each_device_answers_its_own_voltage_and_the_whole_meets_its_target():
    frame = dvpp.run(dvpp.load("two-area", WITH_VQ | LOAD_STEP)).timeseries
    end, change = frame.iloc[-1], frame.iloc[-1] - frame.iloc[0]
    assert abs(change["bus7.v_pu"] / change["bus9.v_pu"] - 1) > 0.1
    for name, bus in {"wind1": 7, "wind2": 9, "pv": 9}.items():
        own_mvar = -10 * 900 * end[f"{name}.theta_vq"] * change[f"bus{bus}.v_pu"]
        assert change[f"{name}.q_mvar"] == pytest.approx(own_mvar, rel=5e-3)
    assert end["both.dq_mvar"] == pytest.approx(end["both.dq_des_mvar"], rel=5e-3)
    assert end["both.dp_mw"] == pytest.approx(-900 / 0.03 * change["grid.f_hz"] / 60, rel=5e-3)
    assert end["both.dp_mw"] == pytest.approx(end["both.dp_des_mw"], rel=5e-3)


def test_the_areas_devices_see_the_inter_area_swing_in_opposite_senses():
    frame = dvpp.run(dvpp.load("two-area", LOAD_STEP | {"duration_s": 4})).timeseries.loc[1.2:]
    between_mw = frame["wind1.p_ref_mw"] - frame["wind2.p_ref_mw"]
    assert np.corrcoef(between_mw, frame["g4.f_hz"] - frame["g1.f_hz"])[0, 1] > 0.5


def test_a_fleets_devices_take_its_buses_in_turn():
    changes = {"fleet.devices": 12, "fleet.buses": [6, 9], "grid.model": "phasor", "duration_s": 1}
    result = dvpp.run(dvpp.load("fleet", changes | {"fleet.cloud_at_s": 0.5}))
    devices = expanded(Source.read(result.folder / "scenario.toml").scenario).devices
    assert [device.bus for device in devices.values() if device.bus] == [6, 9] * 6
    assert np.ptp(result.timeseries["grid.f_hz"].loc[:0.4]) < 1e-9


def test_the_inter_area_mode_is_that_of_a_simulated_swing():
    no_pss = {f"machines.g{n}.stabiliser": {"model": "none"} for n in range(1, 5)}
    pulse = [event(at_s, "load", bus=9, p_mw=p_mw) for at_s, p_mw in ((0.1, 5), (0.9, -5))]
    scenario = dvpp.load("two-area", no_pss | {"events": pulse, "duration_s": 22})
    mode = dvpp.modes(scenario).query("0.5 < frequency_hz < 0.7").iloc[0]
    frame = dvpp.run(scenario).timeseries.loc[8:]
    swing = frame["g1.f_hz"] - frame["g3.f_hz"]
    peaks = swing[(swing > swing.shift(1)) & (swing > swing.shift(-1))]
    assert 1 / np.diff(peaks.index).mean() == pytest.approx(mode["frequency_hz"], rel=0.01)
    assert np.polyfit(peaks.index, np.log(peaks), 1)[0] == pytest.approx(mode["real_per_s"], 0.05)


def test_a_device_at_a_bus_that_does_not_exist_is_named():
    with pytest.raises(dvpp.InputError, match=r"devices\.pv\.bus: there is no bus '?12"):
        dvpp.load("two-area", {"devices.pv.bus": 12})
