"""Print the errors that docs/validation.md reports. The tests hold them to their tolerances."""

import contextlib
import sys
import tempfile
import warnings
from pathlib import Path

import pandas as pd

import dvpp
from dvpp.experiments.observer import Observer
from dvpp.experiments.paper import paper
from dvpp.experiments.run import Options

TESTS = Path(__file__).absolute().parent.parent / "tests"
TRACES = TESTS / "reference"


def traces() -> None:
    print("| Trace | f, mHz | Power, MW or Mvar | Voltage, pu |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name in (row["run"] for row in paper(Path(folder), Options(report=False), Observer())):
            wanted = pd.read_csv(TRACES / f"{name}.csv", index_col="time_s")
            ours = dvpp.open_results(Path(folder) / name).timeseries
            error = (ours.loc[wanted.index, wanted.columns] - wanted).abs()
            f_mhz, v_pu = 1000 * error.pop("sg1.f_hz").max(), error.pop("bus3.v_pu").loc[5.5:].max()
            print(f"| `{name}` | {f_mhz:.3f} | {error.loc[5.5:].max().max():.3f} | {v_pu:.5f} |")


def public_grids() -> None:
    sys.path.append(str(TESTS))
    import andes_traces

    print("| Trace | f, mHz | Voltage, pu |\n|---|---|---|")
    quiet = warnings.catch_warnings(action="ignore")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), quiet:
        for name in andes_traces.EVENTS:
            print("| `{}` | {:.3f} | {:.6f} |".format(name, *andes_traces.errors(name)))
    for equations in ("stock", "same-conventions"):
        print(f"nine-bus, {equations}: {andes_traces.nine_bus_error_mhz(equations):.2f} mHz")
    for name in ("case2-load", "case2-cloud"):
        dq, phasor = (dvpp.run(dvpp.load(name, {"grid.model": m})) for m in ("dq", "phasor"))
        apart_hz = (dq.timeseries - phasor.timeseries).filter(regex="^sg.*f_hz").abs().max().max()
        print(f"{name}: the networks differ by {1000 * apart_hz:.2f} mHz")


def step_and_rest() -> None:
    for name in ("case2-load", "case2-cloud", "case3"):
        coarse, fine = (dvpp.run(dvpp.load(name, {"step_ms": ms})).timeseries for ms in (1, 0.5))
        moved_mhz = 1000 * (coarse - fine).filter(like=".f_hz").abs().max().max()
        print(f"{name}: halving the step moves frequency by {moved_mhz:.4f} mHz")
    at_rest = dvpp.run(dvpp.load("case2", {"duration_s": 20})).timeseries.filter(like=".f_hz")
    print(f"case2 at rest: frequency moves by {(at_rest - 50).abs().max().max():.0e} Hz")


def consensus() -> None:
    errors = []
    for delay_ms in (0, 7, 50, 200, 1000):
        for gain in (0.4, 1, 5):
            for p_max_mw in (0, 7, 40):
                changes = {"adaptation": {"rule": "consensus", "gain": gain}, "duration_s": 120}
                changes |= {"network.delay_ms": delay_ms, "events.0.p_max_mw": p_max_mw}
                total = dvpp.run(dvpp.load("case2-cloud", changes)).metrics["theta_sum_final_fp"]
                held_back = 2 * gain * delay_ms / 1000 * 64
                errors.append(abs(total - (1 + held_back / 65) / (1 + held_back / (37 + p_max_mw))))
    print(f"consensus: at most {max(errors):.1e} from the closed form in {len(errors)} runs")


def robust() -> None:
    changes = {"adaptation.rule": "robust", "duration_s": 12}
    changes |= {"network": {"delay_ms": 200, "jitter_ms": 100, "loss": 0.3}}
    vary = {"events.0.p_max_mw": [0, 7], "seed": range(1, 21)}
    worst = dvpp.sweep(dvpp.load("case2-cloud", changes), vary).table.max(numeric_only=True)
    print(f"robust: settles in {worst['allocation_settling_s']} s, Σθ to {worst['theta_sum_peak']}")


traces()
public_grids()
print(dvpp.design("case2").table.to_string())
step_and_rest()
consensus()
robust()
