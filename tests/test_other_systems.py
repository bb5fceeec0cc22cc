"""What Windows and macOS are documented to do, injected here on Linux."""

import errno
import os
import socket
import subprocess
import sys
import tomllib
from pathlib import Path
from socketserver import BaseRequestHandler

import psutil
import pytest
from support import ROOT, assert_same_numbers, case2, cli, free_port, page_state, sh, wait_for

import dvpp
from dvpp.live import listener as page_listener
from dvpp.results import folders

pytestmark = pytest.mark.slow

# Python loads this into every dvpp process. Open files are found as Windows would see them.
WINDOWS_FILES = """
import os, sys, psutil

def refuse(path):
    raise PermissionError(13, "Permission denied", os.fspath(path))

def is_locked(path):
    return os.path.exists(f"{path}.locked")

def is_open(path):
    family = (psutil.Process(), psutil.Process().parent())
    return os.path.abspath(path) in {file.path for each in family for file in each.open_files()}

def audit(event, arguments):
    if event in ("os.rename", "os.remove"):
        for path in arguments[: 2 if event == "os.rename" else 1]:
            if is_locked(path) or is_open(path):
                refuse(path)
    elif event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR) and is_locked(arguments[0]):
        refuse(arguments[0])

sys.addaudithook(audit)
"""
NO_WAITING = """
import os, pathlib, socket

def forbidden(what):
    pathlib.Path(os.environ["FOLDER"], "forbidden").write_text(what)
    os._exit(9)

read = os.read
os.read = lambda file, size: forbidden("os.read(0)") if file == 0 else read(file, size)
socket.getfqdn = lambda *_: forbidden("getfqdn")
"""
CAPPED = ["run", "case2", "--set=deployment.disk_cap_mb=0.1", "--forever", "--out", "out"]


@pytest.fixture
def inject(tmp_path, monkeypatch):
    def into_every_process(code):
        (tmp_path / "site").mkdir()
        (tmp_path / "site/sitecustomize.py").write_text(code)
        monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"), prepend=os.pathsep)
        monkeypatch.setenv("FOLDER", str(tmp_path))

    return into_every_process


def lock(path):
    """As Excel does: nobody else may write, rename or delete the file."""
    Path(f"{path}.locked").touch()


def run_until(page, time_s):
    wait_for(lambda: page_state(page).get("time_s", 0) > time_s, f"{time_s} s")


def assert_whole_rows(folder):
    times_s = dvpp.open_results(folder).timeseries.index
    assert times_s.diff()[1:].to_numpy() == pytest.approx(0.01)
    return times_s


def test_no_process_waits_on_its_input_or_looks_up_its_own_name(inject):
    inject(NO_WAITING)
    short = ["case2", "--set=duration_s=0.2"]
    cli("sweep", *short, "--vary", "seed=1,2", "--out", "sweep")
    cli("run", *short, "--transport=mqtt", "--realtime", "--page-port=0", "--no-report")
    assert not Path("forbidden").exists()
    assert dvpp.open_results("sweep").table["status"].tolist() == ["completed"] * 2


