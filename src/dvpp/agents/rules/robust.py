"""`robust`: every device learns the total capacity along a spanning tree, and takes its part."""

from collections.abc import Mapping

from dvpp.agents.rules.census import Census
from dvpp.agents.rules.tree import Vector
from dvpp.rule import Agent, Round, Settings, Update

# Others give up share only once they hear of new capacity, so its owner waits for them.
_DELAYS_PER_RISE = 4


class Robust:
    def __init__(self, me: Agent, neighbours: Mapping[str, Agent], settings: Settings) -> None:
        self._me, self._settings = me, settings
        self._census = Census(me, neighbours, settings, float(me.rank))
        self._offered_pu: tuple[float, float] | None = None
        self._basis: tuple[Vector, tuple[float, float]] | None = None
        self._theta = (0.0, 0.0)
        self._follows = any(share.follows for share in me.shares)

    def step(self, now: Round) -> Update:
        send = self._census.step(now, now.capacity_pu)
        if self._offered_pu != now.capacity_pu:
            self._offered_pu = self._offer(now)
        basis = self._census.tree.total, self._offered_pu
        if basis == self._basis:
            return Update(self._theta, send)
        self._basis = basis
        self._theta = self._share(0, self._offered_pu[0]), self._share(1, self._offered_pu[1])
        return Update(self._theta, send, (self._sums(0), self._sums(1)) if self._follows else None)

    def _offer(self, now: Round) -> tuple[float, float]:
        """Capacity that falls counts at once. Capacity that rises is taken up gradually."""
        if self._offered_pu is None:
            return now.capacity_pu if now.time_s == 0 else (0.0, 0.0)
        heard, period_s = self._census.tree.hearing.latest.values(), self._settings.period_s
        delays_s = [message.received_s - message.sent_s for message in heard]
        delay_s = max(delays_s, default=self._settings.timeout_s / _DELAYS_PER_RISE)
        rise = period_s / (_DELAYS_PER_RISE * (delay_s + period_s))
        (old_fp, old_vq), (fp, vq) = self._offered_pu, now.capacity_pu
        return min(fp, old_fp + rise * fp), min(vq, old_vq + rise * vq)

    def _share(self, channel: int, offered_pu: float) -> float:
        share = self._me.shares[channel]
        if not share.adapts or not offered_pu:
            return 0.0
        duties, capacities_pu = self._census.totals(channel)
        return min(sum(duties) * offered_pu / sum(capacities_pu), share.target)

    def _sums(self, channel: int) -> list[float]:
        duties, capacities_pu = self._census.totals(channel)
        duty, total_pu = min(sum(duties), self._me.shares[channel].target), sum(capacities_pu)
        served = [duty * group_pu / total_pu if total_pu else 0.0 for group_pu in capacities_pu]
        return self._census.with_the_unreachable(channel, served)
