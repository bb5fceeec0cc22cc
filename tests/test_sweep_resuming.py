"""What a sweep keeps, tries again and refuses."""

import re
import shutil
from pathlib import Path

import pytest
from support import ROOT, cli

import dvpp

pytestmark = pytest.mark.slow

STUDY = """
extends = "case2"
duration_s = 0.2
profiles.pv = {{ file = "sun.csv", rated_value = 1000 }}
events = [{{ at_s = 9, type = "heal" }}]
vary.seed = {seeds}
"""


def write_study(seeds):
    Path("study.toml").write_text(STUDY.format(seeds=seeds))


def sweep(*more, status=0):
    return cli("sweep", "study.toml", "--out", "out", "--workers", 1, *more, status=status).stderr


@pytest.fixture(autouse=True)
def _study(_in_a_folder_of_its_own):
    Path("sun.csv").write_text("t,p\n0,900\n1,300\n")
    write_study([1, 2])


def test_a_sweep_grows_keeps_its_warnings_and_says_why_it_cannot_resume():
    assert "in 2 of 2 runs: events.0: it is at 9 s" in sweep()
    assert "events.0: it is at 9 s" in Path("out/report.html").read_text(encoding="utf-8")
    write_study([1, 2, 3])
    assert "2 of 3 runs are done" in sweep("--no-report")
    assert dvpp.open_results("out").table["warnings"].str.startswith("events.0").tolist() == [1] * 3
    assert "network.loss was 0.0, and is now 0.1" in sweep("--set", "network.loss=0.1", status=2)
    assert "it varies seed, and not seed, tick_ms" in sweep("--vary", "tick_ms=2,4", status=2)
    assert "seed no longer takes 3" in sweep("--vary", "seed=1,2", status=2)
    Path("sun.csv").write_text("t,p\n0,900\n1,301\n")
    assert "the file sun.csv has changed" in sweep(status=2)
    assert len(dvpp.open_results("out").table) == 3


def test_runs_that_failed_for_want_of_a_broker_are_tried_again(mosquitto):
    write_study([1])
    mosquitto.kill()
    assert "tries them again" in sweep("--broker", mosquitto.url, "--no-report")
    assert "cannot reach the broker" in dvpp.open_results("out").table["reason"][0]
    mosquitto.start()
    with pytest.warns(UserWarning, match="never happens"):
        table = dvpp.sweep("study.toml", out="out", broker=mosquitto.url).table
    assert table["status"].tolist() == ["completed"]
    assert "retry" not in table


def test_a_sweep_of_the_first_release_is_run_again_in_its_folder():
    shutil.copytree(ROOT / "tests/saved/format-1/sweep", "old")
    before = dvpp.open_results("old").table
    key = before.columns[0]
    after = dvpp.sweep("old/scenario.toml", {key: before[key].tolist()}, out="old", workers=1).table
    assert after["f_extreme_hz"].tolist() == pytest.approx(before["f_extreme_hz"].tolist())


def test_a_key_that_a_sweep_overrides_is_reported_and_no_panel_is_empty():
    text = cli(
        *("sweep", "case2-cloud", "--out", "out", "--workers", 1),
        *("--set", "duration_s=6", "--set", "adaptation.rule=fixed", "--set", "seed=5"),
        *("--vary", "network.loss=0,0.3", "--vary", "seed=1"),
    ).stderr
    assert "--set seed has no effect" in text
    panels = [axes for axes in dvpp.open_results("out").plot().axes if axes.get_visible()]
    assert len(panels) == 5
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert re.search("no point to show for: Time to within 1 %", page)
    assert "Changed from that: duration_s, adaptation.rule, seed." in page
