"""One plant through all of a product's tests, and the verdict on it."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

from dvpp.errors import RunError, about
from dvpp.experiments.bench_run import run_test
from dvpp.experiments.observer import Observer
from dvpp.experiments.pool import Pool
from dvpp.prequalification import diagnosis
from dvpp.prequalification.bench import Bench
from dvpp.prequalification.checks import (
    Check,
    checks,
    largest_capacity_mw,
    one_for_each_requirement,
)
from dvpp.prequalification.diagnosis import Recording
from dvpp.prequalification.product import Steady
from dvpp.prequalification.request import Request
from dvpp.prequalification.response import Response
from dvpp.prequalification.signals import SEQUENCE, Signal
from dvpp.results.tables import BETWEEN_WARNINGS, Row
from dvpp.scenario.checks import check_timing
from dvpp.scenario.rule_classes import rule_label
from dvpp.scenario.saving import bundle
from dvpp.scenario.source import Source
from dvpp.simulation.plan import Plan
from dvpp.simulation.wiring import Wiring

# Each round tries two scales of T_des, and leaves a third of the range.
_SCALING_ROUNDS = 4


class Trial:
    """Making it checks the scenario and designs the controllers. `run` then runs the tests."""

    def __init__(self, source: Source, request: Request, wiring: Wiring) -> None:
        self._source, self._wiring = source, replace(wiring, crew=None)
        with about(source.name):
            bench = Bench(source.scenario, request.product, request.dvpp, request.endurance)
            self.signals = bench.signals()
            scenario = bench.scenario_for(self.signals[0])
            check_timing(scenario)
            self.plan = Plan(scenario, source.inputs)
            self.plan.designs  # noqa: B018
        self.bench, self.capacity_mw = bench, float(request.capacity_mw or bench.steady_mw)
        self.recordings: dict[str, Recording] = {}
        """By test. It fills while they run."""

    def run(self, pool: Pool, observer: Observer) -> None:
        total_s, done_s = sum(signal.duration_s for signal in self.signals), 0.0
        observer.progress(self.bench.product.name, 0, total_s)
        for (signal, _), recording in self._record(pool, [(each, 1.0) for each in self.signals]):
            self.recordings[signal.name], done_s = recording, done_s + signal.duration_s
            observer.progress(self.bench.product.name, done_s, total_s)
        self.recordings = {signal.name: self.recordings[signal.name] for signal in self.signals}

    @cached_property
    def response(self) -> Response:
        return self._response(self.recordings)

    @cached_property
    def checks(self) -> list[Check]:
        return checks(self.response, self.capacity_mw)

    @property
    def failed(self) -> list[Check]:
        return [check for check in one_for_each_requirement(self.checks) if not check.passed]

    def limits(self) -> list[str]:
        bench = self.bench
        asked = {test: each.asked for test, each in self.recordings.items()}
        ideal = checks(Response(bench.product, bench.endurance, asked), self.capacity_mw)
        inherent = [check for check in one_for_each_requirement(ideal) if not check.passed]
        rule = rule_label(self.plan.scenario.adaptation.rule)
        return diagnosis.limits(self.recordings, self.failed, inherent, self.capacity_mw, rule)

    def warnings(self) -> list[str]:
        """One of each kind. Those that differ only in their figures are of one kind."""
        kinds: dict[str, str] = {}
        for test, recording in self.recordings.items():
            for text in recording.warnings:
                is_everywhere = all(text in each.warnings for each in self.recordings.values())
                if not self.bench.is_about_another_dvpp(text):
                    told = text if is_everywhere else f"in the {test} test: {text}"
                    # The product decides how long a test lasts.
                    told = told.replace("Raise duration_s.", "Move it earlier.")
                    kinds.setdefault(re.sub(r"[\d.]+", "", text), told)
        found = [*self.bench.warnings(), *kinds.values()]
        product = self.bench.product
        if self.plan.rule.operator and self.capacity_mw > (product.single_failure_mw or math.inf):
            found.append(
                f"one point of failure may carry {product.single_failure_mw:g} MW at most, and "
                "this rule has one operator. Test with a crash of the operator, or use handover."
            )
        return found

    def row(self) -> Row:
        """For a table of several trials."""
        worst = one_for_each_requirement(self.checks)
        failure = next(filter(None, (each.failure for each in self.recordings.values())), "")
        return {
            "status": "failed" if failure else "completed",
            "reason": failure,
            "prequalified": int(not self.failed),
            "prequalification_margin": min(check.margin for check in worst),
            "failed_requirements": " ".join(str(check.requirement) for check in self.failed),
            "capacity_mw": self.capacity_mw,
            "largest_capacity_mw": largest_capacity_mw(self.response),
            **{
                f"requirement_{c.requirement}": None if math.isnan(c.value) else c.value
                for c in worst
            },
            "warnings": BETWEEN_WARNINGS.join(self.warnings()),
        }

    def largest_capacity(self, pool: Pool, observer: Observer) -> tuple[float | None, float]:
        """The capacity in MW, and the factor on T_des with which it passes.

        If no declaration fits this T_des because the plant is too small for it, T_des is scaled
        down until the sequence passes, and all tests are run again with that.
        """
        if found_mw := largest_capacity_mw(self.response):
            return found_mw, 1.0
        if any(each.failure for each in self.recordings.values()):
            return None, 1.0
        has_steady = any(isinstance(each, Steady) for each in self.bench.product.requirements)
        if not (has_steady and diagnosis.is_short_of_size(self.recordings, self.capacity_mw)):
            return None, 1.0
        low, high, sequence, task = self._machine_share(), 1.0, None, "largest capacity"
        if low > 0.99:
            return None, 1.0
        for done in range(_SCALING_ROUNDS):
            observer.progress(task, done, _SCALING_ROUNDS + 2)
            scales = [round(low + (high - low) * part / 3, 3) for part in (1, 2)]
            tried = self._record(pool, [(self.signals[0], scale) for scale in scales])
            for (_, scale), recording in sorted(tried, key=lambda pair: pair[0][1]):
                found = checks(self._response({SEQUENCE: recording}), scale * self.bench.steady_mw)
                if not all(check.passed for check in found):
                    high = scale
                    break
                low, sequence = scale, recording
        if sequence:
            sines = self._record(pool, [(signal, low) for signal in self.signals[1:]])
            recordings = {SEQUENCE: sequence} | {signal.name: each for (signal, _), each in sines}
            found_mw = largest_capacity_mw(self._response(recordings))
        observer.progress(task, 1, 1)
        return (found_mw, low) if found_mw else (None, 1.0)

    def _response(self, recordings: dict[str, Recording]) -> Response:
        traces = {test: each.given for test, each in recordings.items()}
        return Response(self.bench.product, self.bench.endurance, traces)

    def _record(
        self, pool: Pool, tests: list[tuple[Signal, float]]
    ) -> Iterator[tuple[tuple[Signal, float], Recording]]:
        """Each test is a signal and a factor on T_des. The longest start first."""
        tests = sorted(tests, key=lambda test: -test[0].duration_s)
        jobs = (
            (at, bundle(self.bench.scenario_for(*test), self._source.inputs))
            for at, test in enumerate(tests)
        )
        for at, recording in pool.run(run_test, jobs, self.bench.dvpp, self._wiring):
            if recording is None:
                raise RunError(f"the {tests[at][0].name} test killed each worker that ran it.")
            yield tests[at], recording

    def _machine_share(self) -> float:
        """T_des cannot be scaled below what the DVPP's machines give by themselves."""
        own = (
            p for p in self.plan.participations if (p.dvpp, p.channel) == (self.bench.dvpp, "fp")
        )
        return next(own).machine_share
