"""`aimd`: additive increase, multiplicative decrease.

Each device raises its θ at a rate in proportion to its capacity, and never tells that capacity.
When the reported θ add up to too much, the operator calls a cut, and all multiply by β. The
shares approach the allocation by a factor of β per cut, and Σθ is a sawtooth around its target.

A report is (θ_fp, θ_vq, cuts made in each channel). A call is the count of cuts in each channel,
so a lost one is made up for by the next, and for a follower the group sums after that.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dvpp.agents.built_in import BuiltIn
from dvpp.agents.compiled_rule import Law
from dvpp.agents.crowd import Crowd, Roster, neighbours_share, ports_of
from dvpp.agents.rules import last_heard, operators
from dvpp.agents.rules.last_heard import LastHeard, is_alive, last_word
from dvpp.agents.rules.operators import PAIR, Books, dvpp_at, longest_order
from dvpp.network.mail import RULE_LANE, Inbox, Mail, copy, messages_to, post
from dvpp.support.arrays import Floats, Ints, Records
from dvpp.support.compiled import Direct, exact, exact_kernel

BETA = 0.9
# With gain = 1, Σθ rises by this fraction of its target a second, at the starting capacities.
_RISE_PER_S = 0.2
_ROUNDS_PER_REPORT = 5
_CUTS_MADE, _REPORT_SIZE = 2, 4
_TALLY = np.dtype([(name, float) for name in ("cuts_before", "total", "within_reach", "target")])
"""Of one channel of one DVPP."""


class _Device(NamedTuple):
    heard: LastHeard
    cuts: Floats
    """[agent, channel]. NaN before the first call."""
    rounds: Ints


def _device(roster: Roster) -> _Device:
    operators.require_operator(roster)
    heard, count = last_heard.nothing_heard(roster, longest_order(roster)), len(roster.own)
    return _Device(heard, np.zeros((count, 2)), np.zeros(count, dtype=np.int64))


@exact_kernel
def _step_devices(
    memory: _Device, crowd: Crowd, first: int, end: int, inbox: Inbox, outbox: Mail
) -> None:
    heard, cuts, rounds = memory
    for at in range(first, end):
        agent = crowd.agents[at]
        if not agent.is_running:
            continue
        if agent.is_new:
            last_heard.start(heard, crowd, at)
            cuts[at, 0], cuts[at, 1], rounds[at] = math.nan, math.nan, 0
        last_heard.listen(heard, crowd, at, inbox, RULE_LANE)
        # Without an operator to call cuts, θ would rise for ever.
        if is_alive(heard, agent.first_port):
            _follow_the_call(crowd, at, cuts[at], last_word(heard, agent.first_port))
        if rounds[at] % _ROUNDS_PER_REPORT == 0:
            report = post(outbox, agent.first_port, RULE_LANE, _REPORT_SIZE)
            for channel in range(2):
                made = cuts[at, channel]
                report[channel] = crowd.shares[at, channel].theta
                report[_CUTS_MADE + channel] = -1.0 if math.isnan(made) else made
        rounds[at] += 1


@exact
def _follow_the_call(crowd: Crowd, at: int, cuts: Floats, call: Floats) -> None:
    rise = crowd.settings.gain * _RISE_PER_S * crowd.settings.period_s
    for channel in range(2):
        share = crowd.shares[at, channel]
        if share.adapts:
            if call[channel] > cuts[channel]:
                share.theta *= BETA ** (call[channel] - cuts[channel])
            cuts[channel] = call[channel]
            share.theta += rise * share.capacity_pu * share.theta_per_capacity
    operators.take_group_sums(crowd, at, call)


class Aimd(BuiltIn):
    """A device's agent, which raises its θ until the operator calls a cut."""

    _dvpp_law = Law(Direct(_step_devices), _device, lambda _: (PAIR, _REPORT_SIZE))


class _Operator(NamedTuple):
    heard: LastHeard
    books: Books
    cuts: Floats
    """[DVPP, channel]"""
    tallies: Records
    is_behind: NDArray[np.bool_]
    """By port: whether its report in this round lacks a cut."""
    due_s: Floats


