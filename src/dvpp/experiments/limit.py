"""The value of one key at which a scenario stops meeting its requirements."""

import math
import numbers
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from dvpp.analysis.requirement import PASSES, Requirement
from dvpp.errors import Diverged, InputError, about
from dvpp.experiments.limit_search import Steps, round_resolution, search
from dvpp.experiments.observer import Observer
from dvpp.experiments.pool import DaskPool
from dvpp.experiments.run import Options, Run, with_one_crew
from dvpp.experiments.trial import Trial
from dvpp.formats import LIMIT_INDEX, LIMIT_TABLE, PRODUCT_FILE, REPORT_FILE
from dvpp.prequalification.request import Request
from dvpp.report.verdicts import limit_verdict
from dvpp.report.wording import METRIC_LABELS, TRIAL_HEADINGS
from dvpp.results import folders
from dvpp.results.indexes import write_index
from dvpp.results.tables import BETWEEN_WARNINGS, Row, summary_row, write_csv
from dvpp.scenario.saving import bundle, write_bundle
from dvpp.scenario.source import Source
from dvpp.simulation.preparation import prepare
from dvpp.support.files import write_text

_MULTIPLES_OF_THE_TICK = ("adaptation.period_ms", "record_ms")
_FINEST_RESOLUTION = 1e-9
_MOST_WORKERS = 12


class Span(NamedTuple):
    """The key to vary, and over what."""

    key: str
    low: float
    high: float
    resolution: float | None = None


def limit(
    source: Source,
    span: Span,
    require: Sequence[str],
    folder: Path,
    options: Options,
    observer: Observer,
    request: Request | None = None,
) -> tuple[dict[str, Any], list[Row]]:
    """Returns what limit.json holds, and a row for each value that was tried.

    With a request, the plant must also pass that prequalification.
    """
    with about("--require"):
        texts = [*require, PASSES] if request else require
        requirements = [Requirement.parse(text, METRIC_LABELS) for text in texts]
        needs_a_run = not request or any(each.metric not in TRIAL_HEADINGS for each in requirements)
        if not requirements:
            raise InputError('there is nothing to meet. Add one, as in "delivered_fraction>=0.95".')
    span, kind = _checked(span, source)
    assert span.resolution
    steps = Steps(span.low, span.high, span.resolution)
    files, claim = bundle(source.scenario, source.inputs), ExitStack()
    for text in source.overridden([span.key]):
        observer.warn(text)
    folders.require_free(folder, options.overwrite, files)
    observer.progress("limit", 0, None)
    for end in (span.low, span.high):
        changed = source.changed({span.key: kind(end)}, "--vary")
        if needs_a_run:
            prepare(changed)
        if request:
            Trial(changed, request, options.wiring)
    if request:
        files[PRODUCT_FILE] = request.product.to_toml().encode()
    rows: dict[float, Row] = {}
    warnings: dict[float, list[str]] = {}

    def holds(value: float) -> bool:
        changed = source.changed({span.key: kind(value)}, "--vary")
        warnings[value], row = _try(changed, shared) if needs_a_run else ([], {})
        if request and row.get("status", "completed") == "completed":
            trial = Trial(changed, request, options.wiring)
            trial.run(pool, Observer())
            warnings[value] = list(dict.fromkeys(warnings[value] + trial.warnings()))
            row |= trial.row() | {"warnings": BETWEEN_WARNINGS.join(warnings[value])}
        if not rows:
            _require_metrics(requirements, row)
            claim.enter_context(folders.claimed(folder, options.overwrite, files))
            write_bundle(files, folder)
        is_met = row["status"] == "completed" and all(each.is_met(row) for each in requirements)
        rows[value] = {span.key: kind(value), "holds": is_met, **row}
        write_csv(folder / LIMIT_TABLE, [rows[each] for each in sorted(rows)])
        observer.progress("limit", len(rows), steps.most_tried())
        return is_met

    with (
        claim,
        DaskPool(None, None, _MOST_WORKERS) as pool,
        with_one_crew(replace(options, report=False)) as shared,
    ):
        finding = search(steps, holds)
    observer.progress("limit", steps.most_tried(), steps.most_tried())
    table = [rows[each] for each in sorted(rows)]
    value, first_failing = (None if x is None else kind(x) for x in finding[1:])
    found = {
        "outcome": finding.outcome,
        "value": value,
        "first_failing": first_failing,
        **span._asdict(),
        "require": [str(each) for each in requirements],
        "product": request.product.name if request else None,
        "warnings": warnings[span.low if finding.value is None else finding.value],
    }
    found["verdict"] = limit_verdict(found, table)
    for text in found["warnings"]:
        observer.warn(text)
    write_index(folder / LIMIT_INDEX, found)
    if options.report:
        from dvpp.report.limit_report import limit_report

        write_text(folder / REPORT_FILE, limit_report(source, found, table))
    return found, table


def _checked(span: Span, source: Source) -> tuple[Span, type[int] | type[float]]:
    """The span with its resolution, and the kind of number that its key takes."""
    key, low, high, resolution = span
    if not (_is_number(low) and _is_number(high) and low < high):
        raise InputError(f"--vary: {key} needs two numbers, the lower first, as in {key}=0..500.")
    low, high = float(low), float(high)
    kind = _kind_of_number(source, key, low)
    if resolution is None and key in _MULTIPLES_OF_THE_TICK:
        resolution = source.scenario.tick_ms
    elif resolution is None:
        resolution = max(round_resolution(low, high), 1 if kind is int else 0)
    if not _is_number(resolution) or resolution < _FINEST_RESOLUTION * (high - low):
        raise InputError("--resolution: give a number of at least a billionth of the range.")
    if kind is int and any(number % 1 for number in (high, resolution)):
        raise InputError(f"--vary: {key} takes whole numbers. Use such a range and resolution.")
    return Span(key, kind(low), kind(high), kind(resolution)), kind


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def _kind_of_number(source: Source, key: str, value: float) -> type[int] | type[float]:
    try:
        source.changed({key: value}, "--vary")
    except InputError:
        if not value.is_integer():
            raise
        source.changed({key: int(value)}, "--vary")
        return int
    return float


def _try(source: Source, options: Options) -> tuple[list[str], Row]:
    """A plant that diverges has failed the test. Any other failure says nothing of the plant."""
    with tempfile.TemporaryDirectory() as scratch:
        run = Run(source, Path(scratch), options, Observer())
        summary = run.execute()
    if run.failure and not isinstance(run.failure, Diverged):
        raise run.failure
    return summary["warnings"], summary_row(summary)


def _require_metrics(requirements: Sequence[Requirement], row: Row) -> None:
    for each in requirements:
        if each.metric not in row and row["status"] == "completed":
            raise InputError(
                f"--require: this scenario has no {each.metric}. Choose one that `dvpp run` prints."
            )
