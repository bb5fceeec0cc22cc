import json

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import cli

import dvpp
from dvpp.control import synthesis
from dvpp.control.participation import participations
from dvpp.scenario.source import Source

TIME_CONSTANTS = st.sampled_from([0.05, 0.2, 0.6, 1.5, 4.0])


@pytest.mark.parametrize(
    ("device", "theta", "integral_gain", "gamma"),
    [
        ("bess", [], 49.17, 1.301),
        ("sc", [], 150.9, 6.351),
        ("pv", [1], 14.81, 21.5),
        ("statcom", [0, 0], 44.03, 92.2),
    ],
)
def test_the_authors_gains_are_reproduced(device, theta, integral_gain, gamma):
    controllers = dvpp.design("case2").controllers
    [entry] = [
        each for each in controllers if (each["devices"], each["channel"]) == ([device], "fp")
    ]
    [vertex] = [each for each in entry["vertices"] if each["theta"] == theta]
    assert entry["note"] == "as in the paper"
    assert -vertex["gain"][2] == pytest.approx(integral_gain, rel=0.02)
    assert entry["gamma"] == pytest.approx(gamma, rel=0.02)


@pytest.mark.parametrize("name", ["case2", "case3", "fleet"])
def test_the_true_norm_stays_below_gamma_inside_the_polytope(name):
    """The loop is rebuilt from the exported gains and the paper's equations, in python-control."""
    stream, speed = np.random.default_rng(1), 100 * np.pi / 0.0942
    for entry in dvpp.design(name).controllers:
        gains, outputs = (
            np.array([v[key] for v in entry["vertices"]]) for key in ("gain", "reference_c")
        )
        for weights in stream.dirichlet(np.ones(len(gains)), 4):
            error = np.array([1, 0, 0, *-(weights @ outputs)])
            a, b = np.zeros((len(error), len(error))), np.zeros(len(error))
            a[0, :2], a[1, 0], a[2], a[3:, 3:] = (
                (-0.73 * speed, 1.19 * speed),
                -1,
                error,
                entry["reference_a"],
            )
            b[:2] = 0.73 * speed, 1
            loop = control.ss(
                a + np.outer(b, weights @ gains), np.c_[[0, 0, 0, *entry["reference_b"]]], error, 0
            )
            norm = control.frequency_response(loop, np.logspace(-3, 5, 600)).magnitude.max()
            assert loop.poles().real.max() < 0
            assert norm < entry["gamma"]
            assert norm < 1.01 * entry["true_norm"]
        assert entry["sampled_margin"] > 0.5


def test_automatic_tuning_matches_tightly():
    table = dvpp.design("case3").table
    assert (table["true_norm"] < 0.01 * table["reference_peak"]).all()


@st.composite
def device_sets(draw):
    roles = [
        "lowpass",
        "highpass",
        *draw(st.lists(st.sampled_from(["lowpass", "bandpass", "highpass"]), max_size=4)),
    ]
    devices = {
        f"unit{at}": {
            "kind": "battery",
            "dvpp": "plant1",
            "role_fp": role,
            "rating_mva": draw(st.sampled_from([40, 90, 200])),
            "tau_s": draw(TIME_CONSTANTS),
            "band_order": draw(st.integers(0, 4)),
        }
        for at, role in enumerate(roles)
    }
    t_des = draw(
        st.sampled_from(
            [
                {"num": [-40], "den": [1]},
                {"num": [-13, -40], "den": [0.2, 1]},
                {"num": [-1, -8, -50], "den": [0.05, 0.3, 1]},
            ]
        )
    )
    dvpps = {
        "plant1": {
            "bus": 1,
            "rating_mva": 250,
            "t_des_fp": t_des,
            "tau_c_s": draw(st.sampled_from([0.03, 0.081])),
        }
    }
    hydro = {"machines.sg1.dvpp": "plant1"} if draw(st.booleans()) else {}
    return {"devices": devices, "dvpps": dvpps, **hydro}


@settings(max_examples=60)
@given(device_sets(), st.randoms(use_true_random=False))
def test_participation_factors_sum_to_the_measurements_lag(changes, stream):
    [part] = participations(Source.read("nine-bus", changes).scenario)
    theta = part.allocation({name: stream.uniform(1, 30) for name in part.lowpass})
    omega = np.array([0, *np.logspace(-3, 3, 25)])
    factors = part.factors(theta, omega)
    lag = 1 / (1j * omega * changes["dvpps"]["plant1"]["tau_c_s"] + 1)
    assert sum(factors.values()) == pytest.approx(lag, abs=1e-7)
    assert [factors[name][0] for name in part.followers] == pytest.approx(
        [0] * len(part.followers), abs=1e-7
    )


@settings(max_examples=8)
@given(device_sets())
def test_any_device_set_is_designed_without_tuning(changes):
    table = dvpp.design(dvpp.load("nine-bus", changes)).table
    assert (table["true_norm"] < table["gamma"]).all()
    assert (table["true_norm"] < 0.1 * table["reference_peak"]).all()


def test_the_batterys_factor_is_the_papers_formula():
    [part] = participations(Source.read("case1", {"devices.bess.band_order": 3}).scenario)
    s = 1j * np.logspace(-2, 2, 9)
    hydro = (5 * s + 1) / (0.38 / 0.03 * 5 * s + 1) * (1 - s) / (1 + s / 2)
    assert part.factors({}, s.imag)["bess"] == pytest.approx(
        (1 / (0.2 * s + 1) - hydro) / (0.2 * s + 1) ** 3
    )


@pytest.mark.parametrize(
    ("key", "value", "fix"), [("mu", 1e-7, "mu"), ("integral_gain_fp_per_s", 900, "below 200")]
)
def test_an_infeasible_design_names_the_device_and_the_fix(key, value, fix):
    with pytest.raises(dvpp.InputError, match=rf"case2: devices\.wind\.tuning: .*{fix}"):
        dvpp.design(dvpp.load("case2", {f"devices.wind.tuning.{key}": value}))


def test_designs_are_cached_by_their_inputs(tmp_path, monkeypatch):
    monkeypatch.setenv("DVPP_CACHE_DIR", str(tmp_path))
    solved, solve = [], synthesis.synthesise
    monkeypatch.setattr(synthesis, "synthesise", lambda brief: solved.append(brief) or solve(brief))
    first = dvpp.design("case1").controllers
    assert dvpp.design("case1").controllers == first
    assert len(solved) == 2
    dvpp.design(dvpp.load("case1", {"devices.sc.rating_mva": 30}))
    assert len(solved) == 3
    for path in tmp_path.glob("designs/*"):
        path.write_text("{damaged")
    assert dvpp.design("case1").controllers == first


@pytest.mark.slow
def test_the_design_command_exports_gains_and_plots(tmp_path):
    assert "True norm" in cli("design", "case2", "--out", "out").stdout
    exported = json.loads((tmp_path / "out/design.json").read_bytes())
    assert exported["format_version"] == 1
    assert [len(entry["vertices"]) for entry in exported["controllers"]] == [1, 1, 2, 2, 4, 2, 2, 2]
    assert (tmp_path / "out/report.html").read_text(encoding="utf-8").count("<img") == 3
