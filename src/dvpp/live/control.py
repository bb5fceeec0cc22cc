"""A run in real time: its pace, the events sent to it, and what a page shows of it."""

import asyncio
import math
import queue
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import numpy as np

from dvpp.errors import InputError
from dvpp.network.graphs import check_link, fault_type
from dvpp.results.timeseries import Columns
from dvpp.scenario.events import Event, described
from dvpp.scenario.grid_checks import check_shedding
from dvpp.scenario.loading import parse_event
from dvpp.scenario.schema import Scenario
from dvpp.scenario.trips import check_trips
from dvpp.simulation.engine import Engine
from dvpp.simulation.link_states import LinkMonitor
from dvpp.simulation.plan import Plan

_REFRESH_S = 0.2
WINDOW_S = 60.0
_SHOWN_PERIOD_S = 0.05
_SHOWN_EVENTS = 8
_MOST_SHOWN_BUSES, _SHOWN_MACHINES = 500, 6


def _hidden_in_a_large_grid(scenario: Scenario) -> set[str]:
    """The buses, and all but the largest machines. Their columns would swamp the page."""
    buses, machines = scenario.recorded_buses(), scenario.recorded_machines()
    if len(buses) <= _MOST_SHOWN_BUSES:
        return set()
    machines.sort(key=lambda name: -scenario.machines[name].rating_mva)
    return {*(f"bus{bus}" for bus in buses), *machines[_SHOWN_MACHINES:]}


class Live:
    """The loop's thread calls `attend` and `show`. Other threads call `submit` and `snapshot`."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.lag_s = self.lag_max_s = 0.0
        self._started_s: float | None = None
        self._requests: queue.SimpleQueue[tuple[Event, Future[Event]]] = queue.SimpleQueue()
        self._monitor = LinkMonitor(plan)
        self._events_seen = 0
        self._ticks_per_refresh = max(1, round(_REFRESH_S / plan.scenario.tick_s))
        self._stretches: deque[Columns] = deque(maxlen=math.ceil(WINDOW_S / _REFRESH_S))
        self._state: dict[str, Any] = {"running": False}
        self._hidden = _hidden_in_a_large_grid(plan.scenario)

    def submit(self, values: dict[str, Any]) -> "Future[Event]":
        """Apply an event at the next tick. The result carries its time."""
        event = parse_event({**values, "at_s": 0}, self.plan.scenario)
        check_link(getattr(event, "between", None), self.plan.possible_links)
        answer: Future[Event] = Future()
        self._requests.put((event, answer))
        return answer

    def snapshot(self, since_s: float) -> dict[str, Any]:
        state = self._state
        stretches = [rows for rows in self._stretches.copy() if rows["time_s"][-1] > since_s]
        series = {
            name: np.round(np.concatenate([rows[name] for rows in stretches]), 6).tolist()
            for name in (stretches[0] if stretches else ())
        }
        return {**state, "series": series}

    def show(self, rows: Columns) -> None:
        every = max(1, round(_SHOWN_PERIOD_S * 1000 / self.plan.scenario.record_ms))
        if len(rows["time_s"]):
            shown = (name for name in rows if name.partition(".")[0] not in self._hidden)
            self._stretches.append({name: rows[name][::every].copy() for name in shown})

    async def attend(self, engine: Engine, tick: int, save_events: Callable[[], None]) -> None:
        # Deadlines count from the start, so a late tick does not delay the ones after it.
        self._started_s = self._started_s or time.monotonic()
        time_s = self.plan.scenario.time_at(tick)
        if tick % self._ticks_per_refresh == 0:
            engine.recorder.flush()
            if len(engine.applied) > self._events_seen:
                self._monitor.schedule(engine.applied[self._events_seen :])
                self._events_seen = len(engine.applied)
                save_events()
            self._refresh(engine, time_s)
        ahead_s = self._started_s + time_s - time.monotonic()
        self.lag_s = max(0.0, -ahead_s)
        self.lag_max_s = max(self.lag_max_s, self.lag_s)
        await asyncio.sleep(max(0.0, ahead_s))
        while not self._requests.empty():
            event, answer = self._requests.get()
            if not answer.set_running_or_notify_cancel():
                continue
            try:
                timed = event.model_copy(update={"at_s": time_s})
                timeline = [*engine.applied, *engine.pending, timed]
                if timed.type == "load":
                    check_shedding(timeline, self.plan.scenario)
                elif timed.type == "trip":
                    check_trips(timeline, self.plan.scenario)
                engine.transport.require_support(fault_type(timed))
                engine.inject(timed)
                answer.set_result(timed)
            except InputError as error:
                answer.set_exception(error)

    def _refresh(self, engine: Engine, time_s: float) -> None:
        links = [
            {
                "between": between,
                "state": state,
                "delay_ms": quality.delay_ms,
                "loss": quality.loss,
                "has_trace": quality.trace is not None,
            }
            for between, state, quality in self._monitor.at(time_s)
        ]
        self._state = {
            "running": True,
            "time_s": time_s,
            "lag_s": round(self.lag_s, 3),
            "links": links,
            "crashed": sorted(self._monitor.crashed),
            "events": [described(event) for event in engine.applied[-_SHOWN_EVENTS:]],
            "dropped_messages": engine.transport.dropped(),
        }
