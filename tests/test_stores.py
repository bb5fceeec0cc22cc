"""State of charge."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import battery_plant, step_to

import dvpp

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@settings(max_examples=15)
@given(
    st.floats(1e-4, 0.05),
    st.floats(0, 1),
    st.floats(0.5, 1),
    st.sampled_from([0, 5, -5]),
    st.lists(st.floats(49.8, 50.2), min_size=3, max_size=3),
)
def test_the_energy_balances(energy_mwh, soc, efficiency, p_mw, levels_hz):
    store = {
        "energy_mwh": energy_mwh,
        "soc": soc,
        "round_trip_efficiency": efficiency,
        "p_mw": p_mw,
    }
    points = [[0, 50], *([2 + 3 * at, f_hz] for at, f_hz in enumerate(levels_hz))]
    changes = {"playback.points": points, "duration_s": 10, "record_ms": 5}
    result = dvpp.run(battery_plant(battery=store, **changes))
    frame = result.timeseries
    given_mwh = frame["b.p_mw"].iloc[1:] * 0.005 / 3600
    drawn_mwh = np.where(given_mwh > 0, given_mwh / efficiency**0.5, given_mwh * efficiency**0.5)
    assert frame["b.soc"].iloc[0] == soc
    assert frame["b.soc"].iloc[-1] == pytest.approx(soc - drawn_mwh.sum() / energy_mwh, abs=1e-3)
    assert result.metrics["energy_cycled_mwh"] == pytest.approx(given_mwh.abs().sum())
    assert result.metrics["soc_lowest"] == frame["b.soc"].min()


@pytest.mark.parametrize("rule", ["fixed", "centralized", "handover"])
@pytest.mark.parametrize(
    ("f_hz", "end", "stored_mj"), [(49.9, "empty", 0.9), (50.1, "full", -1 / 0.9)]
)
def test_the_power_fades_to_nothing_once_the_store_has_given_what_it_had(
    rule, f_hz, end, stored_mj
):
    store = {"energy_mwh": 200 / 3600, "round_trip_efficiency": 0.81}
    changes = {**step_to(f_hz, 25), "adaptation.rule": rule}
    result = dvpp.run(battery_plant(battery=store, **changes))
    p_mw = result.timeseries["b.p_mw"]
    assert p_mw.sum() * 0.01 == pytest.approx(100 * stored_mj, rel=1e-3)
    assert p_mw.diff().loc[2:].abs().max() < 0.15 * p_mw.abs().max()
    assert abs(p_mw.iloc[-1]) < 1e-3
    assert 10 < result.summary["stores"]["b"][f"{end}_at_s"] < 14
    assert any(f"'b' was {end} at" in text for text in result.warnings)


@pytest.mark.parametrize("rule", ["centralized", "robust", "handover"])
def test_the_share_is_handed_on_before_the_store_runs_out(rule):
    other = {
        "kind": "battery",
        "dvpp": "site",
        "rating_mva": 60,
        "role_fp": "lowpass",
        "tau_s": 0.081,
    }
    changes = {**step_to(49.9, 60), "devices.other": other, "network.delay_ms": 50}
    scenario = battery_plant(battery={"energy_mwh": 0.1, "soc": 0.3}, **changes)
    adapting, fixed = (
        dvpp.run(scenario.with_changes({"adaptation.rule": r})) for r in (rule, "fixed")
    )
    last = adapting.timeseries.iloc[-1]
    assert last["b.theta_fp"] < 0.01 and last["b.soc"] > 0
    assert adapting.metrics["time_at_limits_s"] == 0
    assert adapting.metrics["delivered_fraction"] == pytest.approx(1, abs=0.01)
    assert fixed.metrics["delivered_fraction"] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(("soc", "f_hz"), [(1, 49.9), (0, 50.1)])
def test_a_store_at_one_end_still_answers_the_other_way(soc, f_hz):
    result = dvpp.run(battery_plant(battery={"energy_mwh": 1, "soc": soc}, **step_to(f_hz, 10)))
    assert result.metrics["delivered_fraction"] == pytest.approx(1, abs=0.002)
    assert result.warnings == []


def test_ample_energy_changes_no_number():
    plain = dvpp.load("case2-load", {"duration_s": 8})
    first, second = (
        dvpp.run(each).timeseries
        for each in (plain, plain.with_changes({"devices.statcom.energy_mwh": 5}))
    )
    assert set(second) - set(first) == {"statcom.soc"}
    assert (first - second[first.columns]).abs().max().max() < 1e-9


def test_a_fleet_divides_the_energy_and_reports_its_sum():
    changes = {"devices.storage.energy_mwh": 0.02, "fleet.devices": 60, **step_to(49.9, 3)}
    result = dvpp.run(dvpp.load("fleet", changes), out="out", report=True)
    figures, soc = result.summary["stores"]["storage"], result.timeseries["storage.soc"]
    drawn_mwh = figures["discharged_mwh"] / 0.9**0.5 - figures["charged_mwh"] * 0.9**0.5
    assert drawn_mwh > 1e-4
    assert (0.5 - soc.iloc[-1]) * 0.02 == pytest.approx(drawn_mwh, rel=1e-6)
    assert result.plot("charge").axes[0].lines
    assert "Lowest charge" in (result.folder / "report.html").read_text(encoding="utf-8")


def test_energy_belongs_to_storage():
    with pytest.raises(dvpp.InputError, match="a pv device stores no energy"):
        dvpp.load("case2", {"devices.pv.energy_mwh": 1})
    result = dvpp.run(dvpp.load("case2", {"devices.bess.soc": 0.9, "duration_s": 0.1}))
    assert result.warnings == ["devices.bess.soc has no effect, since it has no energy_mwh."]
