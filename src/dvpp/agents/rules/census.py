"""What the reachable devices add up to, group by group, and whose share they must cover.

A tree adds up two numbers per channel and group: starting shares, and a quantity of the caller's.
The starting share of a crashed agent is claimed in equal parts by its living neighbours. The ranks
of crashed agents travel as marks, so that none is counted among those neighbours.
"""

from dvpp.agents.crowd import Crowd, Roster, knows_as_crashed, neighbours_share, ports_of
from dvpp.agents.rules import tree, tree_sums, vectors
from dvpp.agents.rules.tree import Tree
from dvpp.network.mail import Inbox, Mail
from dvpp.support.arrays import Floats
from dvpp.support.compiled import exact, view


def empty_census(roster: Roster) -> Tree:
    return tree.empty_tree(roster, _most_sums(roster))


def message_sizes(roster: Roster) -> tuple[int, int]:
    return tree.HEADER, tree.HEADER + _most_sums(roster) + tree_sums.MOST_MARKS


def _most_sums(roster: Roster) -> int:
    return 2 * int(roster.crowd.shares["groups"].sum(axis=1).max())


@exact
def start(census: Tree, crowd: Crowd, at: int, rank: float) -> None:
    tree.start(census, crowd, at, rank, _first_of(crowd, at, 2))


@exact
def step(
    census: Tree,
    crowd: Crowd,
    at: int,
    quantity: tuple[float, float],
    inbox: Inbox,
    outbox: Mail,
    lane: int,
) -> None:
    _offer_own_part(census, crowd, at, quantity)
    tree.step(census, crowd, at, inbox, outbox, lane)


@exact
def revision(census: Tree, at: int) -> int:
    return int(census.sums.states[at].revision)


@view
def totals(census: Tree, crowd: Crowd, at: int, channel: int) -> tuple[Floats, Floats]:
    """By group: the starting shares that are accounted for, and the quantity."""
    total = vectors.items(census.sums.total[at])[_first_of(crowd, at, channel) :]
    groups = crowd.shares[at, channel].groups
    return total[:groups], total[groups : 2 * groups]


@exact
def set_group_sums(census: Tree, crowd: Crowd, at: int, channel: int, per_quantity: float) -> None:
    """Devices out of reach are taken to serve their starting share."""
    counted, quantity = totals(census, crowd, at, channel)
    for group in range(len(counted)):
        unreachable = max(crowd.starting_sums[at, channel, group] - counted[group], 0.0)
        crowd.sums[at, channel, group] = per_quantity * quantity[group] + unreachable


@exact
def _first_of(crowd: Crowd, at: int, channel: int) -> int:
    """Where that channel's sums start."""
    first = 0
    for earlier in range(channel):
        first += 2 * crowd.shares[at, earlier].groups
    return first


@exact
def _offer_own_part(census: Tree, crowd: Crowd, at: int, quantity: tuple[float, float]) -> None:
    agent, row, size = crowd.agents[at], census.sums.offered, _first_of(crowd, at, 2)
    vectors.resize(row, size)
    part = vectors.items(row)
    for place in range(size):
        part[place] = 0.0
    for channel in range(2):
        share, first = crowd.shares[at, channel], _first_of(crowd, at, channel)
        if share.adapts:
            part[first + share.group] = share.starting_theta
            part[first + share.groups + share.group] = quantity[channel]
    for place in ports_of(agent):
        port = crowd.ports[place].in_name_order
        if crowd.crashed[port]:
            tree_sums.add_mark(row, size, float(crowd.ports[port].rank))
            heirs = _count_heirs(census, crowd, at, port)
            for channel in range(2):
                left = neighbours_share(crowd, port, channel)
                if left.adapts:
                    part[_first_of(crowd, at, channel) + left.group] += left.starting_theta / heirs


@exact
def _count_heirs(census: Tree, crowd: Crowd, at: int, port: int) -> int:
    """The living neighbours of the crashed agent at that port."""
    agent, heirs = crowd.agents[at], 0
    marks = vectors.items(census.sums.total[at])[_first_of(crowd, at, 2) :]
    for theirs in ports_of(crowd.agents[crowd.ports[port].neighbour]):
        rank = crowd.ports[theirs].rank
        is_down = knows_as_crashed(crowd, agent, rank)
        for mark in marks:
            is_down |= mark == rank
        heirs += int(rank == agent.rank or not is_down)
    return heirs
