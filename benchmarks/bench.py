"""Runs and times dvpp, its first release, and the peers."""

import contextlib
import json
import os
import re
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

HERE = Path(__file__).absolute().parent
DVPP = [sys.executable, "-m", "dvpp"]
FIRST_RELEASE = "caf420b"


class Outcome(NamedTuple):
    wall_s: float
    memory_mb: float
    text: str
    summary: dict[str, Any]


class Bench:
    def __init__(self, scratch: Path, repeats: int, peers: Path) -> None:
        self.scratch, self.repeats, self.peers = scratch, repeats, peers

    def call(self, command: list[str], given: str = "", **env: str) -> Outcome:
        with tempfile.TemporaryFile("w+") as source, tempfile.TemporaryFile("w+") as sink:
            print(given, file=source, flush=True)
            source.seek(0)
            started_s = time.perf_counter()
            streams = {"stdin": source, "stdout": sink, "stderr": sink}
            child = subprocess.Popen(command, cwd=self.scratch, env=os.environ | env, **streams)
            _, status, usage = os.wait4(child.pid, 0)
            wall_s, child.returncode = time.perf_counter() - started_s, status
            sink.seek(0)
            text = sink.read()
        if status:
            sys.exit(f"{' '.join(command)} failed:\n{text[-2000:]}")
        return Outcome(wall_s, usage.ru_maxrss / 1024, text, {})

    def dvpp(self, *arguments: str, **env: str) -> Outcome:
        outcome = self.call([*DVPP, "run", *arguments, "--out=out", "--no-report"], **env)
        summary = json.loads((self.scratch / "out/summary.json").read_bytes())
        shutil.rmtree(self.scratch / "out")
        return outcome._replace(summary=summary)

    def released(self, *arguments: str) -> Outcome:
        folder = self.scratch / "released"
        env = {"PYTHONPATH": str(folder / "src"), "DVPP_CACHE_DIR": str(folder / "cache")}
        if not folder.exists():
            folder.mkdir()
            archive = f"--output={folder}/src.tar"
            self.call(["git", "-C", str(HERE.parent), "archive", archive, FIRST_RELEASE, "src"])
            self.call(["tar", "-C", str(folder), "-xf", f"{folder}/src.tar"])
            self.call([sys.executable, "-m", "compileall", "-q", str(folder / "src")])
            for scenario in ("case2", "fleet"):
                self.dvpp(scenario, "--set=duration_s=1", **env)  # Warms its caches.
        return self.dvpp(*arguments, **env)

    def speed(self, *arguments: str) -> float:
        summary = self.dvpp(*arguments).summary
        return summary["simulated_s"] / summary["timing"]["loop_s"]

    def peer(self, name: str, job: dict[str, Any] | None = None) -> Outcome:
        """Without a job, it is given the nine-bus case."""
        python = self.peers / "bin/python"
        wanted = (HERE / "peers/requirements.txt").read_text()
        installed = self.peers / "installed"
        if not installed.exists() or installed.read_text() != wanted:
            self.call([sys.executable, "-m", "venv", str(self.peers)])
            self.call(
                [str(python), "-m", "pip", "install", "-r", str(HERE / "peers/requirements.txt")]
            )
            installed.write_text(wanted)
        job = job or tomllib.loads(self.call([*DVPP, "show", "nine-bus"]).text)
        return self.call([str(python), str(HERE / f"peers/run_{name}.py")], json.dumps(job))

    def peer_rate(self, name: str) -> float:
        return float(re.findall(r"rate ([\d.]+)", self.peer(name).text)[0])

    def medians(self, *measures: Callable[[], float]) -> list[float]:
        """In turns, so that a busy moment hits every side."""
        rounds = [[measure() for measure in measures] for _ in range(self.repeats)]
        return [statistics.median(values) for values in zip(*rounds, strict=True)]

    @contextlib.contextmanager
    def mosquitto(self) -> Iterator[str]:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        config = self.scratch / "mosquitto.conf"
        config.write_text(
            f"listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"
        )
        program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
        if not program:
            sys.exit("Install Mosquitto for the MQTT benchmarks.")
        with subprocess.Popen([program, "-c", config], stderr=subprocess.DEVNULL) as broker:
            try:
                yield f"--broker=mqtt://127.0.0.1:{port}"
            finally:
                broker.terminate()
