"""`consensus`: the paper's filter, dθ_i/dt = k Σ_l (θ_l/y_l − θ_i/y_i), faults included.

Each round an agent hands each neighbour the share k·T·θ/y, and takes in what it last heard from
that neighbour. θ/y is taken after the handing over, as in a backward Euler step, so θ stays
positive and y may be zero. A message needs a round even over a perfect link. The share in it
for that time is not the network's doing, so it still counts towards the θ of the link's two
ends, in proportion to their capacities. Σθ is thus conserved exactly on a perfect network, and
a delay of d holds back exactly k·d·θ/y per direction, as in continuous time.

Small devices cannot count that much as theirs. On a link quicker than a round, k is then lowered,
which keeps Σθ exact. On a slower one k stays, and the delay is up to a round longer.

A message is (share handed over, y) for each channel.
"""

import math
from collections.abc import Mapping

from dvpp.agents.rules.last_heard import LastHeard
from dvpp.rule import Agent, Message, Round, Settings, Share, Update

CAPACITY_FLOOR_PU = 1e-9


def weight_per_capacity(one: Share, other: Share) -> float:
    """The most k·T, per unit of a link's two capacities, that can count towards their θ."""
    return 0.5 / max(one.partners, other.partners)


def gain_warnings(agents: Mapping[str, Agent], settings: Settings) -> list[str]:
    """Says so if, at the start, a link cannot carry the gain that the user asked for."""
    weights = [
        weight_per_capacity(one, other) * (one.capacity_pu + other.capacity_pu)
        for agent in agents.values()
        for name, delay_s in zip(agent.neighbours, agent.delays_s, strict=True)
        for one, other in zip(agent.shares, agents[name].shares, strict=True)
        if delay_s < settings.period_s and one.adapts and other.adapts
    ]
    gain = min(weights, default=math.inf) / settings.period_s
    if gain >= settings.gain:
        return []
    return [
        "adaptation.gain: between small devices on quick links, one round of consensus can carry "
        f"a gain of only {gain:.2g} 1/s, and uses that. Lower the gain or period_ms."
    ]


class Consensus:
    def __init__(self, me: Agent, neighbours: Mapping[str, Agent], settings: Settings) -> None:
        self._filters = [_Filter(channel, me, neighbours, settings) for channel in range(2)]
        self._partners = [
            name for name in neighbours if any(name in each.links for each in self._filters)
        ]
        self._neighbours = LastHeard(settings.timeout_s)
        self._period_us = round(settings.period_s * 1e6)

    def step(self, now: Round) -> Update:
        fp, vq = self._filters
        latest = self._neighbours.latest
        if now.starts_run:  # The run starts in equilibrium.
            for name in self._partners:
                values = (*fp.starting_message(name), *vq.starting_message(name))
                latest[name] = Message(0.0, name, -1e-9, values)
        self._neighbours.listen(now)
        heard = []
        for name in self._partners:
            if message := latest.get(name):
                delay_us = round(1e6 * (message.received_s - message.sent_s))
                waited_us = -delay_us % self._period_us if delay_us else self._period_us
                heard.append((name, message.values, waited_us / self._period_us))
        theta = fp.step(now.capacity_pu[0], heard), vq.step(now.capacity_pu[1], heard)
        send = {
            name: (
                fp.handed.get(name, 0.0),
                fp.capacity_pu,
                vq.handed.get(name, 0.0),
                vq.capacity_pu,
            )
            for name in self._partners
        }
        return Update(theta, send)


class _Filter:
    def __init__(
        self, channel: int, me: Agent, neighbours: Mapping[str, Agent], settings: Settings
    ) -> None:
        share = me.shares[channel]
        self._at = 2 * channel
        self._step_gain = settings.gain * settings.period_s
        self._starts = {name: agent.shares[channel] for name, agent in neighbours.items()}
        self.links = {
            name: weight_per_capacity(share, agent.shares[channel])
            for name, agent in neighbours.items()
            if share.adapts and agent.shares[channel].adapts
        }
        delays_s = zip(me.neighbours, me.delays_s, strict=True)
        self._slow = {name for name, delay_s in delays_s if delay_s >= settings.period_s}
        self.capacity_pu = max(share.capacity_pu, CAPACITY_FLOOR_PU)
        self._kept = share.theta
        # By live link: the part of its last exchange that counts towards θ, and that exchange.
        self._counted: dict[str, float] = {}
        self._last_heard: dict[str, tuple[float, float]] = {}
        self.handed = {
            name: self._starting_weight(name) * share.theta / self.capacity_pu
            for name in self.links
        }

    def starting_message(self, name: str) -> tuple[float, float]:
        if name not in self.links:
            return 0.0, 0.0
        capacity_pu = max(self._starts[name].capacity_pu, CAPACITY_FLOOR_PU)
        return self._starting_weight(name) * self._starts[name].theta / capacity_pu, capacity_pu

    def step(self, capacity_pu: float, heard: list[tuple[str, tuple[float, ...], float]]) -> float:
        """`heard` has each live neighbour's values, and the part of a round that they waited."""
        if not self.links:
            return self._kept
        at, handed, counted = self._at, self.handed, self._counted
        was_pu, capacity_pu = self.capacity_pu, max(capacity_pu, CAPACITY_FLOOR_PU)
        # θ is that of the last round, whose exchange is known only now. `room_pu` is the capacity
        # that is left for the kept share, beside what the links hold on this agent's behalf.
        theta, gained, room_pu = self._kept, 0.0, capacity_pu
        weights, self._counted = {}, {}
        for name, values, waited in heard:
            if name in handed:
                received, other_pu = values[at], values[at + 1]
                my_part = (handed[name] + received) * was_pu / (was_pu + other_pu)
                both_pu, weight = capacity_pu + other_pu, self._step_gain
                if (most := self.links[name] * both_pu) < weight:
                    if name in self._slow:
                        waited = min(waited, most / weight)
                    else:
                        weight = most
                weights[name] = weight
                theta += counted.pop(name, 0.0) * my_part
                gained += received - waited * my_part
                room_pu -= 2 * waited * weight * capacity_pu / both_pu
                self._counted[name] = waited
                self._last_heard[name] = received, other_pu
        for name, waited in counted.items():  # Links given up in this round.
            received, other_pu = self._last_heard[name]
            theta += waited * (handed[name] + received) * was_pu / (was_pu + other_pu)
        room_pu = max(room_pu, 0.0)
        level = max(theta + gained, 0.0) / (room_pu + sum(weights.values()))
        for name, per_capacity in self.links.items():
            # A silent neighbour may still be listening, though it is no longer paid.
            weight = weights.get(name) or min(self._step_gain, per_capacity * capacity_pu)
            handed[name] = weight * level
        self._kept, self.capacity_pu = room_pu * level, capacity_pu
        return theta

    def _starting_weight(self, name: str) -> float:
        both_pu = self.capacity_pu + max(self._starts[name].capacity_pu, CAPACITY_FLOOR_PU)
        most = math.inf if name in self._slow else self.links[name] * both_pu
        return min(self._step_gain, most)
