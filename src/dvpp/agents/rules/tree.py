"""Sums over all agents that can reach each other, along a spanning tree that repairs itself.

The agent with the lowest rank is the root, and stamps its messages with the time. An agent takes
as its parent only a neighbour whose stamp from that root is newer than any it has passed on
itself, so no loop can last (the feasibility rule of DSDV routing). Over each link of the tree an
agent sends the sum of everything on its own side. A message states a present total, never an
increment, so loss, duplication and reordering can delay the result but not change it.

A message is (root, stamp, relation, *sums, *marks). Marks are a small set, merged by union.
"""

from collections.abc import Mapping
from operator import add

from dvpp.agents.rules.hearing import Hearing
from dvpp.rule import Round, Settings

Vector = tuple[float, ...]
MOST_MARKS = 16
_ROOT, _STAMP, _RELATION, _BODY = range(4)
_I_DO_NOT_HEAR_YOU, _I_HEAR_YOU, _YOU_ARE_MY_PARENT = 0.0, 1.0, 2.0
# Without news, links carry only a heartbeat. So many in a row are all but never lost.
_BEATS_PER_TIMEOUT = 30


class Tree:
    def __init__(self, rank: float, neighbours: tuple[str, ...], settings: Settings) -> None:
        self.hearing = Hearing(settings.timeout_s)
        self.total: Vector = ()
        """The sums, then the marks."""
        self.linked: list[str] = []
        """The parent and the children."""
        self._rank, self._neighbours = rank, neighbours
        self._rounds_per_beat = max(1, int(settings.timeout_s / _BEATS_PER_TIMEOUT / settings.period_s))
        self._rounds = self._eager_until = 0
        self._root, self._parent = rank, ""
        self._newest_stamps: dict[float, float] = {}
        self._started_s = -1.0
        self._parts: list[Vector] = [()]
        self._bodies: dict[str, Vector] = {}

    def step(self, now: Round, own: Vector, size: int) -> Mapping[str, Vector]:
        """`own` holds `size` numbers to add up, then marks. Returns the messages to send."""
        if not self._rounds:
            # After a restart, only stamps newer than its former life's are safe.
            self._started_s = now.time_s - 1e-9
        position = self._root, self._parent
        if self.hearing.listen(now) or own != self._parts[0]:
            self._choose_parent()
            self._add_up(own, size)
        moved = position != (self._root, self._parent)
        if moved:
            self._eager_until = self._rounds + 2 * self._rounds_per_beat
        to_all = moved or self._rounds % self._rounds_per_beat == 0
        receivers = self._neighbours if to_all else self.linked if self._rounds < self._eager_until else ()
        self._rounds += 1
        send = {}
        if receivers:
            stamp = self._newest_stamps[self._root] if self._parent else now.time_s
            for name in receivers:
                if name == self._parent:
                    relation = _YOU_ARE_MY_PARENT
                elif name in self.hearing.latest or self.hearing.is_new(now.time_s):
                    relation = _I_HEAR_YOU
                else:
                    relation = _I_DO_NOT_HEAR_YOU
                send[name] = (self._root, stamp, relation, *self._bodies.get(name, ()))
        return send

    def _choose_parent(self) -> None:
        latest, stamps = self.hearing.latest, self._newest_stamps
        best = self._rank, 0.0, ""
        kept = latest.get(self._parent)
        if kept and kept.values[_ROOT] == self._root and kept.values[_RELATION] == _I_HEAR_YOU:
            best = self._root, -float("inf"), self._parent
        for name, message in latest.items():
            root, stamp, relation = message.values[:_BODY]
            if root <= best[0] and relation == _I_HEAR_YOU and root != self._rank:
                if stamp > stamps.get(root, self._started_s):
                    best = min(best, (root, -stamp, name))
        self._root, _, self._parent = best
        if self._parent:
            stamp = latest[self._parent].values[_STAMP]
            stamps[self._root] = max(stamp, stamps.get(self._root, stamp))

    def _add_up(self, own: Vector, size: int) -> None:
        latest, linked, parts = self.hearing.latest, [], [own]
        for name in self._neighbours:
            message = latest.get(name)
            if message and (name == self._parent or message.values[_RELATION] == _YOU_ARE_MY_PARENT):
                linked.append(name)
                parts.append(message.values[_BODY:])
        if parts == self._parts and linked == self.linked:
            return
        self._parts, self.linked = parts, linked
        self._eager_until = self._rounds + 2 * self._rounds_per_beat
        # Running sums from both ends leave out each neighbour without a subtraction's residue.
        before = [own]
        for part in parts[1:]:
            before.append(_merge(before[-1], part, size))
        self.total, self._bodies = before[-1], {}
        after: Vector = ()
        for at in range(len(linked), 0, -1):
            self._bodies[linked[at - 1]] = _merge(before[at - 1], after, size)
            if at > 1:
                after = _merge(after, parts[at], size)


def _merge(first: Vector, second: Vector, size: int) -> Vector:
    """A new parent has sent no sums yet, and counts as nothing."""
    if not first or not second:
        return first or second
    if len(first) == size == len(second):
        return tuple(map(add, first, second))
    marks = sorted({*first[size:], *second[size:]})[:MOST_MARKS]
    return (*map(add, first[:size], second[:size]), *marks)
