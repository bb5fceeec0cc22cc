"""What an agent of a spanning tree adds up: the total, and for each link all that is on its side.

A vector is (*sums, *marks). A new parent has sent none yet, and counts as nothing.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dvpp.agents.crowd import Crowd, Roster, ports_of
from dvpp.agents.rules import vectors
from dvpp.agents.rules.vectors import assign, items
from dvpp.support.arrays import Floats, Records
from dvpp.support.compiled import exact

MOST_MARKS = 16
_STATE = np.dtype(
    [
        ("count", np.int64),  # How many sums a vector has.
        ("revision", np.int64),  # Rises each time that the total is added up anew.
        ("is_stale", np.bool_),
    ],
    align=True,
)


class TreeSums(NamedTuple):
    """The first three are by agent, and the next three by port."""

    states: Records
    own: Floats
    total: Floats
    is_linked: NDArray[np.bool_]
    """True for the parent and for each child."""
    received: Floats
    bodies: Floats
    """What it is to be sent."""
    offered: Floats
    """The own part of the agent whose turn it is."""


def no_sums(roster: Roster, most_sums: int) -> TreeSums:
    agents, ports = len(roster.own), len(roster.ends)
    own, total, received, bodies, [offered] = (
        vectors.rows(count, most_sums + MOST_MARKS) for count in (agents, agents, ports, ports, 1)
    )
    is_linked = np.zeros(ports, dtype=bool)
    return TreeSums(np.zeros(agents, _STATE), own, total, is_linked, received, bodies, offered)


@exact
def start(sums: TreeSums, crowd: Crowd, at: int, size: int) -> None:
    state = sums.states[at]
    state.count, state.revision, state.is_stale = size, 0, True
    vectors.resize(sums.total[at], 0)
    for port in ports_of(crowd.agents[at]):
        sums.is_linked[port] = False


@exact
def receive(sums: TreeSums, at: int, port: int, vector: Floats) -> None:
    if not vectors.equal(vector, items(sums.received[port])):
        relink(sums, at, port, True, vector)


@exact
def relink(sums: TreeSums, at: int, port: int, is_linked: bool, vector: Floats) -> None:
    sums.is_linked[port], sums.states[at].is_stale = is_linked, True
    assign(sums.received[port], vector)


@exact
def add_up_if_changed(sums: TreeSums, crowd: Crowd, at: int) -> bool:
    agent, state, total = crowd.agents[at], sums.states[at], sums.total[at]
    if not state.is_stale and vectors.equal(items(sums.offered), items(sums.own[at])):
        return False
    state.is_stale, state.revision = False, state.revision + 1
    assign(sums.own[at], items(sums.offered))
    # Running sums from both ends leave out each neighbour without a subtraction's residue.
    assign(total, items(sums.offered))
    for port in ports_of(agent):
        if sums.is_linked[port]:
            assign(sums.bodies[port], items(total))
            _merge(total, items(sums.received[port]), state.count)
    after = sums.offered
    vectors.resize(after, 0)
    for port in range(agent.end_port - 1, agent.first_port - 1, -1):
        if sums.is_linked[port]:
            _merge(sums.bodies[port], items(after), state.count)
            _merge(after, items(sums.received[port]), state.count)
    return True


@exact
def _merge(row: Floats, other: Floats, size: int) -> None:
    own = items(row)
    if len(other) < size:
        return
    if not len(own):
        assign(row, other[: size + MOST_MARKS])
        return
    for at in range(size):
        own[at] += other[at]
    for mark in other[size:]:
        add_mark(row, size, mark)


@exact
def add_mark(row: Floats, size: int, mark: float) -> None:
    """The marks stay sorted, and only the lowest are kept."""
    marks = items(row)[size:]
    place = 0
    while place < len(marks) and marks[place] < mark:
        place += 1
    if place == MOST_MARKS or (place < len(marks) and marks[place] == mark):
        return
    vectors.resize(row, size + min(len(marks) + 1, MOST_MARKS))
    marks = items(row)[size:]
    for at in range(len(marks) - 1, place, -1):
        marks[at] = marks[at - 1]
    marks[place] = mark
