"""What the reachable devices add up to, group by group, and whose share they must cover."""

from collections.abc import Mapping, Sequence

from dvpp.agents.rules.tree import MOST_MARKS, Tree, Vector
from dvpp.rule import Agent, Round, Settings


class Census:
    """Adds up two numbers per channel and group: starting shares, and a quantity of the caller's.

    The starting share of a crashed agent is claimed in equal parts by its living neighbours.
    The ranks of crashed agents travel as marks, so that none is counted among those neighbours.
    """

    def __init__(
        self, me: Agent, neighbours: Mapping[str, Agent], settings: Settings, rank: float
    ) -> None:
        self.tree = Tree(rank, me.neighbours, settings)
        self._me, self._neighbours = me, neighbours
        self._groups = [len(share.group_sums) for share in me.shares]
        self._starts = [0, 2 * self._groups[0]]
        self._size = 2 * sum(self._groups)
        self._own: Vector = ()
        self._quantity = (-1.0, -1.0)

    def step(self, now: Round, quantity: tuple[float, float]) -> Mapping[str, Vector]:
        if now.crashed or quantity != self._quantity or len(self._own) > self._size:
            self._own, self._quantity = self._own_part(now, quantity), quantity
        return self.tree.step(now, self._own, self._size)

    def totals(self, channel: int) -> tuple[Vector, Vector]:
        """By group: the starting shares that are accounted for, and the quantity."""
        start, groups, total = self._starts[channel], self._groups[channel], self.tree.total
        return total[start : start + groups], total[start + groups : start + 2 * groups]

    def with_the_unreachable(self, channel: int, sums: Sequence[float]) -> list[float]:
        """Devices out of reach are taken to serve their starting share."""
        starting = self._me.shares[channel].group_sums
        counted = self.totals(channel)[0]
        return [
            known + max(whole - part, 0.0)
            for known, whole, part in zip(sums, starting, counted, strict=True)
        ]

    def _own_part(self, now: Round, quantity: tuple[float, float]) -> Vector:
        part = [0.0] * self._size
        crashed = [self._neighbours[name] for name in sorted(now.crashed)] if now.crashed else []
        down = {*self.tree.total[self._size :], *(agent.rank for agent in crashed)}
        down.discard(self._me.rank)
        for channel, share in enumerate(self._me.shares):
            start = self._starts[channel]
            if share.adapts:
                part[start + share.group] = share.theta
                part[start + self._groups[channel] + share.group] = quantity[channel]
            for agent in crashed:
                if (left := agent.shares[channel]).adapts:
                    heirs = sum(rank not in down for rank in agent.neighbour_ranks)
                    part[start + left.group] += left.theta / heirs
        return (*part, *sorted(float(agent.rank) for agent in crashed)[:MOST_MARKS])
