"""Sums over all agents that can reach each other, along a spanning tree that repairs itself.

The agent with the lowest rank is the root, and stamps its messages with the time. An agent takes
as its parent only a neighbour whose stamp from that root is newer than any it has passed on
itself, so no loop can last (the feasibility rule of DSDV routing). Over each link of the tree an
agent sends the sum of everything on its own side. A message states a present total, never an
increment, so loss, duplication and reordering can delay the result but not change it.

A message is (root, stamp, relation, *sums, *marks). Marks are a small set, merged by union.
"""

import math
from typing import NamedTuple

import numpy as np

from dvpp.agents.crowd import Crowd, Roster, ports_of
from dvpp.agents.rules import last_heard, pace, tree_sums, vectors
from dvpp.agents.rules.last_heard import LastHeard, is_alive, last_word
from dvpp.agents.rules.tree_sums import MOST_MARKS, TreeSums
from dvpp.network.mail import Inbox, Mail, copy, messages_to, post, values_of
from dvpp.support.arrays import Floats, Ints, Records
from dvpp.support.compiled import exact

_ROOT, _STAMP, _RELATION, HEADER = range(4)
_I_DO_NOT_HEAR_YOU, _I_HEAR_YOU, _YOU_ARE_MY_PARENT = 0.0, 1.0, 2.0
_NO_PARENT = -1
_NODE = np.dtype(
    [
        *((name, float) for name in ("rank", "root", "started_s")),
        ("parent", np.int64),  # A port.
        ("roots", np.int64),  # How many it has followed.
        ("root_at", np.int64),  # The present one's place among those.
        ("idle_until_s", float),  # Before then, only news needs a step.
        *pace.FIELDS,
    ]
)
_NEWEST = np.dtype([("root", float), ("stamp", float)])


class Tree(NamedTuple):
    """Each agent's place in the tree, and the totals that it knows."""

    nodes: Records
    newest: Records
    """[agent, each root that it has followed]: the newest stamp that it has passed on."""
    heard: LastHeard
    sums: TreeSums
    most_roots: Ints
    """The most that any agent has followed."""


def empty_tree(roster: Roster, most_sums: int) -> Tree:
    heard = last_heard.nothing_heard(roster, HEADER + most_sums + MOST_MARKS)
    count, sums = len(roster.own), tree_sums.no_sums(roster, most_sums)
    return Tree(
        np.zeros(count, _NODE), np.zeros((count, 4), _NEWEST), heard, sums, np.zeros(1, np.int64)
    )


def with_room(tree: Tree) -> Tree:
    """For one more root of each agent."""
    if tree.most_roots[0] < tree.newest.shape[1]:
        return tree
    return tree._replace(newest=np.hstack([tree.newest, tree.newest]))


@exact
def start(tree: Tree, crowd: Crowd, at: int, rank: float, size: int) -> None:
    """`size` numbers are to be added up."""
    node = tree.nodes[at]
    node.rank, node.root, node.parent, node.roots = rank, rank, _NO_PARENT, 0
    # After a restart, only stamps that are newer than any from before it are safe.
    node.started_s = crowd.agents[at].time_s - 1e-9
    pace.start(node, crowd.settings)
    last_heard.start(tree.heard, crowd, at)
    tree_sums.start(tree.sums, crowd, at, size)


@exact
def step(tree: Tree, crowd: Crowd, at: int, inbox: Inbox, outbox: Mail, lane: int) -> None:
    """The agent's own part is in the sums' `offered`."""
    agent, node, period_s = crowd.agents[at], tree.nodes[at], crowd.settings.period_s
    count, has_moved = round(agent.time_s / period_s), agent.is_new
    fits = not last_heard.listen(tree.heard, crowd, at, inbox, lane)
    for message in messages_to(inbox, at, lane):
        if fits and message.is_news:
            fits = _take_in(tree, at, message.port, values_of(message, inbox.values))
    if not fits:
        has_moved |= _repair(tree, crowd, at)
        pace.note_repair(node, count)
    if tree_sums.add_up_if_changed(tree.sums, crowd, at):
        pace.note_new_sums(node, count)

    node.idle_until_s = (pace.next_due(node, count) - 0.5) * period_s
    on_all_links = has_moved or pace.is_due_on_all_links(node, count)
    if on_all_links or pace.is_due_on_tree_links(node, count):
        for port in ports_of(agent):
            if on_all_links or tree.sums.is_linked[port]:
                _send(tree, crowd, at, port, outbox, lane)


