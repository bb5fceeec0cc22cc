import pytest
from support import cli

import dvpp


@pytest.mark.slow
def test_a_thousand_devices_settle_on_a_bad_network():
    network = {"delay_ms": 200, "jitter_ms": 100, "loss": 0.3}
    result = dvpp.run(
        dvpp.load("fleet", {"fleet.devices": 1000, "network": network, "duration_s": 16})
    )
    assert result.warnings == []
    assert result.metrics["allocation_settling_s"] < 6
    last = result.timeseries.iloc[-1]
    assert last["pv.p_max_mw"] == pytest.approx(7)
    assert last["wind.theta_fp"] == pytest.approx(37 / 44, rel=0.01)
    assert len(last) < 80


def test_a_fleet_does_dvpp_3s_duty():
    changes = {"fleet.devices": 30, "fleet.cloud_at_s": 99, "record_devices": "groups"}
    changes["events"] = dvpp.load("case2-load")["events"]
    fleet = dvpp.run(dvpp.load("fleet", changes)).timeseries
    plant = dvpp.run(dvpp.load("case2-load", {"duration_s": 20})).timeseries
    assert (fleet["sg1.f_hz"] - plant["sg1.f_hz"]).abs().max() < 5e-4
    assert (fleet["storage.p_mw"] - plant["statcom.p_mw"]).loc[5.5:].abs().max() < 0.1


def test_units_differ_by_seed_and_share_designs():
    changes = {"fleet.devices": 20, "duration_s": 8}
    first, other = (
        dvpp.run(dvpp.load("fleet", {**changes, "seed": seed})).timeseries for seed in (1, 2)
    )
    capacities_mw = first.filter(regex=r"pv-\d+\.p_max_mw")
    assert capacities_mw.iloc[0].sum() == pytest.approx(28)
    assert (capacities_mw < capacities_mw.iloc[0]).idxmax().nunique() > 4  # The front takes time.
    assert first["pv-1.p_max_mw"].iloc[0] != other["pv-1.p_max_mw"].iloc[0]
    assert len(dvpp.design(dvpp.load("fleet", {"fleet.devices": 500})).table) == 8


def test_theta_stops_at_what_a_device_can_carry_and_the_run_says_so():
    changes = {
        "fleet.devices": 40,
        "fleet.cloud_fraction": 0,
        "duration_s": 12,
        "devices.wind.p_max_mw": 3,
    }
    scenario = dvpp.load("fleet", {**changes, "devices.wind.p_mw": 2, "machines.sg1.p_mw": 200})
    with pytest.warns(UserWarning, match="held at its bound"):
        result = dvpp.run(scenario)
    assert result.metrics["theta_sum_final_fp"] == pytest.approx(3 / (64 / 0.03 * 0.004))
    assert result.metrics["time_at_theta_bound_s"] > 1


@pytest.mark.slow
def test_the_report_shows_groups_and_bands(tmp_path):
    cli("run", "fleet", "--set", "duration_s=6", "--out", "out")
    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "The units within each group" in report
    assert len(report) < 3e6


@pytest.mark.parametrize("delay_ms", [100, 130])
def test_consensus_in_a_fleet_rests_and_then_follows_the_closed_form(delay_ms):
    network = {"delay_ms": delay_ms, "topology": "complete"}
    changes = {"fleet.devices": 20, "adaptation.rule": "consensus", "network": network}
    total = dvpp.run(dvpp.load("fleet", changes)).timeseries["dvpp3.theta_sum_fp"]
    held_back = 2 * delay_ms / 1000 * (18 * 17 / 2) * 64
    assert (total.loc[:5] - 1).abs().max() < 1e-9
    assert total.iloc[-1] == pytest.approx((1 + held_back / 65) / (1 + held_back / 44), abs=0.01)
