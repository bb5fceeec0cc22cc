"""One run, from a scenario to its output folder."""

import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from dvpp import __version__
from dvpp.agents.host import Traffic
from dvpp.analysis.adequacy import adequacy_warnings
from dvpp.analysis.stability import check_stability
from dvpp.errors import RunError, Stopped, describe
from dvpp.experiments.observer import Observer, stoppable
from dvpp.formats import REPORT_FILE, SCENARIO_FILE, SUMMARY_FILE
from dvpp.results import folders
from dvpp.results.indexes import write_index
from dvpp.results.timeseries import TimeseriesWriter
from dvpp.scenario.idle_keys import idle_key_warnings, late_event_warnings
from dvpp.scenario.saving import bundle, write_bundle
from dvpp.scenario.schema import Scenario
from dvpp.scenario.source import Source
from dvpp.simulation.crew import Crew
from dvpp.simulation.engine import Engine
from dvpp.simulation.host_configs import agents_by_host, rule_warnings
from dvpp.simulation.plan import Plan
from dvpp.simulation.preparation import prepare
from dvpp.simulation.recording.columns import size_warnings
from dvpp.simulation.recording.recorder import Recorder, Sink
from dvpp.simulation.recording.room import starting_room_warnings
from dvpp.simulation.wiring import Wiring, open_transport
from dvpp.support.event_loop import run_at_once, run_to_end
from dvpp.support.files import write_text

_TICKS_BETWEEN_CHECKS = 100
_NOTABLE_LAG_S = 0.5
_ROOM_FOR_THE_SUMMARY_BYTES = 32_000


@dataclass(frozen=True)
class Options:
    """How to carry out a run. None of it changes a number."""

    wiring: Wiring = field(default_factory=Wiring)
    report: bool = True
    overwrite: bool = False
    realtime: bool = False
    forever: bool = False
    page: tuple[str, int | None] = ("127.0.0.1", None)
    """Where a real-time run serves its page. Without a port, the usual one or any free one."""


@contextmanager
def with_one_crew(options: Options) -> Iterator[Options]:
    """The options for several runs in a row, which over MQTT share their processes."""
    with Crew() as crew:
        yield replace(options, wiring=replace(options.wiring, crew=crew))


@contextmanager
def _room_kept_in(folder: Path) -> Iterator[None]:
    """If the disk fills up meanwhile, the summary can still be written afterwards."""
    with tempfile.TemporaryFile(dir=folder, buffering=0) as reserve:
        with suppress(OSError):
            reserve.write(bytes(_ROOM_FOR_THE_SUMMARY_BYTES))
        yield