@exact
def _take_in(tree: Tree, at: int, port: int, values: Floats) -> bool:
    """Notes a message's stamp and sums. False if it does not fit the tree as it stands."""
    node, is_linked = tree.nodes[at], tree.sums.is_linked[port]
    if values[_ROOT] != node.root:
        return False
    if port == node.parent:
        if values[_RELATION] != _I_HEAR_YOU:
            return False
        newest = tree.newest[at, node.root_at]
        newest.stamp = max(values[_STAMP], newest.stamp)
    elif (values[_RELATION] == _YOU_ARE_MY_PARENT) != is_linked:
        return False  # A child has come or gone.
    if is_linked:
        tree_sums.receive(tree.sums, at, port, values[HEADER:])
    return True


@exact
def _repair(tree: Tree, crowd: Crowd, at: int) -> bool:
    """Finds the parent and the children anew. True if the root or the parent has changed."""
    node, heard = tree.nodes[at], tree.heard
    root, parent = node.root, node.parent
    _choose_parent(tree, crowd, at)
    for port in ports_of(crowd.agents[at]):
        word = last_word(heard, port)
        is_linked = is_alive(heard, port) and (
            port == node.parent or word[_RELATION] == _YOU_ARE_MY_PARENT
        )
        tree_sums.relink(tree.sums, at, port, is_linked, word[HEADER:])
    return bool(root != node.root or parent != node.parent)


@exact
def _choose_parent(tree: Tree, crowd: Crowd, at: int) -> None:
    """The lowest root, then the present parent, then the newest stamp, and then the first name."""
    node, heard = tree.nodes[at], tree.heard
    best = node.rank, 0.0, -1, _NO_PARENT
    for port in ports_of(crowd.agents[at]):
        word = last_word(heard, port)
        if not is_alive(heard, port) or word[_RELATION] != _I_HEAR_YOU:
            continue
        root, stamp, known = word[_ROOT], word[_STAMP], _place_of_root(tree, at, word[_ROOT])
        is_safe = stamp > (tree.newest[at, known].stamp if known < node.roots else node.started_s)
        is_kept = port == node.parent and root == node.root
        offer = root, -math.inf if is_kept else -stamp, crowd.ports[port].name_order, port
        if (is_kept or (root < node.rank and is_safe)) and offer < best:
            best = offer
    node.root, _, _, node.parent = best
    if node.parent != _NO_PARENT:
        stamp = last_word(heard, node.parent)[_STAMP]
        node.root_at = _place_of_root(tree, at, node.root)
        newest = tree.newest[at, node.root_at]
        if node.root_at == node.roots:
            newest.root, newest.stamp, node.roots = node.root, stamp, node.roots + 1
            tree.most_roots[0] = max(tree.most_roots[0], node.roots)
        newest.stamp = max(stamp, newest.stamp)


@exact
def _place_of_root(tree: Tree, at: int, root: float) -> int:
    """The next free place, if the agent has never followed it."""
    count: int = tree.nodes[at].roots
    for place in range(count - 1, -1, -1):
        if tree.newest[at, place].root == root:
            return place
    return count


@exact
def _send(tree: Tree, crowd: Crowd, at: int, port: int, outbox: Mail, lane: int) -> None:
    node, is_linked = tree.nodes[at], tree.sums.is_linked[port]
    body = vectors.items(tree.sums.bodies[port])
    message = post(outbox, port, lane, HEADER + (len(body) if is_linked else 0))
    message[_ROOT], message[_STAMP] = node.root, crowd.agents[at].time_s
    if node.parent != _NO_PARENT:
        message[_STAMP] = tree.newest[at, node.root_at].stamp
    if is_linked:
        message[_RELATION] = _YOU_ARE_MY_PARENT if port == node.parent else _I_HEAR_YOU
        copy(body, message[HEADER:])
    elif is_alive(tree.heard, port) or last_heard.has_just_started(tree.heard, crowd, at):
        message[_RELATION] = _I_HEAR_YOU
    else:
        message[_RELATION] = _I_DO_NOT_HEAR_YOU
