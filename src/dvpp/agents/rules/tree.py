"""Sums over all agents that can reach each other, along a spanning tree that repairs itself.

The agent with the lowest rank is the root, and stamps its messages with the time. An agent takes
as its parent only a neighbour whose stamp from that root is newer than any it has passed on
itself, so no loop can last (the feasibility rule of DSDV routing). Over each link of the tree an
agent sends the sum of everything on its own side. A message states a present total, never an
increment, so loss, duplication and reordering can delay the result but not change it.

A message is (root, stamp, relation, *sums, *marks). Marks are a small set, merged by union.
"""

import math
from collections.abc import Iterable, Mapping
from operator import add

from dvpp.agents.rules.last_heard import LastHeard
from dvpp.agents.rules.pace import Pace
from dvpp.rule import Message, Round, Settings

Vector = tuple[float, ...]
MOST_MARKS = 16
_ROOT, _STAMP, _RELATION, _BODY = range(4)
_I_DO_NOT_HEAR_YOU, _I_HEAR_YOU, _YOU_ARE_MY_PARENT = 0.0, 1.0, 2.0


class Tree:
    """One agent's place in the tree, and the total that it knows."""

    def __init__(self, rank: float, neighbours: tuple[str, ...], settings: Settings) -> None:
        self.last_heard = LastHeard(settings.timeout_s)
        self.total: Vector = ()
        """The sums, then the marks."""
        self.revision = 0
        """Rises each time that the total is added up anew."""
        self.idle_until_s = 0.0
        """Before then, only news needs a step."""
        self._rank, self._neighbours = rank, neighbours
        self._pace, self._period_s = Pace(settings), settings.period_s
        self._root, self._parent = rank, ""
        self._newest_stamps: dict[float, float] = {}
        self._started_s = math.inf
        self._own: Vector = ()
        # For the parent and each child: the sums that it has sent, and those that it is to be sent.
        self._received: dict[str, Vector] = {}
        self._bodies: dict[str, Vector] = {}
        self._is_stale = True

    def step(self, now: Round, own: Vector, size: int) -> Mapping[str, Vector]:
        """`own` holds `size` numbers to add up, then marks. Returns the messages to send."""
        pace, count = self._pace, round(now.time_s / self._period_s)
        has_moved = self._started_s == math.inf
        if has_moved:
            # After a restart, only stamps that are newer than any from before it are safe.
            self._started_s = now.time_s - 1e-9

        news, lost_someone = self.last_heard.listen(now)
        if lost_someone or not all(map(self._take_in, news)):
            has_moved |= self._repair()
            pace.note_repair(count)
        if self._is_stale or own != self._own:
            self._own = own
            self._add_up(size)
            pace.note_new_sums(count)

        self.idle_until_s = (pace.next_due(count) - 0.5) * self._period_s
        if has_moved or pace.is_due_on_all_links(count):
            return self._messages(self._neighbours, now.time_s)
        return self._messages(self._bodies, now.time_s) if pace.is_due_on_tree_links(count) else {}

    def _take_in(self, message: Message) -> bool:
        """Notes a message's stamp and sums. False if it does not fit the tree as it stands."""
        name, values = message.sender, message.values
        is_linked = name in self._received
        if values[_ROOT] != self._root:
            return False
        if name == self._parent:
            if values[_RELATION] != _I_HEAR_YOU:
                return False
            self._newest_stamps[self._root] = max(values[_STAMP], self._newest_stamps[self._root])
        elif (values[_RELATION] == _YOU_ARE_MY_PARENT) != is_linked:
            return False  # A child has come or gone.
        if is_linked and values[_BODY:] != self._received[name]:
            self._received[name], self._is_stale = values[_BODY:], True
        return True

    def _repair(self) -> bool:
        """Finds the parent and the children anew. True if the root or the parent has changed."""
        position = self._root, self._parent
        self._choose_parent()
        self._relink()
        return position != (self._root, self._parent)

    def _messages(self, receivers: Iterable[str], time_s: float) -> dict[str, Vector]:
        root, parent, bodies = self._root, self._parent, self._bodies
        stamp = self._newest_stamps[root] if parent else time_s
        send = {}
        for name in receivers:
            if name in bodies:
                relation = _YOU_ARE_MY_PARENT if name == parent else _I_HEAR_YOU
                send[name] = (root, stamp, relation) + bodies[name]
            elif name in self.last_heard.latest or self.last_heard.is_new(time_s):
                send[name] = root, stamp, _I_HEAR_YOU
            else:
                send[name] = root, stamp, _I_DO_NOT_HEAR_YOU
        return send

    def _choose_parent(self) -> None:
        latest, stamps = self.last_heard.latest, self._newest_stamps
        best = self._rank, 0.0, ""
        kept = latest.get(self._parent)
        if kept and kept.values[_ROOT] == self._root and kept.values[_RELATION] == _I_HEAR_YOU:
            best = self._root, -math.inf, self._parent
        for name, message in latest.items():
            root, stamp, relation = message.values[:_BODY]
            is_safe = stamp > stamps.get(root, self._started_s)
            if root < self._rank and relation == _I_HEAR_YOU and is_safe:
                best = min(best, (root, -stamp, name))
        self._root, _, self._parent = best
        if self._parent:
            stamp = latest[self._parent].values[_STAMP]
            stamps[self._root] = max(stamp, stamps.get(self._root, stamp))

    def _relink(self) -> None:
        latest, received = self.last_heard.latest, {}
        for name in self._neighbours:
            message = latest.get(name)
            if message and (
                name == self._parent or message.values[_RELATION] == _YOU_ARE_MY_PARENT
            ):
                received[name] = message.values[_BODY:]
        self._received, self._is_stale = received, True

    def _add_up(self, size: int) -> None:
        self._is_stale, self.revision = False, self.revision + 1
        # Running sums from both ends leave out each neighbour without a subtraction's residue.
        bodies, before = {}, self._own
        for name, sums in self._received.items():
            bodies[name], before = before, _merge(before, sums, size)
        if len(bodies) > 1:
            after: Vector = ()
            names = list(bodies)
            for at in range(len(names) - 1, 0, -1):
                after = _merge(after, self._received[names[at]], size)
                bodies[names[at - 1]] = _merge(bodies[names[at - 1]], after, size)
        self.total, self._bodies = before, bodies


def _merge(first: Vector, second: Vector, size: int) -> Vector:
    """A new parent has sent no sums yet, and counts as nothing."""
    if not first or not second:
        return first or second
    if len(first) == size == len(second):
        return tuple(map(add, first, second))
    marks = sorted({*first[size:], *second[size:]})[:MOST_MARKS]
    return (*map(add, first[:size], second[:size]), *marks)
