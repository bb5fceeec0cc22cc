"""`centralized`: devices report their capacity, and an operator sends back the allocation.

With a threshold, both speak only when their news has changed by that fraction, or when a
heartbeat is due. A report is (y_fp, y_vq). An order is (θ_fp, θ_vq), and for a follower the group
sums of both channels after that.
"""

from typing import NamedTuple

import numpy as np

from dvpp.agents.built_in import BuiltIn
from dvpp.agents.compiled_rule import Law
from dvpp.agents.crowd import Crowd, Roster, neighbours_share, ports_of
from dvpp.agents.rules import last_heard, operators, vectors
from dvpp.agents.rules.last_heard import LastHeard, is_alive, last_word
from dvpp.agents.rules.operators import PAIR, Books, dvpp_at, longest_order
from dvpp.network.mail import RULE_LANE, Inbox, Mail, copy, post
from dvpp.support.arrays import Floats, Records
from dvpp.support.compiled import Direct, exact, exact_kernel

_TALLY = np.dtype([("held", float), ("total_pu", float), ("unheard", np.int64)])
"""Of one channel of one DVPP."""


class _Triggers(NamedTuple):
    """By port: the last message, and when a heartbeat is due."""

    last: Floats
    due_s: Floats


def _triggers(roster: Roster) -> _Triggers:
    ports = len(roster.ends)
    return _Triggers(vectors.rows(ports, longest_order(roster)), np.zeros(ports))


@exact
def _start(triggers: _Triggers, heard: LastHeard, crowd: Crowd, at: int) -> None:
    last_heard.start(heard, crowd, at)
    for port in ports_of(crowd.agents[at]):
        triggers.due_s[port] = -np.inf


@exact
def _send_if_worth_it(
    triggers: _Triggers, crowd: Crowd, at: int, port: int, values: Floats, outbox: Mail
) -> None:
    time_s, threshold = crowd.agents[at].time_s, crowd.settings.threshold
    last = vectors.items(triggers.last[port])
    is_quiet = threshold > 0 and time_s < triggers.due_s[port]
    for place in range(len(values)):
        is_quiet = is_quiet and abs(values[place] - last[place]) <= threshold * last[place]
    if not is_quiet:
        vectors.assign(triggers.last[port], values)
        triggers.due_s[port] = time_s + crowd.settings.heartbeat_s - 1e-9
        copy(values, post(outbox, port, RULE_LANE, len(values)))


class _Device(NamedTuple):
    heard: LastHeard
    triggers: _Triggers
    report: Floats


def _device(roster: Roster) -> _Device:
    operators.require_operator(roster)
    heard = last_heard.nothing_heard(roster, longest_order(roster))
    return _Device(heard, _triggers(roster), np.zeros(PAIR))


@exact_kernel
def _step_devices(
    memory: _Device, crowd: Crowd, first: int, end: int, inbox: Inbox, outbox: Mail
) -> None:
    heard, triggers, report = memory
    for at in range(first, end):
        agent = crowd.agents[at]
        if not agent.is_running:
            continue
        if agent.is_new:
            _start(triggers, heard, crowd, at)
        last_heard.listen(heard, crowd, at, inbox, RULE_LANE)
        port, fp, vq = agent.first_port, crowd.shares[at, 0], crowd.shares[at, 1]
        if is_alive(heard, port):
            order = last_word(heard, port)
            fp.theta, vq.theta = order[0], order[1]
            operators.take_group_sums(crowd, at, order)
        report[0], report[1] = fp.capacity_pu, vq.capacity_pu
        _send_if_worth_it(triggers, crowd, at, port, report, outbox)


class Centralized(BuiltIn):
    """A device's agent, which reports its capacity and takes the θ that it is sent."""

    _dvpp_law = Law(Direct(_step_devices), _device, lambda _: (PAIR, PAIR))


class _Operator(NamedTuple):
    heard: LastHeard
    triggers: _Triggers
    books: Books
    tallies: Records


def _operator(roster: Roster) -> _Operator:
    heard, books = last_heard.nothing_heard(roster, PAIR), operators.empty_books(roster)
    return _Operator(heard, _triggers(roster), books, np.zeros((len(roster.dvpps), 2), _TALLY))


@exact_kernel
def _step_operator(
    memory: _Operator, crowd: Crowd, at: int, end: int, inbox: Inbox, outbox: Mail
) -> None:
    heard, triggers, books, _ = memory
    if at == end or not crowd.agents[at].is_running:
        return
    if crowd.agents[at].is_new:
        _start(triggers, heard, crowd, at)
        operators.open_books(books, crowd, at)
    last_heard.listen(heard, crowd, at, inbox, RULE_LANE)
    _tally(memory, crowd, at)
    for port in ports_of(crowd.agents[at]):
        if _is_decided(memory, crowd, at, port):
            _allocate(memory, crowd, port)
    operators.add_up_groups(books, crowd, at)
    for port in ports_of(crowd.agents[at]):
        if _is_decided(memory, crowd, at, port) and not crowd.crashed[port]:
            order = operators.order_for(books, crowd, port, books.theta[port])
            _send_if_worth_it(triggers, crowd, at, port, order, outbox)


@exact
def _tally(memory: _Operator, crowd: Crowd, at: int) -> None:
    """A silent device is taken to hold its last θ."""
    for tally in memory.tallies.flat:
        tally.held, tally.total_pu, tally.unheard = 0.0, 0.0, 0
    for port in ports_of(crowd.agents[at]):
        for channel in range(2):
            tally = memory.tallies[dvpp_at(crowd, port), channel]
            adapts = neighbours_share(crowd, port, channel).adapts
            if is_alive(memory.heard, port):
                tally.total_pu += last_word(memory.heard, port)[channel] if adapts else 0.0
            elif not crowd.crashed[port]:
                tally.held += memory.books.theta[port, channel] if adapts else 0.0
                tally.unheard += 1


@exact
def _is_decided(memory: _Operator, crowd: Crowd, at: int, port: int) -> bool:
    """An operator that has just started waits until it has heard the whole DVPP."""
    heard_all = not memory.tallies[dvpp_at(crowd, port), 0].unheard
    return heard_all or not last_heard.has_just_started(memory.heard, crowd, at)


@exact
def _allocate(memory: _Operator, crowd: Crowd, port: int) -> None:
    """Those that report share what the silent leave."""
    for channel in range(2):
        share = neighbours_share(crowd, port, channel)
        tally = memory.tallies[dvpp_at(crowd, port), channel]
        level = max(share.target - tally.held, 0.0) / tally.total_pu if tally.total_pu else 0.0
        if share.adapts and is_alive(memory.heard, port):
            memory.books.theta[port, channel] = level * last_word(memory.heard, port)[channel]
        elif crowd.crashed[port]:
            memory.books.theta[port, channel] = 0.0


OPERATOR_LAW = Law(Direct(_step_operator), _operator, lambda roster: (PAIR, longest_order(roster)))