def test_a_child_follows_its_parent_and_not_the_launcher_between_them():
    parent = subprocess.Popen(["sleep", "600"])
    launcher = subprocess.Popen(
        ["sh", "-c", f"{sys.executable} -m dvpp.broker.embedded; true"],
        env=os.environ | {"DVPP_PARENT_PID": str(parent.pid)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
    )
    with parent, launcher:
        try:
            assert int(launcher.stdout.readline()) > 0
            assert psutil.Process(launcher.pid).children()
        finally:
            parent.kill()
        assert launcher.wait(60) == 0


def test_a_live_run_can_be_read_while_it_goes(inject, processes):
    inject(WINDOWS_FILES)
    run, page = processes.start_live(*CAPPED)
    run_until(page, 0)
    with Path("out/timeseries.csv").open(), Path("out/scenario.toml").open():
        cli("inject", "heal", "--page", page)
        run_until(page, 4)
        run.terminate()
        assert run.wait(60) == 0, processes.output(run)
    assert assert_whole_rows("out")[0] > 1
    assert sum(path.stat().st_size for path in Path("out").glob("timeseries*")) <= 100_000
    assert [each["type"] for each in dvpp.open_results("out").scenario["events"]] == ["heal"]


def test_locked_files_cost_a_live_run_neither_rows_nor_its_summary(inject, processes):
    inject(WINDOWS_FILES)
    run, page = processes.start_live(*CAPPED)
    wait_for(Path("out/timeseries.older.csv").exists, "a second file")
    lock("out/timeseries.older.csv")
    lock("out/scenario.toml")
    cli("inject", "heal", "--page", page)
    run_until(page, page_state(page)["time_s"] + 3)
    run.terminate()
    assert run.wait(60) == 1
    assert "cannot use out/scenario.toml" in dvpp.open_results("out").summary["error"]
    assert "Close any program that has it open" in processes.output(run)
    assert len(assert_whole_rows("out")) > 300


def test_a_batch_run_ends_well_while_its_partial_file_is_open(inject):
    inject(
        WINDOWS_FILES.replace(
            "def is_open(path):",
            "def is_open(path):\n"
            "    if os.fspath(path).endswith('partial.csv'): return os.path.exists(path)",
        )
    )
    case2("robust", [], 1).save("s.toml")
    cli("run", "s.toml", "--out", "out", "--no-report")
    assert_same_numbers("out", dvpp.run("s.toml"))


def test_a_sweep_names_its_table_if_that_is_locked(inject):
    sweep = ["sweep", "case2", "--set=duration_s=0.1", "--vary", "seed=1", "--out", "out"]
    cli(*sweep)
    inject(WINDOWS_FILES)
    lock("out/sweep.csv")
    assert "Close any program that has out/sweep.csv open" in cli(*sweep, status=2).stderr


def test_a_second_run_gets_a_port_of_its_own(monkeypatch):
    # On Windows, SO_REUSEADDR does what SO_REUSEPORT does here.
    monkeypatch.setattr(socket, "SO_REUSEADDR", socket.SO_REUSEPORT)
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(page_listener, "DEFAULT_PAGE_PORT", free_port())
    with (
        page_listener.listen("127.0.0.1", None, BaseRequestHandler) as first,
        page_listener.listen("127.0.0.1", None, BaseRequestHandler) as second,
    ):
        assert first.server_address[1] == page_listener.DEFAULT_PAGE_PORT
        assert first.url != second.url


def test_a_reserved_port_is_passed_over(monkeypatch):
    bind = socket.socket.bind

    def bind_unless_reserved(self, address):
        if address[1] == page_listener.DEFAULT_PAGE_PORT:
            raise OSError(errno.EACCES, "Access is forbidden")
        bind(self, address)

    monkeypatch.setattr(socket.socket, "bind", bind_unless_reserved)
    with page_listener.listen("127.0.0.1", None, BaseRequestHandler) as listener:
        assert listener.server_address[1] != page_listener.DEFAULT_PAGE_PORT


def test_a_folder_in_use_is_refused_without_fcntl(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(os, "O_TEMPORARY", 0, raising=False)
    with folders.locked(tmp_path), pytest.raises(dvpp.InputError, match="another run is writing"):
        folders.locked(tmp_path).__enter__()


@pytest.mark.parametrize(
    ("platform", "pythons"),
    [
        ("x86_64-pc-windows-msvc", ["3.11", "3.12", "3.13", "3.14"]),
        ("aarch64-apple-darwin", ["3.11", "3.12", "3.13", "3.14"]),
        ("x86_64-apple-darwin", ["3.11", "3.12", "3.13"]),
        ("aarch64-manylinux_2_28", ["3.11", "3.12", "3.13", "3.14"]),
        ("x86_64-manylinux_2_28", ["3.11", "3.12", "3.13", "3.14"]),
    ],
)
def test_the_versions_that_pip_would_choose_have_wheels(platform, pythons):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    Path("needs.in").write_text("\n".join(project["dependencies"]))
    env = os.environ | {"MACOSX_DEPLOYMENT_TARGET": "14.0", "UV_NATIVE_TLS": "1"}
    for python in pythons:
        resolve = [sys.executable, "-m", "uv", "pip", "compile", "--no-config", "--quiet"]
        resolve += ["--python", sys.executable, "--python-version", python]
        resolve += ["--python-platform", platform]
        # Like pip, take the newest versions, whether or not they have wheels. Then demand those.
        Path("chosen.txt").write_text(sh(*resolve, "needs.in", env=env))
        assert "numba==" in sh(*resolve, "--only-binary=:all:", "chosen.txt", env=env)
