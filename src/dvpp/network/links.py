"""The links and their faults, on a SimPy clock that counts microseconds.

Each directed link has its own random stream, so a result does not depend on which process holds
which links. `carrier.py` moves the messages.
"""

import bisect
import random
from collections.abc import Callable, Generator, Iterable, Sequence
from functools import partial

import numpy as np
import simpy

from dvpp.network.faults import DelayTrace, Fault, LinkSpec

LINK = np.dtype(
    [
        ("delay_us", np.int64),
        ("open_since_s", float),  # What was sent earlier is lost. Infinite while its agent is down.
        ("is_blocked", np.bool_),
        ("is_random", np.bool_),
    ],
    align=True,
)


class Link:
    """One direction of a link, with its own random stream."""

    def __init__(self, index: int, spec: LinkSpec, seed: int, traces: Sequence[DelayTrace]) -> None:
        self.index = index
        self.sender, self.receiver, self.quality = spec.sender, spec.receiver, spec.quality
        self.cut = self.in_outage = self.blocked = False
        self.notice_due_us = 0
        self._seed, self._traces = seed, traces
        self._take_quality()
        self.reseed(0)

    def change(self, changes: dict[str, float]) -> None:
        self.quality = self.quality.changed(changes)
        self._take_quality()

    def _take_quality(self) -> None:
        quality = self.quality
        self.delay_us = round(1000 * quality.delay_ms)
        self._trace = None if quality.trace is None else self._traces[quality.trace]
        if self._trace:
            # Both directions play the same place, so they stall together.
            stream = random.Random(f"{self._seed}/trace/{sorted((self.sender, self.receiver))}")
            self._trace_start_us = stream.randrange(self._trace.length_us)
        self.is_random = any(
            (quality.jitter_ms, quality.loss, quality.duplicate, quality.reorder, self._trace)
        )
        # Gilbert's model: the chance of a loss depends on whether the last message was lost.
        self._loss_after_loss = self._loss_after_success = quality.loss
        if quality.burst_messages and 0 < quality.loss < 1:
            burst = max(quality.burst_messages, quality.loss / (1 - quality.loss))
            self._loss_after_loss = 1 - 1 / burst
            self._loss_after_success = quality.loss / (1 - quality.loss) / burst

    def reseed(self, time_us: int) -> None:
        self._stream_name = f"{self._seed}/{self.sender}/{self.receiver}/{time_us}"
        self._draw: Callable[[], float] = self._first_draw
        self._lost_last = False

    def _first_draw(self) -> float:
        """A stream takes 2.5 kB, and a link without chance never needs one."""
        self._draw = random.Random(self._stream_name).random
        return self._draw()

    def delays_us(self, sent_us: int) -> tuple[int, ...]:
        """The delay of each copy of the next message that arrives."""
        chance = self._loss_after_loss if self._lost_last else self._loss_after_success
        self._lost_last = self._draw() < chance
        measured_us = self.measured_delay_us(sent_us) if self._trace else 0
        if self._lost_last or measured_us is None:
            return ()
        if self.quality.duplicate and self._draw() < self.quality.duplicate:
            return measured_us + self._one_delay_us(), measured_us + self._one_delay_us()
        return (measured_us + self._one_delay_us(),)

    def measured_delay_us(self, sent_us: int) -> int | None:
        """What the link's trace adds at this time. None if the trace loses the message."""
        if not (trace := self._trace):
            return 0
        place_us = (self._trace_start_us + sent_us) % trace.length_us
        return trace.delays_us[bisect.bisect_right(trace.times_us, place_us) - 1]

    def _one_delay_us(self) -> int:
        extra_ms = self.quality.jitter_ms * self._draw()
        if self.quality.reorder and self._draw() < self.quality.reorder:
            extra_ms += self.quality.reorder_ms
        return self.delay_us + int(1000 * extra_ms)