def _operator(roster: Roster) -> _Operator:
    heard, books = last_heard.nothing_heard(roster, _REPORT_SIZE), operators.empty_books(roster)
    shape, is_behind = (len(roster.dvpps), 2), np.zeros(len(roster.ends), dtype=bool)
    return _Operator(heard, books, np.zeros(shape), np.zeros(shape, _TALLY), is_behind, np.zeros(1))


@exact_kernel
def _step_operator(
    memory: _Operator, crowd: Crowd, at: int, end: int, inbox: Inbox, outbox: Mail
) -> None:
    """It watches Σθ, and calls the cuts."""
    heard, books, cuts, tallies, is_behind, due_s = memory
    if at == end or not crowd.agents[at].is_running:
        return
    operator = crowd.agents[at]
    if operator.is_new:
        last_heard.start(heard, crowd, at)
        operators.open_books(books, crowd, at)
        cuts[:] = 0.0
        due_s[0] = 0.0
    has_news = last_heard.listen(heard, crowd, at, inbox, RULE_LANE)
    for message in messages_to(inbox, at, RULE_LANE):
        has_news |= message.is_news
    beats = operator.time_s >= due_s[0]
    if beats:
        due_s[0] = operator.time_s + crowd.settings.heartbeat_s - 1e-9
    elif not has_news:
        return
    for channel in range(2):
        _count_cuts(memory, crowd, at, channel)
    operators.add_up_groups(books, crowd, at)
    _find_who_is_behind(memory, crowd, at, inbox)
    for port in ports_of(operator):
        dvpp = dvpp_at(crowd, port)
        before = tallies[dvpp, 0].cuts_before, tallies[dvpp, 1].cuts_before
        if beats or (cuts[dvpp, 0], cuts[dvpp, 1]) != before or is_behind[port]:
            call = operators.order_for(books, crowd, port, cuts[dvpp])
            copy(call, post(outbox, port, RULE_LANE, len(call)))


@exact
def _count_cuts(memory: _Operator, crowd: Crowd, at: int, channel: int) -> None:
    heard, theta = memory.heard, memory.books.theta[:, channel]
    cuts, tallies = memory.cuts[:, channel], memory.tallies[:, channel]
    for dvpp, tally in enumerate(tallies):
        tally.cuts_before, tally.total, tally.within_reach = cuts[dvpp], 0.0, 0.0
    for port in ports_of(crowd.agents[at]):
        if neighbours_share(crowd, port, channel).adapts and is_alive(heard, port):
            dvpp = dvpp_at(crowd, port)  # A restarted operator learns the count back.
            cuts[dvpp] = max(cuts[dvpp], last_word(heard, port)[_CUTS_MADE + channel])
    for port in ports_of(crowd.agents[at]):
        share, dvpp = neighbours_share(crowd, port, channel), dvpp_at(crowd, port)
        if not share.adapts:
            continue
        if crowd.crashed[port]:
            theta[port] = 0.0
        elif is_alive(heard, port):
            report = last_word(heard, port)
            made = report[_CUTS_MADE + channel]
            theta[port] = report[channel] * BETA ** (cuts[dvpp] - made if made >= 0 else 0.0)
            tallies[dvpp].within_reach += theta[port]
        tallies[dvpp].total += theta[port]
        tallies[dvpp].target = share.target
    for dvpp, tally in enumerate(tallies):
        # This ceiling centres the sawtooth on the target.
        if tally.total > tally.target * 2 / (1 + BETA) and tally.within_reach > 1e-6:
            cuts[dvpp] += 1


@exact
def _find_who_is_behind(memory: _Operator, crowd: Crowd, at: int, inbox: Inbox) -> None:
    memory.is_behind[:] = False
    for message in messages_to(inbox, at, RULE_LANE):
        port = message.port
        if message.is_news and is_alive(memory.heard, port):
            made = last_word(memory.heard, port)[_CUTS_MADE:]
            for channel in range(2):
                if neighbours_share(crowd, port, channel).adapts:
                    memory.is_behind[port] |= (
                        made[channel] < memory.cuts[dvpp_at(crowd, port), channel]
                    )


OPERATOR_LAW = Law(
    Direct(_step_operator), _operator, lambda roster: (_REPORT_SIZE, longest_order(roster))
)
