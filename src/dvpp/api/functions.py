"""The public functions. Without `out`, a temporary folder lasts as long as the result."""

import os
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from dvpp.analysis.modes import find_modes
from dvpp.api.arguments import check
from dvpp.api.prequalification import Prequalification
from dvpp.api.results import Design, Limit, Result, Study, keep_in_memory
from dvpp.api.scenario import Scenario
from dvpp.errors import InputError, RunError, Stopped, about, describe
from dvpp.experiments import compare as comparing
from dvpp.experiments import design as designing
from dvpp.experiments import limit as limiting
from dvpp.experiments import prequalify as prequalifying
from dvpp.experiments import sweep as sweeping
from dvpp.experiments.observer import Observer
from dvpp.experiments.run import Options, Run
from dvpp.formats import COMPARISON_INDEX, LIMIT_INDEX, PREQUALIFICATION_INDEX, SWEEP_INDEX
from dvpp.prequalification.request import product_among, request_for
from dvpp.rule_registry import DEFAULT_COMPARISON
from dvpp.scenario.source import Source
from dvpp.simulation.plan import Plan
from dvpp.simulation.wiring import wiring_for

PathLike = str | os.PathLike[str]
ScenarioLike = Scenario | PathLike


def load(scenario: PathLike, changes: Mapping[str, Any] | None = None) -> Scenario:
    """Read a built-in scenario or a TOML file, with any dotted keys changed."""
    check(scenario=scenario, changes={} if changes is None else changes)
    return Scenario(
        Source.read(scenario if isinstance(scenario, str) else Path(scenario), changes, "changes")
    )


def run(
    scenario: ScenarioLike,
    *,
    out: PathLike | None = None,
    transport: str | None = None,
    broker: str | None = None,
    report: bool = False,
    overwrite: bool = False,
) -> Result:
    """Run one scenario. If it fails, RunError names the folder with what was recorded."""
    source, options = _source(scenario), _options(transport, broker, report, overwrite)
    with _Folder(out, overwrite).in_use() as folder:
        job = Run(source, folder.path, options, _Warner())
        job.execute()
        if job.failure:
            folder.keep()
            kind = Stopped if isinstance(job.failure, Stopped) else RunError
            raise kind(f"{job.failure} What was recorded is in {folder.path}.")
    return Result(folder.path, folder)


def compare(
    scenario: ScenarioLike,
    rules: Sequence[str | type] = DEFAULT_COMPARISON,
    *,
    out: PathLike | None = None,
    transport: str | None = None,
    broker: str | None = None,
    report: bool = False,
    overwrite: bool = False,
) -> Study:
    """Run a scenario with each rule. A run that fails is a row with its reason."""
    source, options = _source(scenario), _options(transport, broker, report, overwrite)
    check(rules=rules)
    names = rules.split(",") if isinstance(rules, str) else list(rules)
    with _Folder(out, overwrite).in_use() as folder:
        comparing.compare(source, names, folder.path, options, _Warner())
    return Study(folder.path, folder)


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Sequence[Any]] | None = None,
    *,
    out: PathLike | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    transport: str | None = None,
    broker: str | None = None,
    report: bool = False,
    overwrite: bool = False,
    product: PathLike | None = None,
    dvpp: str | None = None,
    capacity_mw: float | None = None,
    endurance: bool = False,
) -> Study:
    """Run every combination of the values, on Dask. The same call with the same `out` resumes.

    With a `product`, each combination is prequalified for it.
    """
    check(vary=vary, scheduler=scheduler, workers=workers, product=product, dvpp=dvpp)
    request = request_for(product, dvpp, capacity_mw, endurance)
    source, options = _source(scenario), _options(transport, broker, report, overwrite)
    workplace = sweeping.Workplace(scheduler, workers, transport, broker)
    with _Folder(out, overwrite).in_use() as folder:
        sweeping.sweep(
            source,
            {} if vary is None else dict(vary.items()),
            folder.path,
            workplace,
            options,
            _Warner(),
            request,
        )
    return Study(folder.path, folder)


