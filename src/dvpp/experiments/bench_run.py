"""One test of a prequalification, as a worker runs it."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dvpp.errors import Diverged
from dvpp.experiments.observer import Observer
from dvpp.experiments.run import Options, Run
from dvpp.formats import SCENARIO_FILE, TIMESERIES_FILE
from dvpp.prequalification.diagnosis import Recording
from dvpp.prequalification.response import Trace
from dvpp.results.sweep_folder import Files
from dvpp.results.tables import summary_row
from dvpp.scenario.saving import write_bundle
from dvpp.scenario.source import Source
from dvpp.simulation.plan import Plan
from dvpp.simulation.recording.columns import recorded_groups
from dvpp.simulation.wiring import Wiring

if TYPE_CHECKING:
    import pandas as pd


def run_test(scenario: bytes, inputs: Files, dvpp: str, wiring: Wiring) -> Recording:
    """A plant that diverges has failed the test. Any other failure raises."""
    import pandas as pd  # Slow to import, and a plain sweep does without it.

    with tempfile.TemporaryDirectory() as scratch:
        source = Source.read(write_bundle({**inputs, SCENARIO_FILE: scenario}, Path(scratch)))
        run = Run(source, Path(scratch) / "out", Options(wiring, report=False), Observer())
        summary = run.execute()
        if run.failure and not isinstance(run.failure, Diverged):
            raise run.failure
        frame = pd.read_csv(Path(scratch) / "out" / TIMESERIES_FILE, index_col="time_s")
    summary["warnings"] = [text.replace(scratch, ".") for text in summary["warnings"]]
    return _recording(run.plan, dvpp, frame, summary)


def _recording(
    plan: Plan, dvpp: str, frame: "pd.DataFrame", summary: Mapping[str, Any]
) -> Recording:
    scenario, row = plan.scenario, summary_row(summary)
    groups = recorded_groups(plan).items()
    members = [name for name, units in groups if scenario.devices[units[0]].dvpp == dvpp]
    rows_per_s = max(1, round(1000 / scenario.record_ms))
    gaps_mw = {
        name: (frame[f"{name}.p_mw"] - frame[f"{name}.p_ref_mw"]).abs().rolling(rows_per_s).min()
        for name in members
        if f"{name}.p_ref_mw" in frame
    }
    columns = frame.reset_index()[["time_s", "grid.f_hz", f"{dvpp}.dp_mw", f"{dvpp}.dp_des_mw"]]
    values = columns.to_numpy()
    if row["status"] != "completed":
        kept = values if row["status"] == "failed" else values[:1]
        values = np.vstack([kept, [scenario.duration_s, np.nan, np.nan, np.nan]])
    times_s, f_hz, given_mw, asked_mw = values.T
    return Recording(
        given=Trace(times_s, f_hz, given_mw),
        asked=Trace(times_s, f_hz, asked_mw),
        failure=row["reason"],
        ran_out=[
            (name, end, time_s)
            for name, figures in summary["stores"].items()
            for end in ("empty", "full")
            if name in members and (time_s := figures[f"{end}_at_s"]) is not None
        ],
        shortfalls_mw={name: float(gap_mw.fillna(0).max()) for name, gap_mw in gaps_mw.items()},
        theta_sum=float(frame[f"{dvpp}.theta_sum_fp"].median()),
        is_at_theta_bound=summary["metrics"]["time_at_theta_bound_s"] > scenario.duration_s / 2,
        warnings=summary["warnings"],
    )
