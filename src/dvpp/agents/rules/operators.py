"""What the rules with an operator have in common.

The operator's message to a device is a pair, and for a follower the group sums of both channels
after that. A device's only port leads to the operator.
"""

from typing import NamedTuple

import numpy as np

from dvpp.agents.crowd import Crowd, Roster, neighbours_share, ports_of
from dvpp.errors import RunError
from dvpp.network.mail import copy
from dvpp.support.arrays import Floats
from dvpp.support.compiled import exact, view
from dvpp.support.names import OPERATOR

PAIR = 2


class Books(NamedTuple):
    """What the operator takes the devices to hold."""

    theta: Floats
    """[port, channel]"""
    sums: Floats
    """[DVPP, channel, group]"""
    order: Floats
    """The message that is being written."""


def empty_books(roster: Roster) -> Books:
    sums = np.zeros((len(roster.dvpps), *roster.crowd.sums.shape[1:]))
    return Books(np.zeros((len(roster.ends), 2)), sums, np.zeros(longest_order(roster)))


def longest_order(roster: Roster) -> int:
    return PAIR + int(roster.crowd.shares["groups"].sum(axis=1).max())


def require_operator(roster: Roster) -> None:
    if not any(OPERATOR in pair for pair in roster.ends):
        raise RunError(
            "it wraps a rule with an operator, but does not say so. Name that rule in your class, "
            'as in wraps = "centralized".'
        )


@exact
def take_group_sums(crowd: Crowd, at: int, order: Floats) -> None:
    """On a device's side."""
    groups_fp, groups_vq = crowd.shares[at, 0].groups, crowd.shares[at, 1].groups
    copy(order[PAIR:][:groups_fp], crowd.sums[at, 0])
    copy(order[PAIR + groups_fp :][:groups_vq], crowd.sums[at, 1])


@exact
def dvpp_at(crowd: Crowd, port: int) -> int:
    return int(crowd.agents[crowd.ports[port].neighbour].dvpp)


@exact
def open_books(books: Books, crowd: Crowd, operator: int) -> None:
    for port in ports_of(crowd.agents[operator]):
        for channel in range(2):
            books.theta[port, channel] = neighbours_share(crowd, port, channel).starting_theta


@exact
def add_up_groups(books: Books, crowd: Crowd, operator: int) -> None:
    books.sums[:] = 0.0
    for port in ports_of(crowd.agents[operator]):
        for channel in range(2):
            share = neighbours_share(crowd, port, channel)
            if share.adapts:
                books.sums[dvpp_at(crowd, port), channel, share.group] += books.theta[port, channel]


@view
def order_for(books: Books, crowd: Crowd, port: int, pair: Floats) -> Floats:
    order, size = books.order, PAIR
    copy(pair, order)
    if crowd.agents[crowd.ports[port].neighbour].follows:
        for channel in range(2):
            groups = neighbours_share(crowd, port, channel).groups
            copy(books.sums[dvpp_at(crowd, port), channel, :groups], order[size:])
            size += groups
    return order[:size]