def limit(
    scenario: ScenarioLike,
    vary: Mapping[str, tuple[float, float]],
    require: str | Sequence[str],
    *,
    resolution: float | None = None,
    out: PathLike | None = None,
    transport: str | None = None,
    broker: str | None = None,
    report: bool = False,
    overwrite: bool = False,
    dvpp: str | None = None,
    capacity_mw: float | None = None,
    endurance: bool = False,
) -> Limit:
    """Find the value of one key, from (low, high), at which the requirements stop holding.

    A requirement is a bound on a metric, or a product that the plant must pass.
    """
    check(vary=vary, require=require, dvpp=dvpp)
    try:
        [(key, (low, high))] = vary.items()
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            'vary: give one key and its range, as in {"network.loss": (0, 1)}.'
        ) from None
    span = limiting.Span(key, low, high, resolution)
    product, texts = product_among([require] if isinstance(require, str) else list(require))
    request = request_for(product, dvpp, capacity_mw, endurance)
    source, options = _source(scenario), _options(transport, broker, report, overwrite)
    with _Folder(out, overwrite).in_use() as folder:
        limiting.limit(source, span, texts, folder.path, options, _Warner(), request)
    return Limit(folder.path, folder)


def prequalify(
    scenario: ScenarioLike,
    product: PathLike,
    *,
    dvpp: str | None = None,
    capacity_mw: float | None = None,
    endurance: bool = False,
    out: PathLike | None = None,
    workers: int | None = None,
    transport: str | None = None,
    broker: str | None = None,
    report: bool = False,
    overwrite: bool = False,
) -> Prequalification:
    """Run a product's tests on one DVPP. A plant that fails is a result, and raises nothing."""
    check(product=product, dvpp=dvpp, workers=workers)
    request = request_for(product or "", dvpp, capacity_mw, endurance)
    assert request
    source, options = _source(scenario), _options(transport, broker, report, overwrite)
    with _Folder(out, overwrite).in_use() as folder:
        prequalifying.prequalify(source, request, folder.path, workers, options, _Warner())
    return Prequalification(folder.path, folder)


def design(scenario: ScenarioLike) -> Design:
    """Design and verify a scenario's controllers."""
    return Design(designing.designed_plan(_source(scenario)))


def modes(scenario: ScenarioLike) -> pd.DataFrame:
    """The small-signal modes of the sampled loop: unstable ones first, then by damping."""
    source = _source(scenario)
    with about(source.name):
        return pd.DataFrame(
            [mode.row() for mode in find_modes(Plan(source.scenario, source.inputs)).modes]
        )


def open_results(folder: PathLike) -> Result | Study | Limit | Prequalification:
    """Open the folder of a run, or of any command that makes several."""
    check(folder=folder)
    path = Path(folder)
    if (path / PREQUALIFICATION_INDEX).exists():
        return Prequalification(path)
    if (path / LIMIT_INDEX).exists():
        return Limit(path)
    indexes = COMPARISON_INDEX, SWEEP_INDEX
    return Study(path) if any((path / name).exists() for name in indexes) else Result(path)


def _source(scenario: ScenarioLike) -> Source:
    loaded = scenario if isinstance(scenario, Scenario) else load(scenario)
    return loaded._source.with_fresh_inputs()


def _options(transport: str | None, broker: str | None, report: bool, overwrite: bool) -> Options:
    check(transport=transport, broker=broker)
    return Options(wiring_for(transport, broker), report, overwrite)


class _Warner(Observer):
    def warn(self, text: str) -> None:
        warnings.warn(text, stacklevel=2)


class _Folder:
    def __init__(self, out: PathLike | None, overwrite: bool) -> None:
        check(out=out)
        if overwrite and out is not None:
            keep_in_memory(Path(out))
        self.path = Path(tempfile.mkdtemp(prefix="dvpp-") if out is None else out).absolute()
        self._removal = (
            weakref.finalize(self, shutil.rmtree, self.path, True) if out is None else None
        )

    def keep(self) -> None:
        if self._removal:
            self._removal.detach()

    @contextmanager
    def in_use(self) -> Iterator["_Folder"]:
        try:
            yield self
        except Stopped as stop:  # A user's `except Exception` must not swallow Ctrl-C.
            raise KeyboardInterrupt(str(stop)) from None
        except OSError as error:
            raise RunError(describe(error)) from error
