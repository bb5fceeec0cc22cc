"""Spreading announcements along every path, in messages of bounded size.

A message is (the sender's round, echo, hearing, *announcements). The echo is the last round that
the sender heard from the receiver, plus the rounds since. Each agent counts its own rounds, and
the receiver converts the times in a message to its count.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dvpp.agents.crowd import Crowd, Roster, ports_of
from dvpp.agents.rules.handover.announcement import SIZE, Announcement, read, write
from dvpp.network.mail import RULE_LANE, Mail, copy, post
from dvpp.support.arrays import Floats, Ints, Records
from dvpp.support.compiled import exact, view

HEADER = 3
_NOT_HEARD_FOR_LONG, _NOT_HEARD_YET, _HEARD = 0.0, 1.0, 2.0
MOST_NEWS = 32
# Each message also repeats one old announcement in turn, which makes up for any loss in the end.
LONGEST_MESSAGE = HEADER + (MOST_NEWS + 1) * SIZE
# While messages get lost, news is sent in several rounds.
_SENDINGS_UNDER_LOSS = 3
_NO_NEWS = -1
_STATE = np.dtype(
    [
        *((name, float) for name in ("started", "last_loss")),
        ("first_contact", float),  # When a neighbour was first heard that hears this agent too.
        *((name, np.int64) for name in ("members", "queued", "in_turn")),
    ]
)
_NEIGHBOUR = np.dtype(
    [
        ("sent", float),  # Its round in its last message.
        ("arrived", float),  # This agent's round when that arrived.
        ("is_heard", np.bool_),
    ],
    align=True,
)


class Gossip(NamedTuple):
    """Each agent's exchange of announcements with its neighbours."""

    states: Records
    neighbours: Records
    """By port."""
    latest: Floats
    """[agent, member]: the newest announcement."""
    queue: Ints
    """By agent: the members whose announcement is news, oldest first."""
    sendings: Ints
    """[agent, member]: how often its news has been sent."""
    chosen: Ints
    body: Floats
    """These two are of the message that is being written."""


def no_gossip(roster: Roster, most_members: int) -> Gossip:
    shape = len(roster.own), most_members
    return Gossip(
        np.zeros(len(roster.own), _STATE),
        np.zeros(len(roster.ends), _NEIGHBOUR),
        np.zeros((*shape, SIZE)),
        np.zeros(shape, dtype=np.int32),
        np.zeros(shape, dtype=np.int8),
        np.zeros(MOST_NEWS, dtype=np.int64),
        np.zeros(LONGEST_MESSAGE - HEADER),
    )


@exact
def start(gossip: Gossip, crowd: Crowd, at: int, members: int, now: float) -> None:
    """The caller writes the starting announcements."""
    state = gossip.states[at]
    state.started, state.last_loss, state.first_contact = now, -math.inf, math.inf
    state.members, state.queued, state.in_turn = members, 0, 0
    gossip.sendings[at, :] = _NO_NEWS
    for port in ports_of(crowd.agents[at]):
        neighbour = gossip.neighbours[port]
        neighbour.sent, neighbour.arrived, neighbour.is_heard = 0.0, now, False


@exact
def latest(gossip: Gossip, at: int, place: int) -> Announcement:
    return read(gossip.latest[at, place], 0.0)


@exact
def hear(gossip: Gossip, crowd: Crowd, at: int, message: Any, values: Floats, now: float) -> float:
    """Returns what turns the message's times into this agent's, or NaN if it is to be ignored."""
    state, neighbour = gossip.states[at], gossip.neighbours[message.port]
    sent, last_heard = values[0], values[2]
    if neighbour.is_heard and sent > neighbour.sent + 1:
        state.last_loss = now
    neighbour.sent, neighbour.arrived, neighbour.is_heard = sent, now, True
    if last_heard == _NOT_HEARD_FOR_LONG:
        return math.nan  # Two agents must agree on whether they are in reach of each other.
    state.first_contact = min(state.first_contact, now)
    return float(now - _delay(gossip, crowd, at, message, values, now) - sent)


@exact
def is_news(gossip: Gossip, at: int, announcement: Announcement) -> bool:
    if not 0 <= announcement.place < gossip.states[at].members:
        return False
    return announcement.version > latest(gossip, at, int(announcement.place)).version


@exact
def publish(gossip: Gossip, at: int, announcement: Announcement) -> None:
    state, place = gossip.states[at], int(announcement.place)
    write(gossip.latest[at, place], announcement)
    if gossip.sendings[at, place] == _NO_NEWS:
        gossip.queue[at, state.queued] = place
        state.queued += 1
    gossip.sendings[at, place] = 0


@exact
def send(gossip: Gossip, crowd: Crowd, at: int, now: float, outbox: Mail) -> None:
    timeout = crowd.settings.timeout_s / crowd.settings.period_s
    body = _write_body(gossip, at, now - gossip.states[at].last_loss < timeout)
    for port in ports_of(crowd.agents[at]):
        neighbour = gossip.neighbours[port]
        last_heard = _HEARD if neighbour.is_heard else _NOT_HEARD_YET
        if now - neighbour.arrived > timeout:
            last_heard = _NOT_HEARD_FOR_LONG
        message = post(outbox, port, RULE_LANE, HEADER + len(body))
        message[0], message[1], message[2] = (
            now,
            neighbour.sent + now - neighbour.arrived,
            last_heard,
        )
        copy(body, message[HEADER:])


@view
def _write_body(gossip: Gossip, at: int, is_lossy: bool) -> Floats:
    """The news that has been sent least often, and then the announcement whose turn it is."""
    state, sendings = gossip.states[at], gossip.sendings[at]
    queue, count, repeats = gossip.queue[at, : state.queued], 0, True
    for times in range(_SENDINGS_UNDER_LOSS):
        for place in queue:
            if count < MOST_NEWS and sendings[place] == times:
                gossip.chosen[count] = place
                count += 1
    for number, place in enumerate(gossip.chosen[:count]):
        copy(gossip.latest[at, place], gossip.body[number * SIZE :])
        repeats &= place != state.in_turn
        sendings[place] += 1
        if sendings[place] >= (_SENDINGS_UNDER_LOSS if is_lossy else 1):
            sendings[place] = _NO_NEWS
    state.queued = 0
    for place in queue:
        if sendings[place] != _NO_NEWS:
            queue[state.queued] = place
            state.queued += 1
    if repeats:
        copy(gossip.latest[at, state.in_turn], gossip.body[count * SIZE :])
    state.in_turn = (state.in_turn + 1) % state.members
    return gossip.body[: (count + repeats) * SIZE]


@exact
def _delay(gossip: Gossip, crowd: Crowd, at: int, message: Any, values: Floats, now: float) -> int:
    """The rounds that a message took: by the two clocks, unless its round trip refutes them."""
    echo, last_heard, period_s = values[1], values[2], crowd.settings.period_s
    round_trip: int = round(now - echo)
    if last_heard != _HEARD or not 0 < round_trip <= now - gossip.states[at].started:
        usual: int = math.ceil(crowd.ports[message.port].delay_s / period_s - 1e-9)
        return max(1, usual)
    by_the_clocks: int = round((crowd.agents[at].time_s - message.sent_s) / period_s)
    return by_the_clocks if 0 < by_the_clocks < round_trip else round_trip // 2
