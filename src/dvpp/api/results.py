"""Results as pandas frames, with their plots."""

import contextlib
import copy
import os
import warnings
import weakref
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from dvpp.agents.rules.own import own_spec
from dvpp.analysis import state_space
from dvpp.analysis.design_evidence import evidence, table
from dvpp.analysis.state_space import StateSpace
from dvpp.api.arguments import check
from dvpp.api.scenario import Scenario
from dvpp.errors import InputError, suggest
from dvpp.formats import (
    COMPARISON_INDEX,
    COMPARISON_TABLE,
    LIMIT_INDEX,
    LIMIT_TABLE,
    OLDER_FILE,
    SCENARIO_FILE,
    SUMMARY_FILE,
    SWEEP_INDEX,
    SWEEP_TABLE,
    TIMESERIES_FILE,
)
from dvpp.results.indexes import read_index, read_table
from dvpp.rule_registry import BUILT_IN_RULES
from dvpp.scenario.source import Source
from dvpp.simulation.plan import Plan
from dvpp.support.files import write_bytes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RUN_PLOTS = ("frequency", "devices", "aggregate", "shares", "spread", "charge", "network")


class Result:
    """One run. Get one from `dvpp.run` or `dvpp.open_results`."""

    def __init__(self, _folder: Path, _keep: object = None) -> None:
        self._keep = _keep  # A temporary folder lives as long as its results.
        self.folder: Path = _folder
        self.summary: dict[str, Any] = read_index(_folder / SUMMARY_FILE)
        """summary.json."""
        self.status: str = self.summary["status"]
        self.warnings: list[str] = self.summary["warnings"]
        self.metrics: pd.Series = pd.Series(self.summary["metrics"], dtype=float)
        self._as_opened = copy.deepcopy(self.summary), _folder.absolute()
        _IN_USE.add(self)

    @cached_property
    def scenario(self) -> Scenario:
        return Scenario(Source.read(self._own_folder() / SCENARIO_FILE))

    @cached_property
    def timeseries(self) -> pd.DataFrame:
        """timeseries.csv, indexed by time_s."""
        folder = self._own_folder()
        older = [folder / OLDER_FILE] if (folder / OLDER_FILE).exists() else []
        tables = (read_table(path, self.summary) for path in (*older, folder / TIMESERIES_FILE))
        return pd.concat(tables).set_index("time_s")

    def plot(self, what: str = "frequency") -> "Figure":
        """One of: frequency, devices, aggregate, shares, spread, charge, network."""
        from dvpp.report.network_figure import network_figure
        from dvpp.report.run_figures import RunFigures

        check(what=what)
        if what not in _RUN_PLOTS:
            raise InputError(f"there is no plot '{what}'. {suggest(what, _RUN_PLOTS)}")
        plan, frame = self._plan(), self.timeseries
        figure: Figure | None = None
        if len(frame) > 1 and what == "network":
            figure = network_figure(plan, frame.index[0], frame.index[-1])
        elif len(frame) > 1:
            figure = getattr(RunFigures(plan, frame), what)()
        if figure is None:
            raise InputError(f"this run has nothing to show in the plot '{what}'.")
        return figure

    def _own_folder(self) -> Path:
        """Files are read when they are first needed, and must then still be this run's."""
        summary, folder = self._as_opened
        if read_index(folder / SUMMARY_FILE) != summary:
            raise InputError(
                f"{folder} has been overwritten by another run since this result was opened. "
                "Open it again with dvpp.open_results."
            )
        return folder

    def _plan(self) -> Plan:
        source = self.scenario._source
        scenario = source.scenario
        # Plotting a stranger's results must not run the code of their rule.
        own_rule = own_spec(self.summary.get("built_in_rule"))
        return Plan(scenario, source.inputs, BUILT_IN_RULES.get(scenario.adaptation.rule, own_rule))

    def __repr__(self) -> str:
        return f"<dvpp.Result {self.status}, in {self.folder}>"


_IN_USE: "weakref.WeakSet[Result]" = weakref.WeakSet()


def keep_in_memory(folder: Path) -> None:
    """Before a folder is overwritten, the results that came from it read what they still lack."""
    for result in list(_IN_USE):
        if result._as_opened[1].resolve().is_relative_to(folder.resolve()):
            with contextlib.suppress(InputError):
                _ = result.timeseries
                result.scenario._source.detach()


