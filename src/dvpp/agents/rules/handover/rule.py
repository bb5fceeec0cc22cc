"""A device under `handover`: what it announces, and when."""

import math
from typing import NamedTuple

import numpy as np

from dvpp.agents.built_in import BuiltIn
from dvpp.agents.compiled_rule import Law
from dvpp.agents.crowd import Crowd, Roster, count_crashed, knows_as_crashed, ports_of
from dvpp.agents.rules.handover import gossip, ledger, sharing
from dvpp.agents.rules.handover.announcement import (
    CRASHED,
    FIRST_CONTENT,
    SIZE,
    UNBOUNDED,
    Announcement,
    crash_after,
    next_version,
    read,
    write,
)
from dvpp.agents.rules.handover.gossip import HEADER, MOST_NEWS, Gossip
from dvpp.agents.rules.handover.ledger import Ledger
from dvpp.agents.rules.handover.members import NO_PLACE, Members, members_of, place_of
from dvpp.network.mail import RULE_LANE, Inbox, Mail, messages_to, values_of
from dvpp.support.arrays import Floats, Records
from dvpp.support.compiled import Direct, exact, exact_kernel, quick_sum

# Members announce in turn, so many in each round, to show that they are in reach.
_TURNS_PER_ROUND = 2
# A change by this fraction is announced without waiting for the device's turn.
_NOTABLE_CHANGE = 0.02
# A device states its bound once its share comes this close to it.
_NEARLY_FULL = 0.8
# Below this the plant is at rest, and any share can be carried.
_NEGLIGIBLE_RESPONSE_PU = 1e-3
# With more of the target out of reach, an error in the held shares could feed on itself.
_MOST_OUT_OF_REACH = 1 / 3
_STATE = np.dtype(
    [
        *((name, np.int64) for name in ("place", "members", "turn", "least_pause", "remembered")),
        ("announced_version", float),  # NaN before its first announcement.
        *((name, float) for name in ("announced_at", "held_fp", "held_vq")),
        ("has_restarted", np.bool_),
    ],
    align=True,
)
_REMEMBERED_ROUNDS = 3


class _Memory(NamedTuple):
    members: Members
    gossip: Gossip
    ledger: Ledger
    states: Records
    nows: Floats
    """Each agent's count of rounds."""
    capacities_pu: Floats
    """[agent, channel, round], the latest last."""
    work: Floats


def _memory(roster: Roster) -> _Memory:
    members, count = members_of(roster), len(roster.own)
    most = members.theta.shape[2]
    talk = gossip.no_gossip(roster, most)
    own = np.zeros(count, _STATE), np.zeros(count), np.zeros((count, 2, _REMEMBERED_ROUNDS))
    return _Memory(members, talk, ledger.empty_ledger(talk.latest), *own, np.zeros((3, most)))


def _with_room(memory: _Memory, inbox: Inbox) -> _Memory:
    arrived = inbox.messages["length"][: inbox.first[-1]].sum() // SIZE
    roomy = ledger.with_room(memory.ledger, arrived + len(memory.states))
    return memory if roomy is memory.ledger else memory._replace(ledger=roomy)


@exact_kernel
def _step(memory: _Memory, crowd: Crowd, first: int, end: int, inbox: Inbox, outbox: Mail) -> None:
    for at in range(first, end):
        agent = crowd.agents[at]
        if not agent.is_running:
            continue
        if agent.is_new:
            _start(memory, crowd, at)
        memory.nows[at] += 1
        _receive(memory, crowd, at, inbox)
        for place in ports_of(agent):
            if crowd.crashed[crowd.ports[place].in_name_order]:
                _report_crash(memory, crowd, at, crowd.ports[place].in_name_order)
        if memory.states[at].place != NO_PLACE and _is_ready(memory, crowd, at):
            _announce_if_needed(memory, crowd, at)
    ledger.apply_what_is_due(memory.ledger, memory.nows)
    for at in range(first, end):
        if crowd.agents[at].is_running:
            if ledger.advance(memory.ledger, at, memory.states[at].members, memory.nows[at]):
                _share_out(memory, crowd, at)
            gossip.send(memory.gossip, crowd, at, memory.nows[at], outbox)