class LinkModel:
    """The links that lead to some agents. A fault touches only the links that it concerns."""

    def __init__(
        self, specs: Iterable[LinkSpec], seed: int, tick_us: int, traces: Sequence[DelayTrace] = ()
    ) -> None:
        self.links = [Link(index, spec, seed, traces) for index, spec in enumerate(specs)]
        self.between = {(link.sender, link.receiver): link for link in self.links}
        self.table = np.zeros(len(self.links), dtype=LINK)
        """What the carrier needs to know of each link."""
        self.sender_is_down = np.zeros(len(self.links), dtype=bool)
        """By link: whether its receiver has had notice of a crash."""
        self.crashed: set[str] = set()
        self.has_drawn_delays = False
        """Whether any link has been random so far."""
        self._tick_us, self._clock = tick_us, simpy.Environment()
        self._isolated: set[str] = set()
        self._partitions: list[set[str]] = []
        self._at_agent: dict[str, list[Link]] = {}
        for link in self.links:
            for agent in (link.sender, link.receiver):
                self._at_agent.setdefault(agent, []).append(link)
            if link.quality.mtbf_s:
                self._clock.process(self._outages(link, seed))
        self._tabulate_qualities(self.links)

    def schedule(self, fault: Fault) -> None:
        time_us = fault.tick * self._tick_us
        self._at(time_us, partial(self._apply, fault, time_us))

    def advance(self, now_us: int) -> None:
        """Apply the faults that are due."""
        while self._clock.peek() <= now_us:
            self._clock.step()

    def next_change_us(self) -> float:
        return self._clock.peek()

    def _at(self, time_us: int, action: Callable[[], None]) -> None:
        timeout = self._clock.timeout(max(0, time_us - self._clock.now))
        timeout.callbacks.append(lambda _: action())

    def _apply(self, fault: Fault, time_us: int) -> None:
        touched: Sequence[Link] = ()
        if fault.type in ("crash", "restart"):
            self._set_crashed(fault.agents[0], fault.type == "crash", time_us)
        elif fault.type == "link_quality":
            named = self._named_by(fault)
            for link in named:
                link.change(fault.changes)
            self._tabulate_qualities(named)
        elif fault.type in ("link_down", "link_up"):
            for link in (touched := self._named_by(fault)):
                link.cut = fault.type == "link_down"
        else:
            touched = self._links_at(self._regroup(fault))
        for link in touched:
            self._refresh(link)

    def _regroup(self, fault: Fault) -> Iterable[str]:
        """Returns the agents whose links that can change."""
        if fault.type == "isolate":
            self._isolated.update(fault.agents)
        elif fault.type == "rejoin":
            self._isolated.difference_update(fault.agents)
        elif fault.type == "partition":
            self._partitions.append(set(fault.agents))
        elif fault.type == "heal":
            sides, self._partitions = self._partitions, []
            return set().union(*sides)
        return fault.agents

    def _named_by(self, fault: Fault) -> Sequence[Link]:
        if not fault.agents:
            return self.links
        one, other = fault.agents
        pairs = [(one, other)] if fault.one_way else [(one, other), (other, one)]
        return [self.between[pair] for pair in pairs if pair in self.between]

    def _links_at(self, agents: Iterable[str]) -> list[Link]:
        return [link for agent in agents for link in self._at_agent.get(agent, ())]

    def _tabulate_qualities(self, links: Sequence[Link]) -> None:
        indices = [link.index for link in links]
        self.table["delay_us"][indices] = [link.delay_us for link in links]
        self.table["is_random"][indices] = [link.is_random for link in links]
        self.has_drawn_delays = self.has_drawn_delays or any(link.is_random for link in links)

    def _refresh(self, link: Link) -> None:
        self.table["is_blocked"][link.index] = link.blocked = (
            link.cut
            or link.in_outage
            or not self._isolated.isdisjoint((link.sender, link.receiver))
            or any((link.sender in side) != (link.receiver in side) for side in self._partitions)
        )

    def _set_crashed(self, agent: str, crashed: bool, time_us: int) -> None:
        (self.crashed.add if crashed else self.crashed.discard)(agent)
        for link in self._links_at([agent]):
            if link.receiver == agent:
                self.table["open_since_s"][link.index] = np.inf if crashed else time_us / 1e6
                # A new process knows nothing of the old one's draws, and a replay must agree.
                link.reseed(time_us)
            else:
                # Like a last will, the notice takes the link's delay but cannot be lost.
                delay_us = link.delay_us + (link.measured_delay_us(time_us) or 0)
                link.notice_due_us = max(link.notice_due_us, time_us + max(delay_us, 1))
                self._at(link.notice_due_us, partial(self.sender_is_down.put, link.index, crashed))

    def _outages(self, link: Link, seed: int) -> Generator[simpy.Event, None, None]:
        # Both directions draw the same numbers, so they fail together.
        stream = random.Random(f"{seed}/outages/{sorted((link.sender, link.receiver))}")
        while True:
            mean_s = link.quality.mttr_s if link.in_outage else link.quality.mtbf_s
            assert mean_s
            yield self._clock.timeout(1 + int(1e6 * stream.expovariate(1 / mean_s)))
            link.in_outage = not link.in_outage
            self._refresh(link)