class Study:
    """Several runs. Get one from `dvpp.compare`, `dvpp.sweep` or `dvpp.open_results`."""

    def __init__(self, _folder: Path, _keep: object = None) -> None:
        self._keep = _keep
        self.folder: Path = _folder
        is_sweep = (_folder / SWEEP_INDEX).exists()
        index = read_index(_folder / (SWEEP_INDEX if is_sweep else COMPARISON_INDEX))
        self._keys: list[str] = index.get("keys", [])
        self.table: pd.DataFrame = read_table(
            _folder / (SWEEP_TABLE if is_sweep else COMPARISON_TABLE), index
        )
        """A row for each run."""
        names = [] if is_sweep else index["runs"]
        self.runs: dict[str, Result] = {name: Result(_folder / name, _keep) for name in names}
        """A comparison's runs by name. A sweep keeps only its table."""

    def plot(self, metrics: str | Sequence[str] | None = None) -> "Figure":
        """A comparison's runs over time, or a sweep's curves of some or the usual metrics."""
        from dvpp.report.comparison_report import comparison_figure
        from dvpp.report.sweep_report import SweepFigures, usual_metrics

        check(metrics=metrics)
        if self.runs:
            if metrics:
                raise InputError(
                    "only a sweep plots metrics. Use the table for those of a comparison."
                )
            frames = {name: run.timeseries for name, run in self.runs.items()}
            return comparison_figure(list(self.runs.values())[-1]._plan(), frames)
        names = [metrics] if isinstance(metrics, str) else metrics
        for name in names or ["prequalified" if "prequalified" in self.table else "f_extreme_hz"]:
            if name not in self.table:
                raise InputError(f"the table has no metric '{name}'. {suggest(name, self.table)}")
        return SweepFigures(self.table, self._keys, names or usual_metrics(self.table)).curves()

    def __repr__(self) -> str:
        return f"<dvpp.Study of {len(self.table)} runs, in {self.folder}>"


class Limit:
    """Where a requirement stops holding. Get one from `dvpp.limit` or `dvpp.open_results`."""

    def __init__(self, _folder: Path, _keep: object = None) -> None:
        self._keep = _keep
        self.folder: Path = _folder
        self.summary: dict[str, Any] = read_index(_folder / LIMIT_INDEX)
        """limit.json."""
        self.value: float | None = self.summary["value"]
        """The last value that holds, or None if none does."""
        self.outcome: str = self.summary["outcome"]
        """found, everywhere, nowhere or not_monotonic."""
        self.verdict: str = self.summary["verdict"]
        self.table: pd.DataFrame = read_table(_folder / LIMIT_TABLE, self.summary)
        """A row for each value that was tried."""

    def plot(self) -> "Figure":
        """Each required metric against the key."""
        from dvpp.report.limit_report import limit_figure

        return limit_figure(self.summary, self.table)

    def __repr__(self) -> str:
        return f"<dvpp.Limit: {self.verdict}>"


class Design:
    """A scenario's controllers. Get one from `dvpp.design`."""

    def __init__(self, _plan: Plan) -> None:
        self._plan = _plan
        self.controllers: list[dict[str, Any]] = evidence(_plan)
        """Gains and certificates, as in design.json."""
        self.table: pd.DataFrame = pd.DataFrame(table(self.controllers))

    def closed_loop(self) -> StateSpace:
        """The plant with its controllers, linearised at the start and sampled at the tick."""
        return state_space.closed_loop(self._plan)

    def controller(self, device: str, channel: str = "fp") -> StateSpace:
        """One device's controller at its starting θ, in continuous time."""
        check(device=device, channel=channel)
        return state_space.controller(self._plan, device, channel)

    def save_mat(self, path: str | os.PathLike[str]) -> None:
        """Write the closed loop and every controller, as in design.mat."""
        check(path=path)
        content, notes = state_space.mat_file(self._plan)
        for text in notes:
            warnings.warn(text, stacklevel=2)
        try:
            write_bytes(Path(path), content)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}. Check the path.") from None

    def plot(self, dvpp: str, channel: str = "fp") -> "Figure":
        """Bode plots of the achieved against the desired response."""
        from dvpp.report.bode import matching_figure

        check(dvpp=dvpp, channel=channel)
        parts = {
            (participation.dvpp, participation.channel): participation
            for participation in self._plan.participations
        }
        if (dvpp, channel) not in parts:
            raise InputError(f"there is no channel {(dvpp, channel)}. {suggest('', parts)}")
        return matching_figure(self._plan, parts[dvpp, channel])
