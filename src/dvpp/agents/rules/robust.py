"""`robust`: every device learns the total capacity along a spanning tree, and takes its part."""

import math
from typing import NamedTuple

import numpy as np

from dvpp.agents.built_in import BuiltIn
from dvpp.agents.compiled_rule import Law
from dvpp.agents.crowd import Crowd, Roster, count_crashed, ports_of
from dvpp.agents.rules import census, tree, vectors
from dvpp.agents.rules.tree import Tree
from dvpp.network.mail import RULE_LANE, Inbox, Mail, messages_to
from dvpp.support.arrays import Floats, Records
from dvpp.support.compiled import Direct, exact, exact_kernel

# How many of its links' delays an agent allows for news to get around.
_PATIENCE_IN_DELAYS = 4
_STATE = np.dtype(
    [
        ("believed_revision", np.int64),
        ("incomplete_since_s", float),  # NaN while the census is complete.
        *((name, float) for name in ("idle_from_s", "idle_until_s")),
    ]
)


class _Memory(NamedTuple):
    census: Tree
    states: Records
    offered_pu: Floats
    """[agent, channel]: the capacity that it takes a share for."""
    levels: Floats
    """The same for θ/y."""


def _memory(roster: Roster) -> _Memory:
    count = len(roster.own)
    by_channel = np.zeros((count, 2)), np.zeros((count, 2))
    return _Memory(census.empty_census(roster), np.zeros(count, _STATE), *by_channel)


def _with_room(memory: _Memory, _: Inbox) -> _Memory:
    roomy = tree.with_room(memory.census)
    return memory if roomy is memory.census else memory._replace(census=roomy)


@exact_kernel
def _step(memory: _Memory, crowd: Crowd, first: int, end: int, inbox: Inbox, outbox: Mail) -> None:
    for at in range(first, end):
        agent, state = crowd.agents[at], memory.states[at]
        if not agent.is_running:
            continue
        if agent.is_new:
            _start(memory, crowd, at)
        capacity_pu = crowd.shares[at, 0].capacity_pu, crowd.shares[at, 1].capacity_pu
        is_offered = capacity_pu == (memory.offered_pu[at, 0], memory.offered_pu[at, 1])
        knows_of_a_crash = count_crashed(crowd, agent) > 0
        has_news = len(messages_to(inbox, at, RULE_LANE)) or knows_of_a_crash or not is_offered
        if state.idle_from_s <= agent.time_s < state.idle_until_s and not has_news:
            continue
        census.step(memory.census, crowd, at, capacity_pu, inbox, outbox, RULE_LANE)
        is_believed = census.revision(memory.census, at) == state.believed_revision
        if not is_believed:
            _take_in_census(memory, crowd, at)
        if not is_offered:
            _offer(memory, crowd, at)
        for channel in range(2):
            share = crowd.shares[at, channel]
            share.theta = min(
                memory.levels[at, channel] * memory.offered_pu[at, channel], share.target
            )
        state.idle_from_s = state.idle_until_s = agent.time_s
        if is_believed and is_offered and not knows_of_a_crash:
            state.idle_until_s = memory.census.nodes[at].idle_until_s


@exact
def _start(memory: _Memory, crowd: Crowd, at: int) -> None:
    state = memory.states[at]
    census.start(memory.census, crowd, at, float(crowd.agents[at].rank))
    state.believed_revision, state.incomplete_since_s = 0, math.nan
    state.idle_from_s = state.idle_until_s = -math.inf
    for channel in range(2):
        memory.offered_pu[at, channel] = math.nan
        memory.levels[at, channel] = crowd.shares[at, channel].theta_per_capacity


@exact
def _take_in_census(memory: _Memory, crowd: Crowd, at: int) -> None:
    """A census that misses devices is most often a tree under repair, so it has to last."""
    state, time_s, missing = memory.states[at], crowd.agents[at].time_s, 0.0
    for channel in range(2):
        duty = vectors.total(census.totals(memory.census, crowd, at, channel)[0])
        missing += abs(duty - crowd.shares[at, channel].target)
    if missing < 1e-9:
        state.incomplete_since_s = math.nan
    else:
        if math.isnan(state.incomplete_since_s):
            state.incomplete_since_s = time_s
        if time_s < state.incomplete_since_s + _patience_s(memory, crowd, at):
            return
    state.believed_revision = census.revision(memory.census, at)
    for channel in range(2):
        shares, y = census.totals(memory.census, crowd, at, channel)
        level = memory.levels[at, channel] = vectors.total(shares) / (vectors.total(y) or math.inf)
        if crowd.agents[at].follows:
            census.set_group_sums(memory.census, crowd, at, channel, level)


@exact
def _offer(memory: _Memory, crowd: Crowd, at: int) -> None:
    """Lost capacity counts at once. New capacity is taken up while the others hear of it."""
    agent, offered_pu = crowd.agents[at], memory.offered_pu[at]
    rise = crowd.settings.period_s / _patience_s(memory, crowd, at)
    for channel in range(2):
        capacity_pu = crowd.shares[at, channel].capacity_pu
        if agent.is_new:
            offered_pu[channel] = capacity_pu if agent.starts_run else 0.0
        else:
            offered_pu[channel] = min(capacity_pu, offered_pu[channel] + rise * capacity_pu)


@exact
def _patience_s(memory: _Memory, crowd: Crowd, at: int) -> float:
    delay_s = -math.inf
    for port in ports_of(crowd.agents[at]):
        message = memory.census.heard.latest[port]
        if message.is_alive:
            # A clock that is off can make a delay seem negative.
            delay_s = max(delay_s, message.received_s - message.sent_s, 0.0)
    if delay_s < 0:
        return crowd.settings.timeout_s / _PATIENCE_IN_DELAYS
    return _PATIENCE_IN_DELAYS * (delay_s + crowd.settings.period_s)


class Robust(BuiltIn):
    """A device's agent, which sets θ from its own capacity and the tree's totals."""

    _dvpp_law = Law(Direct(_step), _memory, census.message_sizes, _with_room)