class Run:
    """One run. Making it checks the scenario, and `execute` writes the folder."""

    def __init__(
        self, source: Source, folder: Path, options: Options, observer: Observer, label: str = ""
    ) -> None:
        self._started_s = time.perf_counter()
        self._folder, self._options, self._observer = folder, options, observer
        self._source, self._label = source, label or source.title
        self._files = bundle(source.scenario, source.inputs)
        folders.require_free(folder, options.overwrite, self._files)
        observer.progress(self._label, 0, None)
        self.plan, self._plant = prepare(source)
        self._stability = check_stability(self.plan)
        self._warnings: list[str] = []
        for text in (
            *self._stability.warnings,
            *self.plan.warnings,
            *rule_warnings(self.plan),
            *adequacy_warnings(self.plan),
            *starting_room_warnings(self.plan),
            *self._plant.warnings,
            *idle_key_warnings(source.scenario),
            *([] if options.forever else late_event_warnings(source.scenario)),
            *([] if options.forever else size_warnings(self.plan)),
        ):
            self._warn(text)
        self._live = None
        if options.realtime:
            from dvpp.live.control import Live

            self._live = Live(self.plan)
        self._engine: Engine | None = None
        self._loop_started_s: float | None = None
        self._loop_s = 0.0
        self.failure: RunError | None = None

    def execute(self) -> dict[str, Any]:
        """Returns the summary. A run that fails keeps its recording, and sets `failure`."""
        with ExitStack() as claim:
            with stoppable() as raise_if_stopped, ExitStack() as page:
                if self._live:
                    from dvpp.live.listener import exposure_warning
                    from dvpp.live.server import serve

                    server = serve(self._live, self._source.title, *self._options.page)
                    self._observer.tell(f"Live page: {page.enter_context(server)}")
                    if warning := exposure_warning(self._options.page[0]):
                        self._warn(warning)
                overwrite = self._options.overwrite
                claim.enter_context(folders.claimed(self._folder, overwrite, self._files))
                recorder = self._record(raise_if_stopped)
                if self._live:
                    with self._failing_the_run():
                        self._save_events(recorder.next_tick - 1)
                summary = self._summary(recorder)
                write_index(self._folder / SUMMARY_FILE, summary)
            if self._options.report and recorder.next_tick > 1:
                self._write_report(summary)
        return summary

    def _record(self, raise_if_stopped: Callable[[], None]) -> Recorder:
        write_bundle(self._files, self._folder)
        cap_mb = self.plan.scenario.deployment.disk_cap_mb if self._options.forever else None
        writer = TimeseriesWriter(self._folder, self._options.realtime, cap_mb)
        sinks: list[Sink] = [writer, self._live.show] if self._live else [writer]
        recorder = Recorder(self.plan, self._plant, sinks)
        run = run_to_end if self._live or self._options.wiring.mqtt else run_at_once
        try:
            with _room_kept_in(self._folder):
                run(self._simulate(recorder, raise_if_stopped))
        except RunError as error:
            self.failure = error
        except KeyboardInterrupt:
            self.failure = Stopped("the run was interrupted.")
        except Exception as error:  # Even a full disk or a bug leaves a summary that says so.
            self.failure = RunError(describe(error))
        try:
            recorder.flush()
        except RunError as earlier:  # A divergence came first, and explains whatever followed.
            self.failure = earlier
        if self._options.forever and isinstance(self.failure, Stopped):
            self.failure = None
        with self._failing_the_run():
            writer.close()
        return recorder

    @contextmanager
    def _failing_the_run(self) -> Iterator[None]:
        """A file that cannot be written fails the run, unless the run has a failure of its own."""
        try:
            yield
        except OSError as error:
            self.failure = self.failure or RunError(describe(error))

    def _write_report(self, summary: dict[str, Any]) -> None:
        from dvpp.report.run_report import run_report

        plan = self.plan
        plan = Plan(self._as_run(None), plan.inputs, plan.rule) if self._live else plan
        page = run_report(self._source, plan, self._folder, summary)
        with self._failing_the_run():
            write_text(self._folder / REPORT_FILE, page)

    async def _simulate(self, recorder: Recorder, raise_if_stopped: Callable[[], None]) -> None:
        scenario, live, observer = self.plan.scenario, self._live, self._observer
        last_tick = sys.maxsize if self._options.forever else scenario.tick_at(scenario.duration_s)
        total_s = None if self._options.forever else scenario.duration_s
        wiring = self._options.wiring
        if wiring.run_id:
            observer.tell(f"Waiting for the agents: {', '.join(agents_by_host(self.plan))}")
        async with open_transport(self.plan, wiring, bool(live), raise_if_stopped) as transport:
            engine = self._engine = Engine(self.plan, self._plant, recorder, transport)

            async def attend(tick: int) -> int:
                raise_if_stopped()
                if not live or tick % _TICKS_BETWEEN_CHECKS == 0:
                    observer.progress(self._label, scenario.time_at(tick), total_s)
                if live:
                    await live.attend(engine, tick, self._save_events_so_far)
                return tick + (1 if live else _TICKS_BETWEEN_CHECKS)

            self._loop_started_s = time.perf_counter()
            try:
                await engine.run(last_tick, attend)
                recorder.flush()
            finally:
                self._loop_s = time.perf_counter() - self._loop_started_s
            observer.progress(self._label, scenario.duration_s, total_s)

    def _as_run(self, last_tick: int | None) -> Scenario:
        """The scenario with the events that really happened."""
        declared, engine = self.plan.declared, self._engine
        if not engine:
            return declared
        changes: dict[str, Any] = {"events": [*engine.applied, *engine.pending]}
        if last_tick is not None and last_tick > 0 and self._options.forever:
            changes["duration_s"] = declared.time_at(last_tick)
        return declared.model_copy(update=changes)

    def _save_events_so_far(self) -> None:
        with suppress(PermissionError):  # If the file is locked now, the run's end saves it.
            self._save_events(None)

    def _save_events(self, last_tick: int | None) -> None:
        files = bundle(self._as_run(last_tick), self.plan.inputs)
        write_bundle({SCENARIO_FILE: files[SCENARIO_FILE]}, self._folder)

    def _summary(self, recorder: Recorder) -> dict[str, Any]:
        transport = self._engine.transport if self._engine else None
        dropped = transport.dropped() if transport else {}
        metrics = recorder.meter.metrics(transport.traffic() if transport else Traffic())
        metrics |= recorder.stores.metrics()
        for text in recorder.warnings():
            self._warn(text)
        bounded = [
            name for name, row in self.plan.rows.items() if recorder.meter.reached_bound[row]
        ]
        if bounded:
            self._warn(
                f"θ was held at its bound for {metrics['time_at_theta_bound_s']:g} s in "
                f"{len(bounded)} device(s), such as '{bounded[0]}'. The excess was not served. "
                "Raise its theta_max_fp or theta_max_vq."
            )
        own_rule = self.plan.own_rule
        if transport and own_rule and (hosts := transport.hosts_with_another_rule(own_rule.digest)):
            self._warn(
                f"the --rule of {', '.join(hosts)} differs from the scenario's rule, so the saved "
                "scenario will not repeat this run."
            )
        if unusable := sum(count for why, count in dropped.items() if why != "stale"):
            self._warn(f"{unusable} malformed, oversized or foreign MQTT messages were dropped.")
        timing = {
            "setup_s": (self._loop_started_s or time.perf_counter()) - self._started_s,
            "loop_s": self._loop_s,
        }
        if live := self._live:
            timing |= {"lag_max_s": live.lag_max_s, "lag_final_s": live.lag_s}
            if live.lag_max_s > _NOTABLE_LAG_S:
                self._warn(f"the run fell up to {live.lag_max_s:.1f} s behind real time.")
        return {
            "dvpp_version": __version__,
            "status": "failed" if self.failure else "completed",
            "error": str(self.failure) if self.failure else None,
            "unstable": self._stability.unstable,
            "warnings": self._warnings,
            "transport": "mqtt" if self._options.wiring.mqtt else "local",
            "built_in_rule": self.plan.rule.name or None,
            "simulated_s": self.plan.scenario.time_at(max(recorder.next_tick - 1, 0)),
            "metrics": metrics,
            "stores": recorder.stores.figures(),
            "timing": timing,
            "dropped_messages": dropped,
        }

    def _warn(self, text: str) -> None:
        self._warnings.append(text)
        self._observer.warn(text)
