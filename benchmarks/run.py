"""Run dvpp beside ANDES, DPsim, HERMESS and HELICS, and print the ratios. Linux only.

    make benchmark            everything
    python benchmarks/run.py loop fleet --repeats 5

The peers are installed into an environment of their own. Each figure is the median of the repeats.
"""

import argparse
import contextlib
import datetime
import json
import os
import platform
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

import tomli_w

HERE = Path(__file__).absolute().parent
DVPP = [sys.executable, "-m", "dvpp"]
CONSENSUS = ["case2-cloud", "--set=adaptation.rule=consensus", "--set=network.delay_ms=100"]
BAD_NETWORK = [f"--set=network.{pair}" for pair in ("delay_ms=200", "jitter_ms=100", "loss=0.3")]
WECC_TRIP = "gen10-1"
SIDES = """\
dvpp     case II: dq with dynamic lines at 1 ms, two eighth-order machines with controls, five
         converters, five agents and their links; every tick is recorded and measured
DPsim    nine buses, dynamic phasors at 1 ms, three fourth-order machines; no controls,
         converters, agents or recording
HERMESS  nine buses, dq with dynamic lines, variable step, two sixth-order machines with controls,
         one converter; no agents, and no file written
ANDES    the same WECC files and trip, at its default step of 1/30 s; no file written
HELICS   six federates on ZeroMQ that exchange as many numbers as our tick; no model
"""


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

    def speed(self, *arguments: str) -> float:
        summary = self.dvpp(*arguments).summary
        return summary["simulated_s"] / summary["timing"]["loop_s"]

    def peer(self, name: str, job: dict[str, Any] | None = None) -> Outcome:
        """Without a job, it is given the nine-bus case."""
        python = self.peers / "bin/python"
        if not (self.peers / "installed").exists():
            self.call([sys.executable, "-m", "venv", str(self.peers)])
            self.call(
                [str(python), "-m", "pip", "install", "-r", str(HERE / "peers/requirements.txt")]
            )
            (self.peers / "installed").touch()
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


def loop(bench: Bench) -> Iterator[str]:
    ours, theirs = bench.medians(lambda: bench.speed(*CONSENSUS), lambda: bench.peer_rate("dpsim"))
    yield f"Loop, times real time: dvpp {ours:.0f}, DPsim {theirs:.0f}: {ours / theirs:.2f} × DPsim"


def command(bench: Bench) -> Iterator[str]:
    ours, theirs = bench.medians(
        lambda: bench.dvpp(*CONSENSUS).wall_s, lambda: bench.peer("hermess").wall_s
    )
    yield f"Whole command: dvpp {ours:.2f} s, HERMESS {theirs:.2f} s: {theirs / ours:.2f} × as fast"


def ticks(bench: Bench) -> Iterator[str]:
    with bench.mosquitto() as broker:
        ours, theirs = bench.medians(
            lambda: 200 * bench.speed(*CONSENSUS, "--set=duration_s=20", broker),
            lambda: bench.peer_rate("helics"),
        )
    yield f"Ticks a second: dvpp {ours:.0f}, HELICS {theirs:.0f}: {ours / theirs:.2f} × HELICS"


def grids(bench: Bench) -> Iterator[str]:
    sys.path.append(str(HERE.parent / "tests"))
    import public_grids

    def with_a_trip(grid: dict[str, str], machine: str) -> Outcome:
        events = [{"at_s": 1, "type": "trip", "machine": machine}]
        scenario = {"duration_s": 20, "events": events, "grid": grid}
        (bench.scratch / "grid.toml").write_text(tomli_w.dumps(scenario))
        return bench.dvpp("grid.toml")

    wecc, rounds = public_grids.psse("wecc", bench.scratch), []
    for _ in range(bench.repeats + 1):  # The first round warms both sides' caches.
        ours, theirs = (
            with_a_trip(wecc, WECC_TRIP),
            bench.peer("andes", wecc | {"machine": WECC_TRIP}),
        )
        their_loop_s = float(re.findall(r"loop ([\d.]+)", theirs.text)[0])
        rounds.append((ours.summary["timing"]["loop_s"], their_loop_s, ours.wall_s, theirs.wall_s))
    times_s = [statistics.median(each) for each in zip(*rounds[1:], strict=True)]
    for what, (our_s, their_s) in (("loop", times_s[:2]), ("whole command", times_s[2:])):
        yield f"WECC, {what}: dvpp {our_s:.2f} s, ANDES {their_s:.2f} s: {their_s / our_s:.1f} ×"
    for case, machine in (("case2383wp", "gen18-1"), ("case13659pegase", "gen1-1")):
        outcome = with_a_trip(public_grids.matpower(case, bench.scratch), machine)
        loop_s = outcome.summary["timing"]["loop_s"]
        yield (
            f"{case}: {20 / loop_s:.1f} × real time, {outcome.wall_s - loop_s:.1f} s outside the "
            f"loop, {outcome.memory_mb:.0f} MB"
        )


