"""`consensus`: the paper's filter in both channels. `consensus_filter.py` has its equations.

A message is (share handed over, y) for each channel.
"""

import math
from collections.abc import Mapping

from dvpp.agents.rules.consensus_filter import ConsensusFilter, weight_per_capacity
from dvpp.agents.rules.last_heard import LastHeard
from dvpp.rule import Agent, Message, Round, Settings, Update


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
    """A device's agent. It gives its two filters the latest word of each live neighbour."""

    def __init__(self, me: Agent, neighbours: Mapping[str, Agent], settings: Settings) -> None:
        self._fp, self._vq = (ConsensusFilter(at, me, neighbours, settings) for at in range(2))
        links = {name: (self._fp.links.get(name), self._vq.links.get(name)) for name in neighbours}
        self._partners = {name: pair for name, pair in links.items() if any(pair)}
        self._last_heard = LastHeard(settings.timeout_s)
        self._period_us = round(settings.period_s * 1e6)

    def step(self, now: Round) -> Update:
        fp, vq, latest = self._fp, self._vq, self._last_heard.latest
        if now.starts_run:
            self._assume_equilibrium()
        self._last_heard.listen(now)
        heard = {}
        for name, message in latest.items():
            delay_us = round(1e6 * (message.received_s - message.sent_s))
            waited_us = -delay_us % self._period_us if delay_us else self._period_us
            heard[name] = message.values, waited_us / self._period_us
        theta = fp.step(now.capacity_pu[0], heard), vq.step(now.capacity_pu[1], heard)
        send = {
            name: (to_fp.handed if to_fp else 0.0, fp.y, to_vq.handed if to_vq else 0.0, vq.y)
            for name, (to_fp, to_vq) in self._partners.items()
        }
        return Update(theta, send)

    def _assume_equilibrium(self) -> None:
        """A run starts as if every neighbour had been sending its starting values all along."""
        for name, links in self._partners.items():
            fp, vq = ((link.received, link.other_y) if link else (0.0, 0.0) for link in links)
            self._last_heard.latest[name] = Message(0.0, name, -1e-9, (*fp, *vq))
