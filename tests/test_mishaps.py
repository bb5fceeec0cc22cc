"""Runs that meet each other, lose their files or fill a disk."""

import os
import resource
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from gate import Gate
from support import DVPP, assert_same_numbers, case2, cli, cloud, event

import dvpp
from dvpp.results.folders import default_folder

pytestmark = pytest.mark.slow

SCALED = """
from dvpp.rule import Update

class Scaled:
    def __init__(self, me, neighbours, settings):
        self.theta = tuple({scale} * share.theta for share in me.shares)

    def step(self, now):
        return Update(self.theta)
"""


def with_files_up_to(size_bytes, *arguments, **env):
    """To the command, it is as if the disk were full beyond that size."""
    return subprocess.run(
        [*DVPP, *arguments],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, size_bytes)),
        env=os.environ | env,
        capture_output=True,
        text=True,
        timeout=300,
    )


def test_commands_of_the_same_second_get_folders_of_their_own():
    with ThreadPoolExecutor(8) as threads:
        assert len(set(threads.map(default_folder, ["case2"] * 8))) == 8


def test_a_refused_command_leaves_no_folder():
    cli("run", "case2", "--set", "network.file=absent.csv", status=2)
    assert list(Path().glob("results/*")) == []


@pytest.mark.parametrize("command", ["run", "compare", "design", "sweep --vary seed=1,2"])
def test_a_folder_in_use_is_not_overwritten(processes, command):
    gate = Gate("robust", "wind", [0.5])
    case2(gate.rule, [cloud(0.2, 7)], 1).save("s.toml")
    first = processes.start("run", "s.toml", "--out", "out", "--no-report")
    gate.wait(0.5)
    done = cli(*command.split(), "case1", "--out", "out", "--overwrite", status=2)
    assert "another run is writing to out" in done.stderr
    gate.open(0.5)
    assert first.wait(60) == 0
    assert_same_numbers("out", dvpp.run("s.toml"))
    names = {path.name for path in Path("out").iterdir()}
    assert names == {"inputs", "scenario.toml", "summary.json", "timeseries.csv"}


@pytest.mark.parametrize(
    "command", ["run", "run --transport mqtt", "run --realtime --page-port 0", "compare"]
)
def test_inputs_that_change_during_a_run_change_nothing(processes, command):
    gate = Gate("robust", "wind", [0.2])
    Path("sun.csv").write_text("t,p\n0,900\n1,300\n")
    Path("links.csv").write_text("source,target,delay_ms\nwind,pv,40\npv,statcom,0\n")
    events = [event(0.4, "crash", agent="pv"), event(0.5, "restart", agent="pv")]
    scenario = case2(gate.rule, events, 1, file="links.csv")
    scenario.with_changes({"profiles.pv": {"file": "sun.csv", "rated_value": 1000}}).save("s.toml")
    rules = ["--rules", f"{gate.rule},robust"] if command == "compare" else []
    run = processes.start(*command.split(), "s.toml", *rules, "--out", "out")
    gate.wait(0.2)
    shutil.move("sun.csv", "moved.csv")
    Path("links.csv").write_text("nonsense")
    Path("gate_rule.py").write_text(SCALED.format(scale=0.5).replace("Scaled", "Gated"))
    gate.open(0.2)
    assert run.wait(120) == 0, processes.output(run)
    folder = "out/robust" if rules else "out"
    assert_same_numbers(folder, dvpp.run(f"{folder}/scenario.toml"))
    assert dvpp.open_results(folder).timeseries.loc[1, "pv.p_max_mw"] == pytest.approx(8.4)


def test_each_run_reads_the_files_anew_and_inherits_no_globals():
    scenario = case2("mine.py:Scaled", [], 0.1)
    for scale in (0.5, 0.8):
        Path("mine.py").write_text(SCALED.format(scale=scale))
        assert dvpp.run(scenario).metrics["theta_sum_final_fp"] == pytest.approx(scale)
    Path("mine.py").write_text(
        "import random\nR = random.Random(1)" + SCALED.format(scale="R.random()")
    )
    assert_same_numbers(dvpp.run(scenario), dvpp.run(scenario))


def test_an_agent_with_another_version_of_the_rule_is_reported(mosquitto, processes):
    for name, scale in (("mine.py", 1), ("old.py", 0.5)):
        Path(name).write_text(SCALED.format(scale=scale))
    broker = ["--broker", mosquitto.url]
    for host, file in (("host-1", "mine.py"), ("host-2", "old.py")):
        processes.start("agent", host, "--rule", f"{file}:Scaled", *broker)
    case2("mine.py:Scaled", [], 0.1).with_changes({"deployment.processes": 2}).save("s.toml")
    assert "the --rule of host-2 differs" in cli("plant", "s.toml", *broker, "--no-report").stderr


