"""One run for each combination of values, on Dask, with each finished row saved at once."""

import itertools
import json
import math
import tempfile
from collections.abc import Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dvpp.errors import Diverged, InputError, describe
from dvpp.experiments.observer import Observer
from dvpp.experiments.pool import DaskPool, InThisProcess
from dvpp.experiments.run import Options, Run
from dvpp.experiments.trial import Trial
from dvpp.formats import PRODUCT_FILE, REPORT_FILE, SCENARIO_FILE, SWEEP_TABLE
from dvpp.prequalification.request import Request
from dvpp.results import folders
from dvpp.results.sweep_folder import Files, begin, digest_of, files_of_a_run, row_path, saved_row
from dvpp.results.tables import Row, summary_row, warning_summaries, write_csv
from dvpp.scenario.rule_classes import rule_label
from dvpp.scenario.saving import write_bundle
from dvpp.scenario.source import Source
from dvpp.simulation.wiring import Wiring, wiring_for
from dvpp.support.files import write_json, write_text
from dvpp.support.limits import MAX_SWEEP_RUNS


@dataclass(frozen=True)
class Workplace:
    """Where a sweep's runs take place."""

    scheduler: str | None = None
    workers: int | None = None
    transport: str | None = None
    broker: str | None = None


def sweep(
    source: Source,
    vary: Mapping[str, Sequence[Any]],
    folder: Path,
    workplace: Workplace,
    options: Options,
    observer: Observer,
    request: Request | None = None,
) -> tuple[list[str], list[Row]]:
    """Returns the varied keys and the rows. With a request, each row is a prequalification."""
    vary = {**source.scenario.vary, **vary}
    points = _points(vary)
    wiring_for(workplace.transport, workplace.broker)
    observer.progress("sweep", 0, None)
    asked = {"request": repr(request).encode()} if request else {}
    digests = [digest_of(files_of_a_run(source.varied(point)) | asked) for point in points]
    if request:
        Trial(source.varied(points[0]), request, Wiring())  # To refuse a mistake at once.
    values = {key: [_cell(value) for value in each] for key, each in vary.items()}
    for text in source.overridden(vary):
        observer.warn(text)
    with folders.locked(folder):
        begin(
            folder, source, values, digests, options.overwrite, digest_of(asked) if asked else None
        )
        if request:
            write_text(folder / PRODUCT_FILE, request.product.to_toml())
        paths = [row_path(folder, digest) for digest in digests]
        results = _results(
            source, dict(zip(paths, points, strict=True)), workplace, observer, request
        )
        rows = [
            {**{key: _cell(value) for key, value in point.items()}, **results[path]}
            for point, path in zip(points, paths, strict=True)
        ]
        warnings = warning_summaries(rows)
        if count := sum(row.pop("retry", False) for row in rows):
            warnings.append(
                f"{count} run(s) were refused or could not finish. "
                "The same command with the same --out tries them again."
            )
        for text in warnings:
            observer.warn(text)
        write_csv(folder / SWEEP_TABLE, rows)
        if options.report:
            from dvpp.report.sweep_report import sweep_report

            page = sweep_report(source, list(vary), rows, warnings)
            write_text(folder / REPORT_FILE, page)
    return list(vary), rows


def _results(
    source: Source,
    points: dict[Path, dict[str, Any]],
    workplace: Workplace,
    observer: Observer,
    request: Request | None,
) -> dict[Path, Row]:
    """Each row is saved under its path as it finishes."""
    results = {path: row for path in points if (row := saved_row(path))}
    todo = {path: point for path, point in points.items() if path not in results}
    if results:
        observer.tell(f"Resuming: {len(results)} of {len(points)} runs are done already.")
    observer.progress("sweep", len(results), len(points))
    if not todo:
        return results
    for path, row in _compute(source, todo, workplace, request):
        write_json(path, row)
        results[path] = row
        observer.progress("sweep", len(results), len(points))
    return results


def run_point(
    scenario: bytes,
    inputs: Files,
    transport: str | None,
    broker: str | None,
    request: Request | None = None,
) -> Row:
    """Runs on a worker, which needs no file of the user's."""
    with tempfile.TemporaryDirectory() as scratch:
        failure: Exception | None
        try:
            source = Source.read(write_bundle({**inputs, SCENARIO_FILE: scenario}, Path(scratch)))
            options = Options(wiring_for(transport, broker), report=False)
            if request:
                trial = Trial(source, request, options.wiring)
                trial.run(InThisProcess(), Observer())
                row, failure = trial.row(), None
            else:
                run = Run(source, Path(scratch) / "out", options, Observer())
                row, failure = summary_row(run.execute()), run.failure
        except Exception as error:
            row, failure = {"status": "failed", "reason": describe(error)}, error
    for key in row.keys() & {"reason", "warnings"}:
        row[key] = row[key].replace(f"{Path(scratch) / SCENARIO_FILE}: ", "").replace(scratch, ".")
    # Only a divergence is sure to come again. Even a refusal may be due to one worker's machine.
    return row if isinstance(failure, Diverged | None) else row | {"retry": True}


def _points(vary: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    if not vary:
        raise InputError("--vary: there is nothing to sweep. Add one, as in --vary seed=1,2,3.")
    for key, values in vary.items():
        if isinstance(values, str | type) or not isinstance(values, Sized) or not len(values):
            raise InputError(f"--vary: {key} needs a list of values, as in {key}=1,2.")
    count = math.prod(len(values) for values in vary.values())
    if count > MAX_SWEEP_RUNS:
        raise InputError(
            f"--vary: that is {count:,} runs, and the limit is "
            f"{MAX_SWEEP_RUNS:,}. Use fewer values."
        )
    return [dict(zip(vary, values, strict=True)) for values in itertools.product(*vary.values())]


def _compute(
    source: Source, todo: dict[Path, dict[str, Any]], workplace: Workplace, request: Request | None
) -> Iterator[tuple[Path, Row]]:
    jobs = ((path, files_of_a_run(source.varied(point))) for path, point in todo.items())
    killer = {"status": "failed", "reason": "it killed each worker that ran it.", "retry": True}
    with DaskPool(workplace.scheduler, workplace.workers, len(todo)) as pool:
        for path, row in pool.run(run_point, jobs, workplace.transport, workplace.broker, request):
            yield path, row or dict(killer)


def _cell(value: Any) -> Any:
    if isinstance(value, type):
        return rule_label(value)
    plain = value.tolist() if hasattr(value, "tolist") else value
    return plain if isinstance(plain, str | int | float) else json.dumps(plain, default=str)