def fleet(bench: Bench) -> Iterator[str]:
    large = ["fleet", "--set=fleet.devices=1000"]
    small, big = bench.medians(lambda: bench.speed("fleet"), lambda: bench.speed(*large))
    yield (
        f"Fleet, times real time: {small:.1f} at 100 devices, {big:.2f} at 1,000: "
        f"{small / big:.1f} × the time"
    )
    hard = bench.dvpp(*large, *BAD_NETWORK)
    settling_s = hard.summary["metrics"]["allocation_settling_s"]
    yield (
        f"1,000 devices, 200–300 ms, 30 % loss: within 1 % in {settling_s} "
        f"s, {hard.memory_mb:.0f} MB"
    )
    with bench.mosquitto() as broker:
        [speed] = bench.medians(lambda: bench.speed("fleet", broker))
        remote, local = (bench.dvpp("fleet", *BAD_NETWORK, *how).summary for how in ([broker], []))
    same = "the same" if remote["metrics"] == local["metrics"] else "DIFFERENT"
    yield f"100 devices over Mosquitto: {speed:.1f} × real time, metrics {same} as local"


def memory(bench: Bench) -> Iterator[str]:
    short, long = (bench.dvpp(*CONSENSUS, f"--set=duration_s={s}").memory_mb for s in (100, 1000))
    yield f"Memory: {short:.0f} MB for 100 s, {long:.0f} MB for 1,000 s"


def reading(bench: Bench) -> Iterator[str]:
    first = datetime.datetime(2019, 8, 1)
    with (bench.scratch / "month.csv").open("w") as file:
        print("time,value", file=file)
        for second in range(1_000_000):
            print(f"{first + datetime.timedelta(0, second)},{second * 7 % 1000}", file=file)

    def seconds(imports: str, call: str) -> float:
        code = f"{imports}; import timeit; print(timeit.timeit(lambda: {call}, number=1))"
        return float(bench.call([sys.executable, "-c", code]).text)

    ours, theirs = bench.medians(
        lambda: seconds(
            "from dvpp.readers.profiles import Profile, read_profile",
            "read_profile(Profile(file='month.csv', rated_value=1000))",
        ),
        lambda: seconds("import pandas", "pandas.read_csv('month.csv', parse_dates=['time'])"),
    )
    run = bench.dvpp("case2", "--set=profiles.pv={file='month.csv', rated_value=1000}")
    yield (
        f"A million rows: dvpp {ours:.2f} s, pandas {theirs:.2f} s: {ours / theirs:.1f} × the "
        f"time. A whole run with them: {run.wall_s:.1f} s, {run.memory_mb:.0f} MB"
    )


def start(bench: Bench) -> Iterator[str]:
    help_s, first_s = bench.medians(
        lambda: bench.call([*DVPP, "--help"]).wall_s,
        lambda: bench.dvpp(*CONSENSUS, DVPP_CACHE_DIR=tempfile.mkdtemp(dir=bench.scratch)).wall_s,
    )
    yield f"dvpp --help: {help_s:.2f} s. First run, with compilation and design: {first_s:.1f} s"


def main() -> None:
    every = (loop, command, ticks, grids, fleet, memory, reading, start)
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help=f"some of: {', '.join(parts)}")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--peers", type=Path, default=HERE / ".venv", help="the peers' environment")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part: {', '.join(unknown)}")
    processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()) or [
        platform.machine()
    ]
    print(
        f"{processor[0]}, {len(os.sched_getaffinity(0))} cores, Python "
        f"{platform.python_version()}\n\n{SIDES}"
    )
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch), arguments.repeats, arguments.peers.absolute())
        for scenario in ("case2", "fleet"):
            bench.dvpp(scenario, "--set=duration_s=1")  # Warms the caches.
        for name in arguments.parts or parts:
            for line in parts[name](bench):
                print(line, flush=True)


if __name__ == "__main__":
    main()