def test_a_result_keeps_its_own_data_when_its_folder_is_overwritten():
    def run_with(value, runner=dvpp.run):
        Path("sun.csv").write_text(f"t,p\n0,{value}\n9,{value}\n")
        changes = {"profiles.pv": {"file": "sun.csv", "rated_value": 28}, "duration_s": value / 100}
        return runner(dvpp.load("case2", changes), out="out", overwrite=True)

    first, study = run_with(10), run_with(15, dvpp.compare)
    run_with(25, dvpp.compare)
    run_with(20)
    for result, value in ((first, 10), (study.runs["robust"], 15)):
        assert result.timeseries["pv.p_max_mw"].iloc[-1] == pytest.approx(value)
        assert result.scenario["duration_s"] == value / 100
        assert_same_numbers(result, dvpp.run(result.scenario))


def test_a_result_says_so_if_another_process_overwrote_its_folder():
    first = dvpp.run(case2("fixed", [], 0.1), out="out")
    cli("run", "case1", "--set", "duration_s=0.2", "--out", "out", "--overwrite", "--no-report")
    for name in ("timeseries", "scenario"):
        with pytest.raises(dvpp.InputError, match="overwritten by another run"):
            getattr(first, name)


def test_a_full_cache_only_costs_time_and_the_run_that_compiles_gives_the_same_numbers(tmp_path):
    run = ["run", "case2-cloud", "--set", "duration_s=8", "--set", "record_ms=1000", "--no-report"]
    done = with_files_up_to(20_000, *run, "--out", "cold", DVPP_CACHE_DIR=str(tmp_path / "cache"))
    assert done.returncode == 0, done.stderr
    assert not list(tmp_path.glob("cache/**/*advance*.nbc"))
    cli(*run, "--out", "warm")
    assert Path("cold/timeseries.csv").read_bytes() == Path("warm/timeseries.csv").read_bytes()


def test_a_full_output_disk_is_named_and_the_rows_so_far_are_kept():
    whole = dvpp.run("case2-cloud")
    done = with_files_up_to(1_000_000, "run", "case2-cloud", "--out", "out", "--no-report")
    assert done.returncode == 1
    assert "cannot write out/timeseries.csv: File too large. Free some space" in done.stderr
    kept = dvpp.open_results("out")
    assert kept.status == "failed"
    assert len(kept.timeseries) > 500
    pd.testing.assert_frame_equal(kept.timeseries, whole.timeseries[: len(kept.timeseries)])
    short = ["--set", "duration_s=0.1", "--out", "short"]
    assert (
        "cannot write short/report.html" in with_files_up_to(50_000, "run", "case2", *short).stderr
    )
    assert dvpp.open_results("short").status == "completed"


@pytest.mark.parametrize(
    "call",
    [
        lambda: dvpp.run(dvpp.Scenario),
        lambda: dvpp.run({"extends": "case2"}),
        lambda: dvpp.run(None),
        lambda: dvpp.run("case2", out=3),
        lambda: dvpp.run("case2", broker=("localhost", 1883)),
        lambda: dvpp.run("case2", transport=True),
        lambda: dvpp.load("case2", ["seed=2"]),
        lambda: dvpp.load("case2", {("network", "loss"): 0}),
        lambda: dvpp.load("case2").with_changes(None),
        lambda: dvpp.load("case2")[0],
        lambda: dvpp.load("case2").save(None),
        lambda: dvpp.compare("case2", dict),
        lambda: dvpp.compare("case2", [3]),
        lambda: dvpp.sweep("case2", ["seed"]),
        lambda: dvpp.sweep("case2", {"seed": 3}),
        lambda: dvpp.sweep("case2", {"seed": list}),
        lambda: dvpp.sweep("case2", {"seed": [1]}, workers="2"),
        lambda: dvpp.limit("case2", {"seed": (1, 2)}, 0.95),
        lambda: dvpp.design(3),
        lambda: dvpp.modes([]),
        lambda: dvpp.open_results(dvpp.load("case2")),
    ],
)
def test_a_wrong_type_is_an_input_error(call):
    with pytest.raises(dvpp.InputError, match=r"Give|needs a list"):
        call()