@exact
def _start(memory: _Memory, crowd: Crowd, at: int) -> None:
    agent, state, settings = crowd.agents[at], memory.states[at], crowd.settings
    count = state.members = memory.members.counts[agent.dvpp]
    state.place, state.turn = (
        place_of(memory.members, agent.rank),
        math.ceil(count / _TURNS_PER_ROUND),
    )
    # Even if all have news at once, it then fills only half of each message.
    state.least_pause = math.ceil(2 * count / MOST_NEWS)
    state.announced_version, state.announced_at, state.remembered = math.nan, -math.inf, 0
    state.has_restarted = not agent.starts_run
    memory.nows[at] = round(agent.time_s / settings.period_s) - 1
    theta = memory.members.theta[agent.dvpp]
    for place in range(count):
        fp, vq = theta[0, place], theta[1, place]
        starting = Announcement(float(place), 0.0, 0.0, 0.0, 0.0, 0.0, fp, vq, UNBOUNDED)
        write(memory.gossip.latest[at, place], starting)
    gossip.start(memory.gossip, crowd, at, count, memory.nows[at])
    ledger.start(memory.ledger, at, count, state.turn, settings.timeout_s / settings.period_s)
    if state.has_restarted:
        crowd.shares[at, 0].theta = crowd.shares[at, 1].theta = 0.0
    state.held_fp, state.held_vq = crowd.shares[at, 0].theta, crowd.shares[at, 1].theta


@exact
def _receive(memory: _Memory, crowd: Crowd, at: int, inbox: Inbox) -> None:
    """Announcements that are new to this agent will be passed on."""
    for message in messages_to(inbox, at, RULE_LANE):
        values = values_of(message, inbox.values)
        shift = gossip.hear(memory.gossip, crowd, at, message, values, memory.nows[at])
        if not math.isnan(shift):
            for start in range(HEADER, len(values) - SIZE + 1, SIZE):
                announcement = read(values[start:], shift)
                if gossip.is_news(memory.gossip, at, announcement):
                    _publish(memory, at, announcement)


@exact
def _publish(memory: _Memory, at: int, announcement: Announcement) -> None:
    before = gossip.latest(memory.gossip, at, int(announcement.place))
    gossip.publish(memory.gossip, at, announcement)
    ledger.enter(memory.ledger, at, before, announcement, memory.nows[at])


@exact
def _is_ready(memory: _Memory, crowd: Crowd, at: int) -> bool:
    """After a restart the others serve this device's share, until it has heard them all."""
    agent, state = crowd.agents[at], memory.states[at]
    if not state.has_restarted or count_crashed(crowd, agent) == len(ports_of(agent)):
        return True
    heard_all = memory.gossip.states[at].first_contact + 2 * state.turn
    return bool(memory.nows[at] > heard_all + ledger.notice(memory.ledger, at))


@exact
def _announce_if_needed(memory: _Memory, crowd: Crowd, at: int) -> None:
    state, now, notice = memory.states[at], memory.nows[at], ledger.notice(memory.ledger, at)
    last = gossip.latest(memory.gossip, at, state.place)
    state.remembered = min(state.remembered + 1, _REMEMBERED_ROUNDS)
    for channel in range(2):
        y = memory.capacities_pu[at, channel]
        y[0], y[1], y[2] = y[1], y[2], crowd.shares[at, channel].capacity_pu
    # The last announcement is not its own if it has been reported as crashed.
    must_speak = last.version != state.announced_version or (now + state.place) % state.turn == 0
    if not must_speak and now < state.announced_at + state.least_pause:
        return
    new = Announcement(
        last.place,
        next_version(last),
        now,
        now + notice,
        _expected_pu(memory, crowd, at, 0, notice + state.least_pause),
        _expected_pu(memory, crowd, at, 1, notice + state.least_pause),
        state.held_fp,
        state.held_vq,
        _bound(crowd, at),
    )
    if must_speak or _differs(new, last):
        state.announced_version, state.announced_at = new.version, now
        _publish(memory, at, new)


