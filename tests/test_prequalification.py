"""The Nordic FCR tests: check values from transfer functions, and plants that pass or fail."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import signal
from support import ROOT, battery_plant, cli, cloud

import dvpp
from dvpp.prequalification.checks import _clearance, checks, largest_capacity_mw
from dvpp.prequalification.product import read_product
from dvpp.prequalification.response import Response, Trace
from dvpp.prequalification.signals import schedule, sequence_signal, sine_signals

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
# (num, den): margins for N and D, performances for N and D, and requirements 2, 3 and 4.
CHECK_VALUES = {
    ((1,), (0.2, 1)): (2.164, 1.516, 0.500, 0.132, 1.000, 6.47, 1.18),
    ((1,), (2, 1)): (0.846, 0.681, 0.501, 0.138, 0.963, 4.74, 1.31),
    ((6.5, 1), (34, 19, 1)): (0.660, 0.718, 0.529, 0.232, 0.516, 2.23, 0.30),
}
SHORT = ROOT / "tests/inputs/short-product.toml"


def ideal_response(name, num, den):
    """That of a transfer function with a capacity of 1 MW, simulated by SciPy."""
    product, traces = read_product(name), {}
    for test in (sequence_signal(product, False), *sine_signals(product, 150)):
        times_s = np.arange(0, test.duration_s + 1e-9, test.record_s)
        f_hz = np.interp(times_s, *np.transpose(test.points))
        asked = np.clip((np.abs(50 - f_hz) - product.deadband_hz) / product.span_hz, 0, 1)
        dp_mw = signal.lsim((num, den), np.sign(50 - f_hz) * asked, times_s)[1]
        traces[test.name] = Trace(times_s, f_hz, dp_mw)
    return Response(product, False, traces)


def values_of(response):
    return {c.requirement: c.value for c in checks(response, 1) if not c.is_secondary}


def margin_at_the_periods(response):
    [stability] = [each for each in response.product.requirements if each.number == 8]
    return np.abs(1 + response.normalised(1) * response.system(stability.system)).min()


def failed(result):
    return result.requirements.query("not passed")["requirement"].tolist()


@pytest.mark.parametrize(("transfer", "wanted"), CHECK_VALUES.items())
def test_the_check_values_hold(transfer, wanted):
    n, up, down = (ideal_response(name, *transfer) for name in ("fcr-n", "fcr-d-up", "fcr-d-down"))
    d = values_of(up)
    assert values_of(down) == pytest.approx(d, abs=1e-6)
    margins = [margin_at_the_periods(each) for each in (n, up)]
    assert [*margins, values_of(n)[9], d[9]] == pytest.approx(wanted[:4], abs=0.002)
    assert [d[2], d[3], d[4]] == pytest.approx(wanted[4:], abs=0.02)
    assert values_of(n)[8] <= margins[0] + 1e-12
    assert values_of(n)[1] == pytest.approx(1, abs=1e-3)


def test_the_schedules_are_those_of_the_requirements():
    n, d = read_product("fcr-n"), read_product("fcr-d-up")
    assert [step.ends_s for step in schedule(n, False)] == [30, 60, 360, 660, 960, 1260]
    assert [step.ends_s for step in schedule(n, True)] == [30, 60, 360, 1260, 2160, 2460]
    assert [step.ends_s for step in schedule(d, False)] == [30, 34.9, 90, 390, 690, 750, 1050]
    assert schedule(d, True)[3].ends_s == 991.7


def test_a_curve_on_the_wrong_side_of_minus_one_has_no_margin():
    assert _clearance(np.array([-0.5 + 0.5j, -0.5 - 2j])) == pytest.approx(0.5)
    assert _clearance(np.array([-2 + 1j, -2 - 2j])) == pytest.approx(-1)
    assert _clearance(np.array([1j, -2 + 1j, -2 - 2j, -9j])) == pytest.approx(-1)


def test_the_largest_capacity_is_set_by_the_tightest_requirement():
    assert largest_capacity_mw(ideal_response("fcr-n", (1,), (0.2, 1))) == 1.052  # 1/0.95
    slowish = ideal_response("fcr-d-up", (1,), (3.5, 1))
    assert largest_capacity_mw(slowish) == pytest.approx(values_of(slowish)[2] / 0.86, rel=1e-3)


def test_power_that_falls_back_fails_requirement_2():
    found = checks(ideal_response("fcr-d-up", (12, 1), (8, 1)), 1)
    assert [check.name for check in found if not check.passed] == ["Power held after 7.5 s"]


@pytest.mark.slow
@pytest.mark.parametrize("transfer", CHECK_VALUES)
@pytest.mark.parametrize("product", ["fcr-n", "fcr-d-up"])
def test_a_simulated_plant_gives_the_values_of_its_t_des(transfer, product):
    num, den = transfer
    result = dvpp.prequalify(battery_plant([-250 * x for x in num], den), product)
    with_lag = np.polymul(den, [0.081, 1])
    s = 2j * np.pi / result.sines["period_s"].to_numpy()
    wanted = np.polyval(num, s) / np.polyval(with_lag, s)
    assert result.sines["gain"].to_numpy() == pytest.approx(np.abs(wanted), rel=0.01)
    assert result.sines["phase_deg"].to_numpy() == pytest.approx(np.angle(wanted, deg=True), abs=1)
    found = result.requirements.set_index("requirement")["value"].to_dict()
    assert found == pytest.approx(values_of(ideal_response(product, num, with_lag)), abs=0.02)
    is_too_slow = product == "fcr-d-up" and len(den) == 3
    assert failed(result) == ([2, 3] if is_too_slow else [])
    assert result.passed != is_too_slow
    assert [text[:18] for text in result.summary["limits"]] == ["T_des itself fails"] * is_too_slow


@pytest.mark.slow
def test_a_plant_that_is_too_small_fails_the_steady_response_alone():
    command = ["--product", "fcr-n", "--set=devices.b.p_max_mw=8", "--out", "out"]
    battery_plant()
    assert (
        "fails FCR-N for 10 MW, on requirement 1."
        in cli("prequalify", "battery.toml", *command).stdout
    )
    assert Path("out/requirements.csv").read_text().splitlines()[1].endswith(",0.95,1.2,false")
    result = dvpp.open_results("out")
    assert failed(result) == [1]
    assert result.requirements["value"][0] == pytest.approx(0.8, abs=1e-3)
    assert result.largest_capacity_mw == pytest.approx(8 / 0.95, rel=1e-3)
    assert result.summary["limits"][0].startswith("Size:")
    assert all(result.plot(what).axes[0].lines for what in ("sequence", "sines"))
    assert "What limits the plant" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_battery_that_empties_fails_the_steady_response_alone():
    result = dvpp.prequalify(battery_plant(battery={"energy_mwh": 1.2}), "fcr-n")
    assert failed(result) == [1]
    assert result.summary["limits"][0].startswith("Energy: 'b' was empty after 5")
    # 48 % of the energy lasts through the steps upwards, which take 315 s at full power.
    assert result.summary["t_des_factor"] * 10 == pytest.approx(
        0.48 * 1.2 * 3600 * 0.9**0.5 / 315, rel=0.05
    )
    assert 6 < result.largest_capacity_mw < 7


@pytest.mark.slow
def test_endurance_needs_more_energy():
    scenario = battery_plant(battery={"energy_mwh": 0.15}, events=[cloud(30, 40, "b")])
    brief = dvpp.prequalify(scenario, SHORT)
    assert brief.passed
    assert brief.summary["warnings"][0].endswith("never happens. Move it earlier.")
    assert failed(dvpp.prequalify(scenario, SHORT, endurance=True)) == [1]


@pytest.mark.slow
def test_the_same_verdict_comes_over_mqtt_and_from_the_saved_folder(mosquitto):
    scenario = dvpp.load("case2", {"events": [cloud(0.5, 7)], "tick_ms": 10})
    first = dvpp.prequalify(scenario, SHORT, dvpp="dvpp3", capacity_mw=4, out="out")
    saved = {"dvpp": "dvpp3", "capacity_mw": 4, "broker": mosquitto.url}
    second = dvpp.prequalify("out/scenario.toml", "out/product.toml", **saved)
    pd.testing.assert_frame_equal(first.requirements, second.requirements, rtol=0, atol=1e-9)
    assert first.requirements["value"][0] == pytest.approx(64 / 30 * 2 / 4, rel=0.01)
    assert first.summary["warnings"] == []


def clouded_consensus():
    changes = {"adaptation.rule": "consensus", "events.0.at_s": 0.5}
    return dvpp.load(ROOT / "experiments/fcr-cloud.toml", changes)


@pytest.mark.slow
def test_the_delay_at_which_consensus_loses_its_prequalification_is_that_of_the_closed_form():
    clouded_consensus().save("s.toml")
    search = ["--vary", "network.delay_ms=0..120", "--resolution", 10, "--out", "out"]
    said = cli("limit", "s.toml", "--require", SHORT, *search).stdout
    assert "to pass Short holds up to network.delay_ms = 60" in said  # The closed form: 62.9 ms.
    assert "fails requirement 1" in said
    assert json.loads(Path("out/limit.json").read_bytes())["first_failing"] == 70
    assert dvpp.open_results("out").plot().axes[0].lines


@pytest.mark.slow
def test_a_sweep_prequalifies_each_point():
    scenario, vary = (
        clouded_consensus(),
        {"adaptation.rule": ["consensus"], "network.delay_ms": [0, 200]},
    )
    study = dvpp.sweep(scenario, vary, product=SHORT, out="out", report=True)
    assert study.table["prequalified"].tolist() == [1, 0]
    assert study.table["requirement_1"].tolist() == pytest.approx([1, 0.88], abs=0.01)
    assert study.plot().axes[0].lines
    with pytest.raises(dvpp.InputError, match="another --product"):
        dvpp.sweep(scenario, vary, product=SHORT, capacity_mw=3, out="out")


@pytest.mark.slow
def test_a_plant_that_diverges_fails_with_the_reason():
    scenario = battery_plant(
        battery={"tuning": {"integral_gain_fp_per_s": 60}, "tau_s": 3, "p_mw": 30}
    )
    result = dvpp.prequalify(scenario, SHORT, report=True)
    assert (result.passed, result.largest_capacity_mw) == (False, None)
    assert "does not count" in result.summary["limits"][0]


@pytest.mark.parametrize(
    ("changes", "arguments", "message"),
    [
        ({}, {"product": "fcr-x"}, "neither a built-in product nor a file. Did you mean"),
        ({}, {"dvpp": None}, "--dvpp: name the DVPP to test. Choose from: dvpp1, dvpp3"),
        ({}, {"dvpp": "dvpp2"}, "no DVPP 'dvpp2'"),
        ({}, {"capacity_mw": -1}, "Give a power above 0"),
        ({"grid.frequency_hz": 60}, {}, "FCR-N is for 50 Hz"),
        ({"dvpps.dvpp3.t_des_fp.num": [-1, 0]}, {}, "no capacity to declare"),
    ],
)
def test_a_mistake_is_named_before_any_test_runs(changes, arguments, message):
    with pytest.raises(dvpp.InputError, match=message):
        dvpp.prequalify(
            dvpp.load("case2", changes), **{"product": "fcr-n", "dvpp": "dvpp3", **arguments}
        )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"steady"', '"stedy"', "requirements.0: unknown kind 'stedy'. Did you mean 'steady'"),
        ("highest = 1.2", "highst = 1.2", "requirements.0.highst: unknown key. Did you mean"),
        ('steps = ["low"]', 'steps = ["lo"]', "cannot use a step 'lo'"),
        ("frequency_hz = 50", "", "frequency_hz: this key is missing. Add it.$"),
        ("format_version = 1", "format_version = 2", "Upgrade dvpp"),
    ],
)
def test_a_mistake_in_a_products_file_is_named(old, new, message):
    Path("p.toml").write_text(SHORT.read_text().replace(old, new))
    with pytest.raises(dvpp.InputError, match=f"p.toml: .*{message}"):
        read_product("p.toml")
