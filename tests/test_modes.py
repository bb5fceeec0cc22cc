import numpy as np
import pytest
from scipy.optimize import curve_fit
from support import cli, event

import dvpp

FAST_WIND = "devices.wind.tuning.integral_gain_fp_per_s"


def test_a_predicted_mode_is_the_ringing_of_a_step():
    changes = {FAST_WIND: 25, "events": [event(0.5, "load", bus=1, p_mw=0.5)], "duration_s": 5}
    scenario = dvpp.load("case3", changes)
    modes = dvpp.modes(scenario)
    mode = modes[modes["states"].str.startswith("wind dc link")].iloc[0]
    v_dc = dvpp.run(scenario).timeseries["wind.v_dc_pu"].loc[1.5:]
    ringing = np.diff(v_dc, 3)  # Differences leave the ringing and remove the slow drift.

    def wave(t, real_per_s, frequency_hz, cosine, sine):
        angle = 2 * np.pi * frequency_hz * t
        return np.exp(real_per_s * t) * (cosine * np.cos(angle) + sine * np.sin(angle))

    times_s = 0.01 * np.arange(len(ringing))
    peak_hz = np.argmax(abs(np.fft.rfft(ringing, 10_000))) / 100
    (real_per_s, frequency_hz, *_), _ = curve_fit(
        wave, times_s, ringing / ringing.max(), [-1, peak_hz, 1, 0]
    )
    assert frequency_hz == pytest.approx(mode["frequency_hz"], rel=0.01)
    assert real_per_s == pytest.approx(mode["real_per_s"], rel=0.05)


def test_an_over_fast_wind_controller_is_unstable_in_its_dc_link():
    printed = cli("modes", "case3", "--set", f"{FAST_WIND}=40").stdout
    assert "UNSTABLE" in printed
    assert "led by: wind dc link" in printed
    first = dvpp.modes(dvpp.load("case3", {FAST_WIND: 40})).iloc[0]
    assert 2 * np.pi * first["frequency_hz"] == pytest.approx(23, rel=0.15)


def test_a_run_warns_before_it_starts():
    done = cli(
        "run",
        "case3",
        "--set",
        f"{FAST_WIND}=40",
        "--set",
        "duration_s=1",
        "--out",
        "out",
        "--no-report",
    )
    assert done.stderr.index("unstable") < done.stderr.index("case3: ")
    assert "wind dc link" in dvpp.open_results("out").warnings[0]


@pytest.mark.parametrize("name", ["nine-bus", "case1", "case2", "case3", "fleet"])
def test_the_built_in_cases_are_stable(name):
    assert dvpp.modes(name)["real_per_s"].max() < 0


def test_lumping_a_fleet_keeps_its_modes():
    few, many = (dvpp.modes(dvpp.load("fleet", {"fleet.devices": count})) for count in (15, 400))
    swing = [
        modes[modes["states"].str.startswith("sg1 rotor angle")].iloc[0] for modes in (few, many)
    ]
    assert swing[0]["frequency_hz"] == pytest.approx(swing[1]["frequency_hz"], rel=1e-3)
    assert swing[0]["damping_ratio"] == pytest.approx(swing[1]["damping_ratio"], rel=1e-2)
