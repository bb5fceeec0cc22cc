import sys

import psutil
import pytest
from distributed import Client
from gate import Gate
from support import ROOT, cli, free_port, wait_for

import dvpp

pytestmark = pytest.mark.slow

ISLAND = ROOT / "experiments/island/island.toml"
SWEEP = [
    "sweep",
    ISLAND,
    "--vary",
    "network.loss=0,0.3",
    "--vary",
    "seed=1..4",
    "--set",
    "duration_s=40",
]


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    cli(*SWEEP, "--out", folder)
    return folder


def finished_rows(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("sweep-rows/*.json")}


def gated_after_the_first_row(tmp_path):
    """The options of a sweep whose later runs wait for the gate."""
    # The first run to get there creates the mark, and passes.
    mark = f"Path({str(tmp_path / 'passed')!r})"
    condition = f"({mark}.exists() or {mark}.touch())"
    gate = Gate(dvpp.load(ISLAND)["adaptation.rule"], "panels", [39], condition=condition)
    return gate, [*SWEEP, "--set", f"adaptation.rule={gate.rule}", "--out", "out"]


def test_each_combination_is_the_run_that_it_names(local):
    study = dvpp.open_results(local)
    assert study.table[["network.loss", "seed"]].to_numpy().tolist() == [
        [p, s] for p in (0, 0.3) for s in range(1, 5)
    ]
    alone = dvpp.run(dvpp.load(ISLAND, {"network.loss": 0.3, "seed": 4, "duration_s": 40})).metrics
    assert study.table.iloc[-1][alone.index].tolist() == pytest.approx(alone.tolist(), abs=1e-12)
    assert study.table["messages_lost"].iloc[4:].nunique() > 1
    assert "Curves" in (local / "report.html").read_text(encoding="utf-8")
    assert study.plot("messages_lost").axes[0].lines


def test_a_cluster_gives_the_same_table_though_a_worker_is_killed(local, tmp_path, processes):
    port, module = free_port(), [sys.executable, "-m"]
    address, quiet = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    processes.start("distributed.cli.dask_scheduler", "--port", port, *quiet, command=module)
    worker = ["distributed.cli.dask_worker", address, "--nthreads", 1, "--no-nanny", *quiet]
    workers = [processes.start(*worker, command=module) for _ in range(2)]
    with Client(address, timeout=60) as client:
        client.wait_for_workers(2, timeout=60)
    gate, gated = gated_after_the_first_row(tmp_path)
    sweep = processes.start(*gated, "--scheduler", address, "--no-report")
    gate.wait(39)
    workers[0].kill()
    gate.open(39)
    assert sweep.wait(200) == 0, processes.output(sweep)
    assert (tmp_path / "out/sweep.csv").read_bytes() == (local / "sweep.csv").read_bytes()


def test_an_interrupted_sweep_resumes_without_redoing(local, tmp_path, processes):
    gate, gated = gated_after_the_first_row(tmp_path)
    sweep = processes.start(*gated, "--workers", 1)
    gate.wait(39)
    wait_for(lambda: finished_rows(tmp_path / "out"), "the first row")
    workers = psutil.Process(sweep.pid).children()
    sweep.kill()
    wait_for(
        lambda: not any(w.is_running() and w.status() != "zombie" for w in workers),
        "the workers to end",
    )
    before = finished_rows(tmp_path / "out")
    assert not (tmp_path / "out/sweep.csv").exists()
    gate.open(39)
    assert f"{len(before)} of 8 runs are done" in cli(*gated, "--no-report").stderr
    assert before.items() < finished_rows(tmp_path / "out").items()
    assert (tmp_path / "out/sweep.csv").read_bytes() == (local / "sweep.csv").read_bytes()
    assert "--overwrite" in cli(*gated, "--set", "tick_ms=4", status=2).stderr


def test_failed_and_unstable_runs_are_rows_with_their_reason(tmp_path):
    gains, rules = (
        "devices.wind.tuning.integral_gain_fp_per_s=10,40,900",
        "adaptation.rule=fixed,robust",
    )
    cli("sweep", "case3", "--set", "duration_s=1", "--vary", gains, "--vary", rules, "--out", "out")
    table = dvpp.open_results("out").table.iloc[::2]
    assert table["status"].tolist() == ["completed", "unstable", "failed"]
    assert "wind dc link" in table["reason"].iloc[1]
    assert table["reason"].iloc[2].startswith("devices.wind.tuning: ")
    assert "Heat maps" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_a_study_finds_the_files_that_it_varies_from_any_folder():
    short = dvpp.load(ROOT / "experiments/loss.toml", {"duration_s": 0.1, "events": []})
    table = dvpp.sweep(short, {"network.loss": [0], "seed": [1]}, workers=1).table
    assert table["adaptation.rule"].iloc[-1] == "../agents/ratio_consensus.py:RatioConsensus"
    assert set(table["status"]) == {"completed"}
