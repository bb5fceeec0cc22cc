"""Helpers that several test files use."""

import getpass
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import pandas as pd
import pytest
import tomli_w

import dvpp

ROOT = Path(__file__).parent.parent
INPUTS = ROOT / "tests/inputs"
DVPP = [sys.executable, "-m", "dvpp"]
RATIO_CONSENSUS = f"{ROOT}/agents/ratio_consensus.py:RatioConsensus"


def cloud(at_s, p_max_mw, device="pv"):
    return {"at_s": at_s, "type": "capacity", "device": device, "p_max_mw": p_max_mw}


def event(at_s, kind, **keys):
    return {"at_s": at_s, "type": kind, **keys}


def case2(rule, events, duration_s, **network):
    changes = {"adaptation.rule": rule, "events": events, "duration_s": duration_s}
    return dvpp.load("case2", {**changes, "network": network})


EVERY_FAULT = [
    event(0.2, "load", bus=3, p_mw=10),
    event(0.305, "link_down", between=["wind", "pv"]),
    event(0.31, "link_down", between=["operator", "wind"], one_way=True),
    cloud(0.4, 7),
    event(0.45, "clock", agent="pv", offset_ms=-170),
    event(0.5, "misreport", agent="wind", factor=0.6),
    event(0.6, "link_up", between=["wind", "pv"]),
    event(0.7, "link_up", between=["operator", "wind"]),
    event(0.8, "crash", agent="wind"),
    event(0.9, "crash", agent="operator"),
    event(1.015, "restart", agent="wind"),
    event(1.1, "restart", agent="operator"),
    event(1.2, "link_quality", delay_ms=10, loss=0.4),
    event(1.3, "isolate", agent="statcom"),
    event(1.5, "rejoin", agent="statcom"),
    event(1.6, "partition", agents=["pv", "operator"]),
    event(2.1, "heal"),
]
ROUGH = {
    "delay_ms": 40,
    "jitter_ms": 50,
    "loss": 0.2,
    "burst_messages": 2,
    "duplicate": 0.2,
    "reorder": 0.2,
}
ROUGH |= {"mtbf_s": 1, "mttr_s": 0.1, "timeout_s": 0.3}


def rough(rule, duration_s=2.5):
    changes = {"adaptation.heartbeat_s": 0.1, "adaptation.threshold": 0.01}
    return case2("fixed", EVERY_FAULT, duration_s, **ROUGH).with_changes(
        {**changes, "adaptation.rule": rule}
    )


def loud_rule(speaks):
    """Agents for which `speaks` holds send each neighbour 50 kB once. It sets the neighbour's θ."""
    Path("loud.py").write_text(f"""
from dvpp.rule import Update

class Loud:
    def __init__(self, me, neighbours, settings):
        self.theta = [share.theta for share in me.shares]
        self.listeners = me.neighbours if {speaks} else ()

    def step(self, now):
        for message in now.inbox:
            self.theta[0] *= 2.9 * sum(message.values) / len(message.values)
        if now.time_s != 0.02:
            return Update(tuple(self.theta))
        values = tuple(1 / 3 + n / 7e9 for n in range(2600))
        return Update(tuple(self.theta), dict.fromkeys(self.listeners, values))
""")
    return f"{Path.cwd()}/loud.py:Loud"


def loud_fleet():
    """Each of its two processes sends the other over 8 MB in one round."""
    changes = {"fleet.devices": 30, "fleet.cloud_at_s": 0.01, "duration_s": 0.1}
    changes |= {"network.topology": "complete", "adaptation.rule": loud_rule("True")}
    return dvpp.load("fleet", changes)


