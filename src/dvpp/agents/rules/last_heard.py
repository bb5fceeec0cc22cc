"""The newest word from each neighbour, and who counts as alive."""

import math
from typing import NamedTuple

import numpy as np

from dvpp.agents.crowd import Crowd, Roster, ports_of
from dvpp.agents.rules import vectors
from dvpp.network.mail import Inbox, messages_to, values_of
from dvpp.support.arrays import Floats, Records
from dvpp.support.compiled import exact, view

_TIMERS = np.dtype([("started_s", float), ("next_check_s", float)])
_LATEST = np.dtype([("sent_s", float), ("received_s", float), ("is_alive", np.bool_)], align=True)


class LastHeard(NamedTuple):
    """Keeps each neighbour's newest message, until that neighbour is given up or crashes."""

    timers: Records
    """By agent."""
    latest: Records
    """By port."""
    values: Floats


def nothing_heard(roster: Roster, longest: int) -> LastHeard:
    agents, ports = len(roster.own), len(roster.ends)
    return LastHeard(
        np.zeros(agents, _TIMERS), np.zeros(ports, _LATEST), vectors.rows(ports, longest)
    )


@exact
def start(heard: LastHeard, crowd: Crowd, at: int) -> None:
    heard.timers[at].started_s, heard.timers[at].next_check_s = math.inf, -math.inf
    for port in ports_of(crowd.agents[at]):
        heard.latest[port].is_alive = False


@exact
def is_alive(heard: LastHeard, port: int) -> bool:
    return bool(heard.latest[port].is_alive)


@view
def last_word(heard: LastHeard, port: int) -> Floats:
    """Of a neighbour that is alive."""
    return vectors.items(heard.values[port])


@exact
def listen(heard: LastHeard, crowd: Crowd, at: int, inbox: Inbox, lane: int) -> bool:
    """Marks the messages that are newer than any before as news. True if anyone was given up."""
    agent, timer, lost_someone = crowd.agents[at], heard.timers[at], False
    for message in messages_to(inbox, at, lane):
        known = heard.latest[message.port]
        message.is_news = not known.is_alive or message.sent_s > known.sent_s
        if message.is_news:
            known.is_alive, known.sent_s, known.received_s = (
                True,
                message.sent_s,
                message.received_s,
            )
            vectors.assign(heard.values[message.port], values_of(message, inbox.values))
    if agent.time_s > timer.next_check_s:
        timer.started_s = min(timer.started_s, agent.time_s)
        lost_someone = _give_up_the_silent(heard, crowd, at)
    for port in ports_of(agent):
        if crowd.crashed[port] and is_alive(heard, port):
            heard.latest[port].is_alive, lost_someone = False, True
    return lost_someone


@exact
def _give_up_the_silent(heard: LastHeard, crowd: Crowd, at: int) -> bool:
    agent, first_end_s, lost_someone = crowd.agents[at], math.inf, False
    for port in ports_of(agent):
        known = heard.latest[port]
        end_s = known.received_s + crowd.settings.timeout_s
        if known.is_alive and agent.time_s > end_s:
            known.is_alive, lost_someone = False, True
        elif known.is_alive:
            first_end_s = min(first_end_s, end_s)
    heard.timers[at].next_check_s = first_end_s if first_end_s < math.inf else agent.time_s
    return lost_someone


@exact
def has_just_started(heard: LastHeard, crowd: Crowd, at: int) -> bool:
    """So soon after a start, a neighbour that was never heard may still be alive."""
    return bool(crowd.agents[at].time_s <= heard.timers[at].started_s + crowd.settings.timeout_s)
