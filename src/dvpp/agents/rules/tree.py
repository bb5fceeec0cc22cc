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
from dvpp.rule import Message, Round, Settings

Vector = tuple[float, ...]
MOST_MARKS = 16
_ROOT, _STAMP, _RELATION, _BODY = range(4)
_I_DO_NOT_HEAR_YOU, _I_HEAR_YOU, _YOU_ARE_MY_PARENT = 0.0, 1.0, 2.0
# Without news, links carry only a heartbeat. So many in a row are all but never lost.
_BEATS_PER_TIMEOUT = 30
# Giving up a link outside the tree does no harm, so while the tree is at rest those beat slowly.
_BEATS_PER_SPARE_BEAT = 5


class Tree:
    def __init__(self, rank: float, neighbours: tuple[str, ...], settings: Settings) -> None:
        self.last_heard = LastHeard(settings.timeout_s)
        self.total: Vector = ()
        """The sums, then the marks."""
        self.idle_until_s = 0.0
        """Before then, only news needs a step."""
        self._rank, self._neighbours = rank, neighbours
        self._rounds_per_beat = max(
            1, int(settings.timeout_s / _BEATS_PER_TIMEOUT / settings.period_s)
        )
        self._rounds = self._eager_until = self._alert_until = 0
        self._period_s = settings.period_s
        self._spare_every = _BEATS_PER_SPARE_BEAT if self._rounds_per_beat > 1 else 1
        self._root, self._parent = rank, ""
        self._newest_stamps: dict[float, float] = {}
        self._started_s = math.inf
        self._own: Vector = ()
        # What the parent and each child have sent, and what each of them is to be sent.
        self._parts: dict[str, Vector] = {}
        self._is_stale = True
        self._bodies: dict[str, Vector] = {}

    def step(self, now: Round, own: Vector, size: int) -> Mapping[str, Vector]:
        """`own` holds `size` numbers to add up, then marks. Returns the messages to send."""
        rounds = self._rounds = round(now.time_s / self._period_s)
        is_first = self._started_s == math.inf
        if is_first:
            # After a restart, only stamps newer than its former life's are safe.
            self._started_s = now.time_s - 1e-9
        moved = is_first
        news, lost_someone = self.last_heard.listen(now)
        if lost_someone or (news and self._changes_shape(news)):
            position = self._root, self._parent
            self._choose_parent()
            moved |= position != (self._root, self._parent)
            self._relink()
            self._alert_until = rounds + _BEATS_PER_TIMEOUT * self._rounds_per_beat
        if self._is_stale or own is not self._own:
            self._own = own
            self._add_up(size)
        beats, since_beat = divmod(rounds, self._rounds_per_beat)
        is_eager = rounds < self._eager_until
        next_round = rounds + 1 if is_eager else (beats + 1) * self._rounds_per_beat
        self.idle_until_s = (next_round - 0.5) * self._period_s
        if moved or (
            not since_beat and (rounds < self._alert_until or beats % self._spare_every == 0)
        ):
            return self._messages(self._neighbours, now.time_s)
        return self._messages(self._bodies, now.time_s) if is_eager or not since_beat else {}

    def _changes_shape(self, news: list[Message]) -> bool:
        """Takes in new stamps and sums, unless the tree itself has to be looked at again."""
        parts, root = self._parts, self._root
        for message in news:
            values, name = message.values, message.sender
            if name == self._parent:
                if values[_ROOT] != root or values[_RELATION] != _I_HEAR_YOU:
                    return True
                if values[_STAMP] > self._newest_stamps[root]:
                    self._newest_stamps[root] = values[_STAMP]
            elif values[_ROOT] != root or (values[_RELATION] == _YOU_ARE_MY_PARENT) != (
                name in parts
            ):
                return True
            elif name not in parts:
                continue
            if (body := values[_BODY:]) != parts[name]:
                parts[name], self._is_stale = body, True
        return False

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
        latest, parts = self.last_heard.latest, {}
        for name in self._neighbours:
            message = latest.get(name)
            if message and (
                name == self._parent or message.values[_RELATION] == _YOU_ARE_MY_PARENT
            ):
                parts[name] = message.values[_BODY:]
        self._parts, self._is_stale = parts, True

    def _add_up(self, size: int) -> None:
        self._is_stale, self._eager_until = False, self._rounds + 2 * self._rounds_per_beat
        # Running sums from both ends leave out each neighbour without a subtraction's residue.
        bodies, before = {}, self._own
        for name, part in self._parts.items():
            bodies[name], before = before, _merge(before, part, size)
        if len(bodies) > 1:
            after: Vector = ()
            names = list(bodies)
            for at in range(len(names) - 1, 0, -1):
                after = _merge(after, self._parts[names[at]], size)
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
