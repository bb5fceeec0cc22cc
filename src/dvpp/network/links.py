"""The link model: what becomes of each message, on a SimPy clock that counts microseconds.

Each directed link has its own random stream, so a result does not depend on which process holds
which links.
"""

import bisect
import random
from collections.abc import Callable, Generator, Iterable, Sequence
from functools import partial

import simpy

from dvpp.network.faults import DelayTrace, Fault, LinkSpec
from dvpp.rule import Message

Post = tuple[str, str, int, tuple[float, ...]]
"""Sender, receiver, lane and values. Lanes keep apart the parts of an agent that talk."""
LANES = 2


class Link:
    """One direction of a link, with its own random stream."""

    def __init__(self, spec: LinkSpec, seed: int, traces: Sequence[DelayTrace]) -> None:
        self.sender, self.receiver, self.quality = spec.sender, spec.receiver, spec.quality
        self.cut = self.in_outage = self.blocked = False
        self.notice_due_us = 0
        self._seed, self._traces = seed, traces
        self.change({})
        self.reseed(0)

    def change(self, changes: dict[str, float]) -> None:
        quality = self.quality = self.quality.changed(changes)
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
        self._draw = random.Random(f"{self._seed}/{self.sender}/{self.receiver}/{time_us}").random
        self._lost_last = False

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


class Mailbox:
    """What has arrived for one agent since its last round."""

    def __init__(self) -> None:
        self.lanes: list[list[Message]] = [[] for _ in range(LANES)]
        self.crashed_neighbours: set[str] = set()
        self.open_since_s = 0.0
        """Whatever was sent earlier is lost. Infinite while the agent is down."""


class LinkModel:
    """The links that lead to some agents."""

    def __init__(
        self,
        specs: Iterable[LinkSpec],
        seed: int,
        tick_us: int,
        round_us: int,
        traces: Sequence[DelayTrace] = (),
    ) -> None:
        self.links = {(spec.sender, spec.receiver): Link(spec, seed, traces) for spec in specs}
        self.mailboxes = {receiver: Mailbox() for _, receiver in self.links}
        self.crashed: set[str] = set()
        self.delivered = self.delivered_values = 0
        self._tick_us, self._round_us = tick_us, round_us
        self._clock = simpy.Environment()
        self._in_flight: dict[int, list[tuple[Link, int, Message, bool]]] = {}
        self._isolated: set[str] = set()
        self._partitions: list[set[str]] = []
        for link in self.links.values():
            if link.quality.mtbf_s:
                self._clock.process(self._outages(link, seed))

    def schedule(self, fault: Fault) -> None:
        time_us = fault.tick * self._tick_us
        self._at(time_us, partial(self._apply, fault, time_us))

    def send(self, posts: Iterable[Post], sent_us: int) -> None:
        """Take in one round's messages, before the clock moves past that round."""
        sent_s, round_us = sent_us / 1e6, self._round_us
        links, in_flight = self.links, self._in_flight
        for sender, receiver, lane, values in posts:
            link = links[sender, receiver]
            if link.blocked:
                continue
            counts = True
            for delay_us in link.delays_us(sent_us) if link.is_random else (link.delay_us,):
                due_us = sent_us + (-(-delay_us // round_us) * round_us or round_us)
                if due_us not in in_flight:
                    in_flight[due_us] = []
                message = Message((sent_us + delay_us) / 1e6, sender, sent_s, values)
                in_flight[due_us].append((link, lane, message, counts))
                counts = False

    def advance(self, now_us: int) -> None:
        """Apply the faults that are due, and put the messages that have arrived in mailboxes."""
        while self._clock.peek() <= now_us:
            self._clock.step()
        for link, lane, message, counts in self._in_flight.pop(now_us, ()):
            mailbox = self.mailboxes[link.receiver]
            if not link.blocked and message.sent_s >= mailbox.open_since_s:
                mailbox.lanes[lane].append(message)
                if counts:
                    self.delivered += 1
                    self.delivered_values += len(message.values)

    def on_the_way(self) -> list[tuple[float, ...]]:
        entries = (entry for due in self._in_flight.values() for entry in due)
        return [message.values for _, _, message, counts in entries if counts]

    def next_change_us(self) -> float:
        return self._clock.peek()

    def _at(self, time_us: int, action: Callable[[], None]) -> None:
        timeout = self._clock.timeout(max(0, time_us - self._clock.now))
        timeout.callbacks.append(lambda _: action())

    def _apply(self, fault: Fault, time_us: int) -> None:
        agents = fault.agents
        pairs = [agents] if fault.one_way else [agents, agents[::-1]]
        named = [link for pair, link in self.links.items() if not agents or pair in pairs]
        if fault.type in ("crash", "restart"):
            self._set_crashed(agents[0], fault.type == "crash", time_us)
        elif fault.type == "link_quality":
            for link in named:
                link.change(fault.changes)
        elif fault.type in ("link_down", "link_up"):
            for link in named:
                link.cut = fault.type == "link_down"
        elif fault.type == "isolate":
            self._isolated.update(agents)
        elif fault.type == "rejoin":
            self._isolated.difference_update(agents)
        elif fault.type == "partition":
            self._partitions.append(set(agents))
        elif fault.type == "heal":
            self._partitions.clear()
        for link in self.links.values():
            self._refresh(link)

    def _refresh(self, link: Link) -> None:
        link.blocked = (
            link.cut
            or link.in_outage
            or not self._isolated.isdisjoint((link.sender, link.receiver))
            or any((link.sender in side) != (link.receiver in side) for side in self._partitions)
        )

    def _set_crashed(self, agent: str, crashed: bool, time_us: int) -> None:
        _set_member(self.crashed, agent, crashed)
        for link in self.links.values():
            mailbox = self.mailboxes[link.receiver]
            if link.receiver == agent:
                mailbox.open_since_s = float("inf") if crashed else time_us / 1e6
                # A new process knows nothing of the old one's draws, and a replay must agree.
                link.reseed(time_us)
            elif link.sender == agent:
                # Like a last will, the notice takes the link's delay but cannot be lost.
                delay_us = link.delay_us + (link.measured_delay_us(time_us) or 0)
                link.notice_due_us = max(link.notice_due_us, time_us + max(delay_us, 1))
                notice = partial(_set_member, mailbox.crashed_neighbours, agent, crashed)
                self._at(link.notice_due_us, notice)

    def _outages(self, link: Link, seed: int) -> Generator[simpy.Event, None, None]:
        # Both directions draw the same numbers, so they fail together.
        stream = random.Random(f"{seed}/outages/{sorted((link.sender, link.receiver))}")
        while True:
            mean_s = link.quality.mttr_s if link.in_outage else link.quality.mtbf_s
            assert mean_s
            yield self._clock.timeout(1 + int(1e6 * stream.expovariate(1 / mean_s)))
            link.in_outage = not link.in_outage
            self._refresh(link)


def _set_member(names: set[str], name: str, present: bool) -> None:
    if present:
        names.add(name)
    else:
        names.discard(name)
