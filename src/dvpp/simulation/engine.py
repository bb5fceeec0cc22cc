"""The lock-step loop: events, then the agents, then the recording, then the plant."""

import bisect
from collections.abc import Awaitable, Callable, Sequence

import numpy as np

from dvpp.network.faults import Fault
from dvpp.network.graphs import as_fault
from dvpp.plant.plant import Plant
from dvpp.scenario.events import (
    AgentEvent,
    CapacityEvent,
    Event,
    LoadEvent,
    TripEvent,
    crashed_or_restarted,
)
from dvpp.simulation.plan import Plan
from dvpp.simulation.recording.recorder import Recorder
from dvpp.simulation.transport import Transport

_CAPACITY_BLOCK_TICKS = 200


class Engine:
    """Runs the ticks of one run, and applies its events."""

    def __init__(self, plan: Plan, plant: Plant, recorder: Recorder, transport: Transport) -> None:
        self.plan, self.recorder, self.transport = plan, recorder, transport
        self.applied: list[Event] = []
        self.pending = sorted(plan.scenario.events, key=self._tick_of)
        self._plant, self._tripped = plant, set[str]()
        self._varying = np.array(plan.capacities.varying, dtype=int)
        self._ceilings_mw = np.full(len(plan.rows), np.inf)
        self._block_mw = np.empty((0, 0))

    def inject(self, event: Event) -> None:
        """Add an event at a tick that has not run yet, after those that are due then."""
        bisect.insort(self.pending, event, key=self._tick_of)

    async def run(self, last_tick: int, attend: Callable[[int], Awaitable[int]]) -> None:
        """`attend` is called before a tick, and returns the tick before which to call it next."""
        plant, transport, record = self._plant, self.transport, self.recorder.add
        measured, outputs, varying = plant.measured, transport.outputs, len(self._varying) > 0
        tick = 0
        while tick <= last_tick:
            stop = min(await attend(tick), last_tick + 1)
            faults = self._apply_due(tick)
            stop = min(stop, self._tick_of(self.pending[0])) if self.pending else stop
            for tick in range(tick, stop):  # noqa: B020
                if varying:
                    self._follow_weather(tick)
                for real in await transport.exchange(tick, measured, faults):
                    values = {"type": real.type, "agent": real.agents[0]}
                    at_s = self.plan.scenario.time_at(tick)
                    self._apply(AgentEvent.model_validate({"at_s": at_s, **values}))
                record(outputs)
                plant.advance(tick, outputs)
                faults = ()
            tick = stop

    def _tick_of(self, event: Event) -> int:
        return self.plan.scenario.tick_at(event.at_s)

    def _apply_due(self, tick: int) -> Sequence[Fault]:
        faults = []
        while self.pending and self._tick_of(self.pending[0]) <= tick:
            event = self.pending.pop(0)
            if self.transport.is_absent(crashed_or_restarted(event)):
                continue
            self._apply(event)
            if event.type == "misreport" and event.agent in self._tripped:
                continue
            if fault := as_fault(event, tick, self.plan.traces):
                faults.append(fault)
        return faults

    def _apply(self, event: Event) -> None:
        self.recorder.flush()
        self.applied.append(event)
        rows = self.plan.rows
        if isinstance(event, LoadEvent):
            self._plant.apply(event)
        elif isinstance(event, TripEvent):
            self._plant.apply(event)
            self._tripped |= {event.device} if event.device else set()
        elif isinstance(event, CapacityEvent):
            row = rows[event.device]
            self._ceilings_mw[row] = event.p_max_mw
            self._plant.set_capacities(row, event.p_max_mw)
        elif (agent := crashed_or_restarted(event)) in rows:
            self.recorder.alive[rows[agent]] = event.type == "restart"

    def _follow_weather(self, tick: int) -> None:
        varying, place = self._varying, tick % _CAPACITY_BLOCK_TICKS
        if place == 0:
            times_s = np.arange(tick, tick + _CAPACITY_BLOCK_TICKS, dtype=np.float64)
            times_s *= self.plan.scenario.tick_s
            self._block_mw = self.plan.capacities.at(times_s)[:, varying]
        p_max_mw = np.minimum(self._block_mw[place], self._ceilings_mw[varying])
        self._plant.set_capacities(varying, p_max_mw)
