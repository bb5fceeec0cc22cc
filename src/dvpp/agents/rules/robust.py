"""`robust`: every device learns the total capacity along a spanning tree, and takes its part."""

import math
from collections.abc import Mapping, Sequence

from dvpp.agents.rules.census import Census
from dvpp.rule import Agent, Round, Settings, Update

# How many of its links' delays an agent allows for news to get around.
_PATIENCE_IN_DELAYS = 4


class Robust:
    """A device's agent, which sets θ from its own capacity and the tree's totals."""

    def __init__(self, me: Agent, neighbours: Mapping[str, Agent], settings: Settings) -> None:
        self._me, self._settings = me, settings
        self._census = Census(me, neighbours, settings, float(me.rank))
        self._follows = any(share.follows for share in me.shares)
        self._offered_pu: tuple[float, float] | None = None
        self._believed_revision = 0
        self._theta = (0.0, 0.0)
        self._incomplete_since_s: float | None = None
        self._levels = [share.theta_per_capacity for share in me.shares]
        self._idle_from_s = self._idle_until_s = -math.inf

    def step(self, now: Round) -> Update:
        has_news = now.inbox or now.crashed or now.capacity_pu != self._offered_pu
        if self._idle_from_s <= now.time_s < self._idle_until_s and not has_news:
            # A host skips such rounds by itself, but a rule that wraps this one does not.
            return Update(self._theta, idle_until_s=self._idle_until_s)
        send = self._census.step(now, now.capacity_pu)
        sums, is_new = None, self._census.tree.revision != self._believed_revision
        if is_new:
            sums = self._take_in_census(now.time_s)
        if self._offered_pu != now.capacity_pu:
            self._offered_pu, is_new = self._offer(now), True
        if is_new:
            (fp, vq), (offered_fp, offered_vq) = self._me.shares, self._offered_pu
            self._theta = (
                min(self._levels[0] * offered_fp, fp.target),
                min(self._levels[1] * offered_vq, vq.target),
            )
        self._idle_from_s = now.time_s
        self._idle_until_s = now.time_s if is_new or now.crashed else self._census.tree.idle_until_s
        return Update(self._theta, send, sums, self._idle_until_s)

    def _take_in_census(self, time_s: float) -> tuple[Sequence[float], Sequence[float]] | None:
        """A census that misses devices is most often a tree under repair, so it has to last."""
        totals = (shares_fp, y_fp), (shares_vq, y_vq) = (
            self._census.totals(0),
            self._census.totals(1),
        )
        duty_fp, duty_vq, (fp, vq) = sum(shares_fp), sum(shares_vq), self._me.shares
        if abs(duty_fp - fp.target) + abs(duty_vq - vq.target) < 1e-9:
            self._incomplete_since_s = None
        else:
            if self._incomplete_since_s is None:
                self._incomplete_since_s = time_s
            if time_s < self._incomplete_since_s + self._patience_s():
                return None
        self._believed_revision = self._census.tree.revision
        self._levels = [duty_fp / (sum(y_fp) or math.inf), duty_vq / (sum(y_vq) or math.inf)]
        if not self._follows:
            return None
        sums_fp, sums_vq = (
            self._census.with_the_unreachable(channel, [level * y for y in totals[channel][1]])
            for channel, level in enumerate(self._levels)
        )
        return sums_fp, sums_vq

    def _offer(self, now: Round) -> tuple[float, float]:
        """Lost capacity counts at once. New capacity is taken up while the others hear of it."""
        if self._offered_pu is None:
            return now.capacity_pu if now.starts_run else (0.0, 0.0)
        rise = self._settings.period_s / self._patience_s()
        (old_fp, old_vq), (fp, vq) = self._offered_pu, now.capacity_pu
        return min(fp, old_fp + rise * fp), min(vq, old_vq + rise * vq)

    def _patience_s(self) -> float:
        heard = self._census.tree.last_heard.latest.values()
        if not heard:
            return self._settings.timeout_s / _PATIENCE_IN_DELAYS
        # A clock that is off can make a delay seem negative.
        delay_s = max(0.0, *[message.received_s - message.sent_s for message in heard])
        return _PATIENCE_IN_DELAYS * (delay_s + self._settings.period_s)
