"""`robust`: every device learns the total capacity along a spanning tree, and takes its part."""

from collections.abc import Mapping, Sequence

from dvpp.agents.rules.census import Census
from dvpp.agents.rules.tree import Vector
from dvpp.rule import Agent, Round, Settings, Update

# How many of its links' delays an agent allows for news to get around.
_PATIENCE_IN_DELAYS = 4


class Robust:
    def __init__(self, me: Agent, neighbours: Mapping[str, Agent], settings: Settings) -> None:
        self._me, self._settings = me, settings
        self._census = Census(me, neighbours, settings, float(me.rank))
        self._follows = any(share.follows for share in me.shares)
        self._offered_pu: tuple[float, float] | None = None
        self._believed: Vector = ()
        self._incomplete_since_s: float | None = None
        self._levels = [share.theta_per_capacity for share in me.shares]

    def step(self, now: Round) -> Update:
        send = self._census.step(now, now.capacity_pu)
        if self._offered_pu != now.capacity_pu:
            self._offered_pu = self._offer(now)
        sums = None
        if self._census.tree.total is not self._believed:
            sums = self._take_in_census(now.time_s)
        (fp, vq), (level_fp, level_vq) = self._me.shares, self._levels
        theta_fp, theta_vq = level_fp * self._offered_pu[0], level_vq * self._offered_pu[1]
        return Update((min(theta_fp, fp.target), min(theta_vq, vq.target)), send, sums)

    def _take_in_census(self, time_s: float) -> tuple[Sequence[float], Sequence[float]] | None:
        """A census that misses devices is most often a tree under repair, so it has to last."""
        totals = self._census.totals(0), self._census.totals(1)
        duties = [sum(shares) for shares, _ in totals]
        if abs(duties[0] - self._me.shares[0].target) + abs(duties[1] - self._me.shares[1].target) < 1e-9:
            self._incomplete_since_s = None
        else:
            if self._incomplete_since_s is None:
                self._incomplete_since_s = time_s
            if time_s < self._incomplete_since_s + self._patience_s():
                return None
        self._believed = self._census.tree.total
        for channel, (_, capacities_pu) in enumerate(totals):
            total_pu = sum(capacities_pu)
            self._levels[channel] = duties[channel] / total_pu if total_pu > 1e-12 else 0.0
        if not self._follows:
            return None
        fp, vq = (
            self._census.with_the_unreachable(channel, [level * y for y in totals[channel][1]])
            for channel, level in enumerate(self._levels)
        )
        return fp, vq

    def _offer(self, now: Round) -> tuple[float, float]:
        """Lost capacity counts at once. New capacity is taken up while the others hear of it."""
        if self._offered_pu is None:
            return now.capacity_pu if now.time_s == 0 else (0.0, 0.0)
        rise = self._settings.period_s / self._patience_s()
        (old_fp, old_vq), (fp, vq) = self._offered_pu, now.capacity_pu
        return min(fp, old_fp + rise * fp), min(vq, old_vq + rise * vq)

    def _patience_s(self) -> float:
        heard = self._census.tree.hearing.latest.values()
        if not heard:
            return self._settings.timeout_s / _PATIENCE_IN_DELAYS
        delay_s = max([message.received_s - message.sent_s for message in heard])
        return _PATIENCE_IN_DELAYS * (delay_s + self._settings.period_s)