@exact
def _expected_pu(
    memory: _Memory, crowd: Crowd, at: int, channel: int, rounds_ahead: float
) -> float:
    """A capacity that has fallen for two rounds is expected to go on falling at that rate."""
    y = memory.capacities_pu[at, channel]
    if not crowd.shares[at, channel].adapts:
        return 0.0
    if memory.states[at].remembered == _REMEMBERED_ROUNDS and y[0] > y[1] > y[2]:
        return float(y[2] * math.pow(max(y[1] / y[0], y[2] / y[1]), rounds_ahead))
    return float(y[2])


@exact
def _bound(crowd: Crowd, at: int) -> float:
    """The largest θ^fp that the device can carry, if that matters."""
    agent = crowd.agents[at]
    room_pu = agent.headroom_pu if agent.response_pu > 0 else agent.footroom_pu
    if abs(agent.response_pu) < _NEGLIGIBLE_RESPONSE_PU:
        return UNBOUNDED
    bound: float = (1 - _NOTABLE_CHANGE) * room_pu / abs(agent.response_pu)
    # A device that is held at its bound stays nearly full, and so keeps stating it.
    return min(bound, UNBOUNDED) if crowd.shares[at, 0].theta >= _NEARLY_FULL * bound else UNBOUNDED


@exact
def _differs(new: Announcement, told: Announcement) -> bool:
    for at in range(FIRST_CONTENT, SIZE):
        if abs(new[at] - told[at]) > _NOTABLE_CHANGE * max(new[at], told[at]):
            return True
    return False


@exact
def _report_crash(memory: _Memory, crowd: Crowd, at: int, port: int) -> None:
    """The notice of a crash crosses a partition, and only one side may take the share over."""
    place, is_in_reach = place_of(memory.members, crowd.ports[port].rank), memory.ledger.is_in_reach
    if place == NO_PLACE or gossip.latest(memory.gossip, at, place).bound == CRASHED:
        return
    last, is_on_no_other_side = gossip.latest(memory.gossip, at, place), True
    for theirs in ports_of(crowd.agents[crowd.ports[port].neighbour]):
        rank = crowd.ports[theirs].rank
        witness = place_of(memory.members, rank)
        if witness != NO_PLACE and not knows_as_crashed(crowd, crowd.agents[at], rank):
            is_on_no_other_side &= is_in_reach[at, witness]
    if is_in_reach[at, place] or is_on_no_other_side or not last.version:
        _publish(memory, at, crash_after(last, memory.nows[at]))


@exact
def _share_out(memory: _Memory, crowd: Crowd, at: int) -> None:
    """Those in reach divide what the others are not taken to hold."""
    agent, state, book = crowd.agents[at], memory.states[at], memory.ledger
    count, place, theta = state.members, state.place, memory.work[2, : state.members]
    takes_part = not math.isnan(state.announced_version) and book.is_in_reach[at, place]
    reaches_most = True
    for channel in range(2):
        share, y, held = crowd.shares[at, channel], book.y[at, channel], book.held[at, channel]
        out_of_reach = quick_sum(held[:count])
        reaches_most &= out_of_reach <= _MOST_OUT_OF_REACH * share.target
        duty = max(share.target - out_of_reach, 0.0)
        if channel == 0:
            sharing.within_bounds(duty, y[:count], book.bounds[at], theta, memory.work)
        else:
            sharing.in_proportion(duty, y[:count], theta)
        if takes_part:
            share.theta = theta[place]
        if agent.follows:
            sums, groups = crowd.sums[at, channel], memory.members.groups[agent.dvpp, channel]
            sums[:] = 0.0
            for member in range(count):
                sums[groups[member]] += theta[member] + held[member]
    if takes_part and reaches_most:
        state.held_fp, state.held_vq = crowd.shares[at, 0].theta, crowd.shares[at, 1].theta


class Handover(BuiltIn):
    """A device's agent, which announces its capacity and takes its θ from the ledger."""

    _dvpp_law = Law(Direct(_step), _memory, lambda _: (HEADER, gossip.LONGEST_MESSAGE), _with_room)
