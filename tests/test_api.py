import asyncio
import gc
import io
import json
import shutil

import numpy as np
import pytest
from support import ROOT, assert_same_numbers

import dvpp

SAVED = ROOT / "tests/saved/format-1"
SHORT = {"duration_s": 1, "events.0.at_s": 0.2}


def test_the_public_names():
    assert all(callable(getattr(dvpp, name)) for name in dvpp.__all__)
    assert len(dvpp.__all__) == 18
    assert not hasattr(dvpp, "absent")


def test_a_change_makes_a_new_scenario():
    first = dvpp.load("case2-cloud")
    second = first.with_changes(
        {"network.delay_ms": np.int64(5), "events.0.p_max_mw": np.float32(7)}
    )
    assert [each["events.0.p_max_mw"] for each in (first, second)] == [0, 7]
    with pytest.raises(dvpp.InputError, match="Did you mean 'delay_ms'"):
        second["network.delay"]


@pytest.mark.slow
def test_it_works_inside_a_running_event_loop():
    scenario = dvpp.load("case2-cloud", SHORT)

    async def cell():
        return (
            dvpp.run(scenario),
            dvpp.run(scenario, transport="mqtt"),
            dvpp.sweep(scenario, {"seed": [1]}),
        )

    local, remote, swept = asyncio.run(cell())
    assert_same_numbers(local, remote)
    assert swept.table["f_final_hz"][0] == pytest.approx(local.metrics["f_final_hz"], abs=1e-12)


def test_results_plot():
    study = dvpp.compare(dvpp.load("case2-cloud", SHORT), ["fixed", "robust"])
    figures = [
        study.runs["robust"].plot(what)
        for what in ("frequency", "devices", "aggregate", "shares", "network")
    ]
    for figure in (*figures, study.plot(), dvpp.design("case2").plot("dvpp3", "vq")):
        assert figure.axes[0].lines
        figure.savefig(io.BytesIO())
    assert figures[0].axes[0].lines[0].get_ydata()[-1] == pytest.approx(
        study.table["f_final_hz"][1]
    )
    with pytest.raises(dvpp.InputError, match="nothing to show"):
        study.runs["fixed"].plot("network")


def test_a_temporary_folder_lasts_as_long_as_its_result():
    result = dvpp.run(dvpp.load("nine-bus", SHORT))
    folder = result.folder
    gc.collect()
    assert len(result.timeseries) == 101
    del result
    gc.collect()
    assert not folder.exists()


def test_results_of_format_1_still_open_and_repeat():
    result, comparison, sweep = (
        dvpp.open_results(SAVED / name) for name in ("comparison/robust", "comparison", "sweep")
    )
    assert (result.status, result.scenario["seed"], len(result.timeseries)) == ("completed", 3, 6)
    assert list(comparison.runs) == comparison.table["rule"].tolist() == ["robust"]
    assert sweep.table["seed"].tolist() == [1, 2]
    again = dvpp.run(result.scenario).timeseries
    assert (again[result.timeseries.columns] - result.timeseries).abs().max().max() < 0.01


def test_results_of_a_later_format_are_refused(tmp_path):
    shutil.copytree(SAVED / "comparison/robust", "later")
    (tmp_path / "later/summary.json").write_text(json.dumps({"format_version": 2}))
    with pytest.raises(dvpp.InputError, match="Upgrade"):
        dvpp.open_results("later")
