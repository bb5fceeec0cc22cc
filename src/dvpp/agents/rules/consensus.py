"""`consensus`: the paper's filter in both channels. `consensus_filter.py` has its equations.

A message is (share handed over, y) for each channel.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dvpp.agents.built_in import BuiltIn
from dvpp.agents.compiled_rule import Law
from dvpp.agents.crowd import Crowd, Roster, ports_of
from dvpp.agents.rules import consensus_filter, last_heard, vectors
from dvpp.agents.rules.consensus_filter import FILTER, LINK, weight_per_capacity
from dvpp.agents.rules.last_heard import LastHeard
from dvpp.network.mail import RULE_LANE, Inbox, Mail, post
from dvpp.rule import Agent, Settings
from dvpp.support.arrays import Records
from dvpp.support.compiled import Direct, exact, exact_kernel

_SIZE = 4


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


class _Memory(NamedTuple):
    filters: Records
    """[channel, agent]"""
    links: Records
    """[channel, port]"""
    heard: LastHeard


def _memory(roster: Roster) -> _Memory:
    filters, links = np.zeros((2, len(roster.own)), FILTER), np.zeros((2, len(roster.ends)), LINK)
    return _Memory(filters, links, last_heard.nothing_heard(roster, _SIZE))


@exact_kernel
def _step(memory: _Memory, crowd: Crowd, first: int, end: int, inbox: Inbox, outbox: Mail) -> None:
    filters, links, heard = memory
    full_weight = crowd.settings.gain * crowd.settings.period_s
    for at in range(first, end):
        agent = crowd.agents[at]
        if not agent.is_running:
            continue
        if agent.is_new:
            last_heard.start(heard, crowd, at)
            for channel in range(2):
                consensus_filter.start(filters[channel, at], links[channel], crowd, at, channel)
        if agent.starts_run:
            _assume_equilibrium(memory, crowd, at)
        last_heard.listen(heard, crowd, at, inbox, RULE_LANE)
        for port in ports_of(agent):
            _pass_to_the_filters(memory, port, round(crowd.settings.period_s * 1e6))
        for channel in range(2):
            share, own = (
                crowd.shares[at, channel],
                links[channel, agent.first_port : agent.end_port],
            )
            share.theta = consensus_filter.step(
                filters[channel, at], own, share.capacity_pu, full_weight
            )
        for port in ports_of(agent):
            if links[0, port].exists or links[1, port].exists:
                message = post(outbox, port, RULE_LANE, _SIZE)
                for channel in range(2):
                    message[2 * channel] = links[channel, port].handed
                    message[2 * channel + 1] = filters[channel, at].y


@exact
def _pass_to_the_filters(memory: _Memory, port: int, period_us: int) -> None:
    message, values = memory.heard.latest[port], last_heard.last_word(memory.heard, port)
    delay_us = round(1e6 * (message.received_s - message.sent_s))
    waited_us = -delay_us % period_us if delay_us else period_us
    for channel in range(2):
        link = memory.links[channel, port]
        link.is_heard = message.is_alive
        if link.is_heard:
            link.received, link.other_y = values[2 * channel], values[2 * channel + 1]
            link.waited = waited_us / period_us


@exact
def _assume_equilibrium(memory: _Memory, crowd: Crowd, at: int) -> None:
    """A run starts as if every neighbour had been sending its starting values all along."""
    for port in ports_of(crowd.agents[at]):
        message, row = memory.heard.latest[port], memory.heard.values[port]
        message.is_alive = memory.links[0, port].exists or memory.links[1, port].exists
        message.received_s, message.sent_s = 0.0, -1e-9
        vectors.resize(row, _SIZE)
        for channel in range(2):
            link, values = memory.links[channel, port], vectors.items(row)
            values[2 * channel], values[2 * channel + 1] = link.received, link.other_y


class Consensus(BuiltIn):
    """A device's agent. It gives its two filters the latest word of each live neighbour."""

    _dvpp_law = Law(Direct(_step), _memory, lambda _: (_SIZE, _SIZE))