def cli(*arguments, status=0, env=None, timeout_s=300):
    done = subprocess.run(
        [*DVPP, *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        timeout=timeout_s,
        env=os.environ | (env or {}),
    )
    assert "Traceback" not in done.stderr
    assert done.returncode == status, done.stderr
    return done


def sh(*command, **options):
    done = subprocess.run(
        [*map(str, command)], capture_output=True, text=True, timeout=900, **options
    )
    assert done.returncode == 0, f"{command}\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return done.stdout.strip()


def program(name, why):
    path = shutil.which(name, path=os.pathsep.join([os.environ["PATH"], "/usr/sbin"]))
    return path or pytest.skip(f"{name} is not installed; it is needed {why}")


def wait_for(condition, what, timeout_s=90):
    deadline_s = time.monotonic() + timeout_s
    while time.monotonic() < deadline_s:
        if value := condition():
            return value
        time.sleep(0.1)
    pytest.fail(f"waited {timeout_s} s for {what}")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def assert_same_numbers(first, second):
    first, second = (
        each if isinstance(each, dvpp.Result) else dvpp.open_results(each)
        for each in (first, second)
    )
    assert first.status == second.status == "completed"
    pd.testing.assert_frame_equal(first.timeseries, second.timeseries, rtol=0, atol=1e-9)
    pd.testing.assert_series_equal(first.metrics, second.metrics, rtol=0, atol=1e-9)


def has_rows(folder):
    path = Path(folder) / "timeseries.partial.csv"
    return path.exists() and path.stat().st_size > 0


def page_state(address, since_s=1e9):
    """The state of a live run, or {} while there is none."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(f"{address}/api/state?since_s={since_s}", timeout=10) as answer:
            state = json.load(answer)
    except OSError:
        return {}
    return state if state["running"] else {}


def latest(address, column):
    state = page_state(address, page_state(address).get("time_s", 0) - 1)
    return state.get("series", {}).get(column, [float("nan")])[-1]


class Processes:
    """dvpp commands in the background."""

    def __init__(self, folder):
        self._folder, self._logs = folder, {}

    def start(self, *arguments, env=None, command=DVPP):
        log = self._folder / f"process-{len(self._logs)}.log"
        with log.open("w") as file:
            process = subprocess.Popen(
                [*command, *map(str, arguments)],
                stdout=file,
                stderr=file,
                env=os.environ | (env or {}),
            )
        self._logs[process] = log
        return process

    def output(self, process):
        return self._logs[process].read_text(encoding="utf-8")

    def start_live(self, *arguments):
        process = self.start(*arguments, "--page-port", 0, "--no-report")
        found = wait_for(
            lambda: re.search(r"Live page: (\S+)", self.output(process)), "the page's address"
        )
        return process, found[1]

    def kill_all(self):
        for process in self._logs:
            process.kill()
            process.wait()


class Mosquitto:
    def __init__(self, folder, command=None):
        self._command = command or [program("mosquitto", "to test against a real broker")]
        self.log = folder / "mosquitto.log"
        self._config, self._process = folder / "mosquitto.conf", None
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.start()

    def start(self, settings="allow_anonymous true"):
        self.kill()
        common = f"user {getpass.getuser()}\nset_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n"
        self._config.write_text(f"{common}{settings}\n")
        with self.log.open("w") as log:
            self._process = subprocess.Popen([*self._command, "-c", self._config], stderr=log)
        wait_for(self._listens, "Mosquitto to listen", 20)

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


def battery_plant(num=(-250,), den=(1, 1), battery=None, **changes):
    """One battery without a grid. By default T_des asks 10 MW of it for each 0.1 Hz."""
    Path("battery.toml").write_text(f"""
[dvpps.site]
rating_mva = 20
t_des_fp = {{ num = {list(num)}, den = {list(den)} }}

[devices.b]
kind = "battery"
dvpp = "site"
rating_mva = 60
role_fp = "lowpass"
tau_s = 0.081
""")
    return dvpp.load("battery.toml", {"devices.b": battery or {}, **changes})


def step_to(f_hz, duration_s, at_s=1):
    return {"playback": {"points": [[at_s, 50], [at_s, f_hz]]}, "duration_s": duration_s}


def on_grid(grid, *events, duration_s=2, **changes):
    """A scenario with only these keys in its [grid]."""
    Path("grid.toml").write_text(tomli_w.dumps({"grid": grid}), encoding="utf-8")
    return dvpp.load("grid.toml", {"events": list(events), "duration_s": duration_s, **changes})


def trip(at_s=1, **what):
    return event(at_s, "trip", **what)
