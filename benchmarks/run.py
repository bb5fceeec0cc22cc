"""Run dvpp beside its first release, ANDES, DPsim, HERMESS and HELICS. Linux only.

    make benchmark            everything
    python benchmarks/run.py loop fleet --repeats 5

The peers are installed into an environment of their own. Each figure is the median of the repeats.
"""

import argparse
import datetime
import os
import platform
import re
import statistics
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import tomli_w
from bench import DVPP, HERE, Bench, Outcome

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


def loop(bench: Bench) -> Iterator[str]:
    ours, theirs = bench.medians(lambda: bench.speed(*CONSENSUS), lambda: bench.peer_rate("dpsim"))
    yield f"Loop, times real time: dvpp {ours:.0f}, DPsim {theirs:.0f}: {ours / theirs:.2f} × DPsim"


def command(bench: Bench) -> Iterator[str]:
    ours, released, theirs = bench.medians(
        lambda: bench.dvpp(*CONSENSUS).wall_s,
        lambda: bench.released(*CONSENSUS).wall_s,
        lambda: bench.peer("hermess").wall_s,
    )
    yield (
        f"Whole command: dvpp {ours:.2f} s, released {released:.2f} s, HERMESS {theirs:.2f} s: "
        f"{theirs / ours:.2f} × as fast"
    )


def ticks(bench: Bench) -> Iterator[str]:
    with bench.mosquitto() as broker:
        run = *CONSENSUS, "--set=duration_s=20", broker
        ours, released, theirs = bench.medians(
            lambda: 4000 / _loop_s(bench.dvpp(*run)),
            lambda: 4000 / _loop_s(bench.released(*run)),
            lambda: bench.peer_rate("helics"),
        )
    yield (
        f"Ticks a second: dvpp {ours:.0f}, released {released:.0f}, HELICS {theirs:.0f}: "
        f"{ours / theirs:.2f} × HELICS"
    )


def _loop_s(outcome: Outcome) -> float:
    return outcome.summary["timing"]["loop_s"]


def _fleet(devices: int, rule: str = "robust") -> list[str]:
    return ["fleet", f"--set=fleet.devices={devices}", f"--set=adaptation.rule={rule}"]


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
        rounds.append((_loop_s(ours), their_loop_s, ours.wall_s, theirs.wall_s))
    times_s = [statistics.median(each) for each in zip(*rounds[1:], strict=True)]
    for what, (our_s, their_s) in (("loop", times_s[:2]), ("whole command", times_s[2:])):
        yield f"WECC, {what}: dvpp {our_s:.2f} s, ANDES {their_s:.2f} s: {their_s / our_s:.1f} ×"
    for case, machine in (("case2383wp", "gen18-1"), ("case13659pegase", "gen1-1")):
        outcome = with_a_trip(public_grids.matpower(case, bench.scratch), machine)
        loop_s = _loop_s(outcome)
        yield (
            f"{case}: {20 / loop_s:.1f} × real time, {outcome.wall_s - loop_s:.1f} s outside the "
            f"loop, {outcome.memory_mb:.0f} MB"
        )


def rules(bench: Bench) -> Iterator[str]:
    """Whole commands, for 20 s."""

    def beside_the_release(run: list[str], released_run: list[str]) -> str:
        ours, released = bench.medians(
            lambda: bench.dvpp(*run).wall_s, lambda: bench.released(*released_run).wall_s
        )
        return f"{ours:.1f} s, released {released:.1f} s: {released / ours:.1f} × as fast"

    for rule in ("robust", "centralized", "consensus"):
        yield f"1,000 devices, {rule}: {beside_the_release(*[_fleet(1000, rule)] * 2)}"
    against_robust = beside_the_release(_fleet(200, "handover"), _fleet(200))
    yield f"200 devices, handover against robust: {against_robust}"
    for devices in (1000, 2000):
        outcome = bench.dvpp(*_fleet(devices, "handover"))
        yield f"{devices:,} devices, handover: {outcome.wall_s:.1f} s, {outcome.memory_mb:.0f} MB"


def growth(bench: Bench) -> Iterator[str]:
    for rule in ("robust", "centralized", "consensus"):
        [small_s] = bench.medians(lambda: bench.dvpp(*_fleet(1000, rule)).wall_s)  # noqa: B023
        large = bench.dvpp(*_fleet(10_000, rule))
        yield (
            f"10,000 devices, {rule}: {large.wall_s:.0f} s, {large.memory_mb:.0f} MB: "
            f"{large.wall_s / small_s:.1f} × the time of 1,000"
        )
    phasor = bench.dvpp(*_fleet(10_000), "--set=grid.model=phasor")
    yield f"10,000 devices, phasor network: {phasor.wall_s:.0f} s, loop {_loop_s(phasor):.0f} s"
    names = [f"{kind}-{number}" for kind in ("wind", "pv") for number in range(1, 501)]
    events = [{"at_s": 0.02, "type": "crash", "agent": name} for name in names]
    crashes = {"extends": "fleet", "duration_s": 0.1, "fleet": {"devices": 2000}, "events": events}
    (bench.scratch / "crashes.toml").write_text(tomli_w.dumps(crashes))
    ours, released = bench.medians(
        lambda: _loop_s(bench.dvpp("crashes.toml")), lambda: _loop_s(bench.released("crashes.toml"))
    )
    yield f"The loop of 0.1 s in which half of 2,000 crash: {ours:.2f} s, released {released:.1f} s"


def fleet(bench: Bench) -> Iterator[str]:
    large = _fleet(1000)
    small, big = bench.medians(lambda: bench.speed("fleet"), lambda: bench.speed(*large))
    yield f"Fleet's loop, times real time: {small:.1f} at 100 devices, {big:.2f} at 1,000"
    hard = bench.dvpp(*large, *BAD_NETWORK)
    settling_s = hard.summary["metrics"]["allocation_settling_s"]
    yield (
        f"1,000 devices, 200–300 ms, 30 % loss: within 1 % in {settling_s} "
        f"s, {hard.memory_mb:.0f} MB, {20 / _loop_s(hard):.1f} × real time"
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
    every = (loop, command, ticks, grids, rules, growth, fleet, memory, reading, start)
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
        for scenario in ("case2", "fleet"):  # Warms the caches.
            bench.call([*DVPP, "compare", scenario, "--set=duration_s=1", "--no-report"])
        for name in arguments.parts or parts:
            for line in parts[name](bench):
                print(line, flush=True)


if __name__ == "__main__":
    main()
