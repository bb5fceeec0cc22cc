"""`dvpp prequalify`: one trial, with its folder."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dvpp import __version__
from dvpp.experiments.observer import Observer
from dvpp.experiments.pool import DaskPool
from dvpp.experiments.run import Options
from dvpp.experiments.trial import Trial
from dvpp.formats import (
    PREQUALIFICATION_INDEX,
    PRODUCT_FILE,
    REPORT_FILE,
    REQUIREMENTS_TABLE,
    SINES_TABLE,
    TRACES_TABLE,
)
from dvpp.prequalification.checks import Check, one_for_each_requirement
from dvpp.prequalification.request import Request
from dvpp.report.verdicts import prequalification_verdict
from dvpp.results import folders
from dvpp.results.indexes import write_index
from dvpp.results.tables import Row, write_csv
from dvpp.scenario.saving import bundle, write_bundle
from dvpp.scenario.source import Source
from dvpp.support.files import write_text


def prequalify(
    source: Source,
    request: Request,
    folder: Path,
    workers: int | None,
    options: Options,
    observer: Observer,
) -> tuple[dict[str, Any], list[Check]]:
    """Returns what prequalification.json holds, and every check."""
    files = {
        **bundle(source.scenario, source.inputs),
        PRODUCT_FILE: request.product.to_toml().encode(),
    }
    folders.require_free(folder, options.overwrite, files)
    observer.progress(request.product.name, 0, None)
    trial = Trial(source, request, options.wiring)
    for text in source.overridden(["duration_s", "record_ms"]):
        observer.warn(text)
    with (
        folders.claimed(folder, options.overwrite, files),
        DaskPool(None, workers, max(2, len(trial.signals))) as pool,
    ):
        write_bundle(files, folder)
        try:
            trial.run(pool, observer)
        finally:
            _write_traces(trial, folder / TRACES_TABLE)
        worst = one_for_each_requirement(trial.checks)
        write_csv(folder / REQUIREMENTS_TABLE, [_requirement_row(check) for check in worst])
        _sines(trial).to_csv(folder / SINES_TABLE, index=False, lineterminator="\n")
        largest_mw, scale = trial.largest_capacity(pool, observer)
        found = {
            "dvpp_version": __version__,
            "product": request.product.name,
            "dvpp": trial.bench.dvpp,
            "endurance": request.endurance,
            "capacity_mw": trial.capacity_mw,
            "passed": not trial.failed,
            "failed_requirements": [check.requirement for check in trial.failed],
            "limits": trial.limits(),
            "largest_capacity_mw": largest_mw,
            "t_des_factor": scale,
            "warnings": trial.warnings(),
        }
        found["verdict"] = prequalification_verdict(found)
        for text in trial.warnings():
            observer.warn(text)
        write_index(folder / PREQUALIFICATION_INDEX, found)
        if options.report:
            from dvpp.report.prequalification_report import prequalification_report

            page = prequalification_report(source, trial.plan, trial.response, found)
            write_text(folder / REPORT_FILE, page)
    return found, trial.checks


def _requirement_row(check: Check) -> Row:
    figures = {"value": check.value, "lowest": check.lowest, "highest": check.highest}
    return {
        "requirement": check.requirement,
        "name": check.name,
        **{key: None if x is None or math.isnan(x) else x for key, x in figures.items()},
        "passed": str(check.passed).lower(),
    }


def _sines(trial: Trial) -> pd.DataFrame:
    response = trial.response.normalised(trial.capacity_mw)
    phase_deg = np.degrees(np.unwrap(np.angle(response[::-1]))[::-1])
    return pd.DataFrame(
        {"period_s": trial.response.periods_s, "gain": np.abs(response), "phase_deg": phase_deg}
    )


def _write_traces(trial: Trial, path: Path) -> None:
    columns = ["time_s", "f_hz", "dp_mw", "dp_des_mw"]
    frames = {
        test: pd.DataFrame(np.column_stack([*each.given, each.asked.dp_mw]), columns=columns)
        for test, each in trial.recordings.items()
    }
    if frames:
        table = pd.concat(frames, names=["test"]).reset_index("test")
        write_text(path, table.to_csv(index=False, float_format="%.10g", lineterminator="\n"))
