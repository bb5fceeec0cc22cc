"""Carries the group sums of θ to the followers, for rules that do not do so themselves."""

from collections.abc import Mapping, Sequence

from dvpp.agents.rules.census import Census
from dvpp.agents.rules.tree import Vector
from dvpp.rule import Agent, Round, Settings

Sums = tuple[Sequence[float], Sequence[float]]
_BEFORE_ALL_RANKS = -1e6


class Relay:
    """One agent's part in adding up θ by group, along a spanning tree."""

    def __init__(self, me: Agent, neighbours: Mapping[str, Agent], settings: Settings) -> None:
        self._follows = any(share.follows for share in me.shares)
        # With a follower as the root, the sums take the shortest way to it.
        rank = me.rank + (_BEFORE_ALL_RANKS if self._follows else 0.0)
        self._census = Census(me, neighbours, settings, rank)
        self._needed = [share.followed for share in me.shares]
        self._revision = 0

    def step(
        self, now: Round, theta: tuple[float, float]
    ) -> tuple[Mapping[str, Vector], Sums | None]:
        """The messages to send, and the sums if they are new and of use here."""
        fp, vq = self._needed
        census = self._census
        send = census.step(now, (theta[0] if fp else 0.0, theta[1] if vq else 0.0))
        if not self._follows or census.tree.revision == self._revision:
            return send, None
        self._revision = census.tree.revision
        return send, (
            census.with_the_unreachable(0, census.totals(0)[1]) if fp else (),
            census.with_the_unreachable(1, census.totals(1)[1]) if vq else (),
        )
