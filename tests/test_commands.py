import csv
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from support import cli, has_rows, wait_for

import dvpp
from dvpp.results.tables import write_csv
from dvpp.support.files import replacing

pytestmark = pytest.mark.slow

SHORT = ["--set", "duration_s=1"]


def test_a_run_leaves_the_promised_folder(tmp_path):
    done = cli(
        "run",
        "case2-cloud",
        "--set",
        "events.0.at_s=0.5",
        *SHORT,
        "--set",
        "description=<script>alert(1)</script>",
        "--out",
        "out",
    )
    assert done.stdout.splitlines()[-1] == "Report: out/report.html"
    assert "Final frequency" in done.stdout
    assert "100 %" in done.stderr
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        "timeseries.csv",
        "summary.json",
        "scenario.toml",
        "report.html",
    }
    summary = json.loads((tmp_path / "out/summary.json").read_bytes())
    assert (summary["format_version"], summary["status"], summary["warnings"]) == (
        1,
        "completed",
        [],
    )
    assert summary["timing"].keys() == {"setup_s", "loop_s"}
    frame = pd.read_csv(tmp_path / "out/timeseries.csv")
    assert frame["time_s"].tolist() == [at / 100 for at in range(101)]
    assert {
        "sg1.pm_mw",
        "bus9.v_pu",
        "pv.q_ref_mvar",
        "dvpp1.theta_sum_fp",
        "statcom.theta_vq",
    } <= set(frame)
    assert not {"sg3.f_hz", "statcom.theta_fp", "bess.q_ref_mvar", "dvpp1.theta_sum_vq"} & set(
        frame
    )
    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert report.count('src="data:') == report.count("src=") == 5
    assert "<script" not in report
    assert "&lt;script&gt;" in report


def test_results_are_replaced_only_on_request(tmp_path):
    cli("run", "case1", *SHORT, "--out", "out")
    before = (tmp_path / "out/timeseries.csv").read_bytes()
    assert "--overwrite" in cli("run", "nine-bus", *SHORT, "--out", "out", status=2).stderr
    assert (tmp_path / "out/timeseries.csv").read_bytes() == before
    (tmp_path / "out/notes.txt").write_text("mine")
    cli("run", "nine-bus", *SHORT, "--out", "out", "--overwrite", "--no-report")
    assert not (tmp_path / "out/report.html").exists()
    assert (tmp_path / "out/notes.txt").exists()


def test_a_killed_run_leaves_nothing_that_looks_complete(tmp_path, processes):
    run = processes.start("run", "case2", "--set", "duration_s=50000", "--out", "out")
    wait_for(lambda: has_rows("out"), "the first rows")
    run.kill()
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        "scenario.toml",
        "timeseries.partial.csv",
    }
    with pytest.raises(dvpp.InputError, match="no finished results"):
        dvpp.open_results("out")


def test_an_interrupted_write_keeps_the_old_file(tmp_path):
    (tmp_path / "file").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "file") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_text_in_a_table_is_no_formula(tmp_path):
    write_csv(tmp_path / "t.csv", [{"text": '=1+1,"x"\n', "number": -1.5}])
    with (tmp_path / "t.csv").open(newline="") as file:
        assert list(csv.reader(file))[1] == ['\'=1+1,"x"\n', "-1.5"]


def test_compare_runs_each_rule(tmp_path):
    delayed = [
        "--set",
        "network.delay_ms=200",
        "--set",
        "events.0.p_max_mw=7",
        "--set",
        "duration_s=10",
    ]
    done = cli(
        "compare", "case2-cloud", "--rules", "centralized,consensus", *delayed, "--out", "out"
    )
    table = pd.read_csv(tmp_path / "out/comparison.csv", index_col="rule")
    assert table["theta_sum_final_fp"].to_dict() == pytest.approx(
        {"centralized": 1, "consensus": 0.881}, abs=1e-3
    )
    assert (tmp_path / "out/consensus/timeseries.csv").exists()
    assert "never" in done.stdout
    assert "Links that consensus uses" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_list_show_and_schema():
    listed = [line.split()[0] for line in cli("list").stdout.splitlines()]
    assert {"nine-bus", "case1", "case2", "case2-load", "case2-cloud", "case3", "fleet"} <= set(
        listed
    )
    assert "seed = 7" in cli("show", "case2", "--set", "seed=7").stdout
    assert "network" in json.loads(cli("schema").stdout)["properties"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run case9", "Did you mean 'case"),
        ("run absent.toml", "absent.toml"),
        ("run case2 --set seed", "KEY=VALUE"),
        ("run case2 --transport udp", "mqtt"),
        ("run case2 --broker localhost", "mqtt://HOST:PORT"),
        ("run case2 --outt x", "--out"),
        ("compare case2 --rules centralized,robuts", "Did you mean 'robust'"),
        ("sweep case2", "--vary"),
        ("sweep case2 --vary network.dely_ms=1,2", "Did you mean 'delay_ms'"),
        ("sweep case2 --vary seed=1..1000 --vary duration_s=1..1000", "limit"),
        ("design nine-bus", "no device"),
        ("agent a/# --broker mqtt://127.0.0.1:1", "cannot be a name"),
    ],
)
def test_bad_input_exits_with_2(tmp_path, arguments, message):
    assert message in cli(*arguments.split(), status=2).stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("module", "heavy"),
    [
        ("dvpp.cli.main", {"numpy", "numba", "pandas"}),
        ("dvpp.broker.agent_shell", {"cvxpy", "matplotlib", "pandas"}),
    ],
)
def test_starting_up_imports_little(module, heavy):
    loaded = subprocess.check_output(
        [sys.executable, "-c", f"import sys, {module}; print(*sys.modules)"], text=True
    )
    assert not heavy & set(loaded.split())


@pytest.mark.parametrize("is_terminal", ["0", "1"])
def test_a_title_is_printed_as_it_is(is_terminal):
    title = "[red]a:sun:b"
    Path(f"{title}.toml").write_text('extends = "nine-bus"\nduration_s = 0.1\n')
    arguments = "run", f"{title}.toml", "--out=out", "--no-report"
    assert title in cli(*arguments, env={"TTY_COMPATIBLE": is_terminal}).stderr
