"""`aimd`: additive increase, multiplicative decrease.

Each device raises its θ at a rate in proportion to its capacity, and never tells that capacity.
When the reported θ add up to too much, the operator calls a cut, and all multiply by β. The
shares approach the allocation by a factor of β per cut, and Σθ is a sawtooth around its target.

A report is (θ_fp, θ_vq, cuts made in each channel). A call is the count of cuts in each channel,
so a lost one is made up for by the next, and for a follower the group sums after that.
"""

import math
from collections.abc import Mapping

from dvpp.agents.rules.centralized import Values, by_dvpp, group_sums, require_operator, split_sums
from dvpp.agents.rules.last_heard import LastHeard
from dvpp.rule import Agent, Round, Settings, Update
from dvpp.support.names import OPERATOR

BETA = 0.9
# With gain = 1, Σθ rises by this fraction of its target a second, at the starting capacities.
_RISE_PER_S = 0.2
_ROUNDS_PER_REPORT = 5


class Aimd:
    """A device's agent, which raises its θ until the operator calls a cut."""

    def __init__(self, me: Agent, neighbours: Mapping[str, Agent], settings: Settings) -> None:
        require_operator(me)
        self._me, self._settings = me, settings
        self._theta = [share.theta for share in me.shares]
        self._cuts = [math.nan, math.nan]
        self._last_heard = LastHeard(settings.timeout_s)
        self._rounds = 0

    def step(self, now: Round) -> Update:
        self._last_heard.listen(now)
        call = self._last_heard.latest.get(OPERATOR)
        for channel, share in enumerate(self._me.shares):
            # Without an operator to call cuts, θ would rise for ever.
            if call and share.adapts:
                if call.values[channel] > self._cuts[channel]:
                    self._theta[channel] *= BETA ** (call.values[channel] - self._cuts[channel])
                self._cuts[channel] = call.values[channel]
                rise = self._settings.gain * _RISE_PER_S * self._settings.period_s
                self._theta[channel] += rise * now.capacity_pu[channel] * share.theta_per_capacity
        reports = self._rounds % _ROUNDS_PER_REPORT == 0
        self._rounds += 1
        cuts = (-1.0 if math.isnan(count) else count for count in self._cuts)
        return Update(
            (self._theta[0], self._theta[1]),
            {OPERATOR: (*self._theta, *cuts)} if reports else {},
            split_sums(self._me, call.values[2:]) if call else None,
        )


class AimdOperator:
    """The operator, which watches Σθ and calls the cuts."""

    def __init__(self, me: Agent, neighbours: Mapping[str, Agent], settings: Settings) -> None:
        self._dvpps = by_dvpp(neighbours)
        self._last_heard = LastHeard(settings.timeout_s)
        self._heartbeat_s = settings.heartbeat_s
        self._theta = {n: [share.theta for share in a.shares] for n, a in neighbours.items()}
        self._cuts = [[0.0, 0.0] for _ in self._dvpps]
        self._due_s = 0.0

    def step(self, now: Round) -> Update:
        heard_news = any(self._last_heard.listen(now))
        beats = now.time_s >= self._due_s
        if beats:
            self._due_s = now.time_s + self._heartbeat_s - 1e-9
        send: dict[str, Values] = {}
        for members, cuts in (
            zip(self._dvpps, self._cuts, strict=True) if heard_news or beats else ()
        ):
            before = list(cuts)
            for channel in range(2):
                cuts[channel] = self._count_cuts(members, channel, cuts[channel], now)
            sums = group_sums(members, self._theta)
            for agent in members:
                follows = any(share.follows for share in agent.shares)
                if beats or cuts != before or self._is_behind(agent, cuts, now):
                    send[agent.name] = (*cuts, *(sums if follows else ()))
        return Update((0.0, 0.0), send)

    def _count_cuts(self, members: list[Agent], channel: int, cuts: float, now: Round) -> float:
        latest = self._last_heard.latest
        adapting = [agent.name for agent in members if agent.shares[channel].adapts]
        made = {name: latest[name].values[2 + channel] for name in adapting if name in latest}
        cuts = max([cuts, *made.values()])  # A restarted operator learns the count back.
        for name in adapting:
            if name in now.crashed:
                self._theta[name][channel] = 0.0
            elif name in made:
                pending = cuts - made[name] if made[name] >= 0 else 0
                self._theta[name][channel] = latest[name].values[channel] * BETA**pending
        total = sum(self._theta[name][channel] for name in adapting)
        within_reach = sum(self._theta[name][channel] for name in made)
        # This ceiling centres the sawtooth on the target.
        ceiling = members[0].shares[channel].target * 2 / (1 + BETA)
        return cuts + 1 if total > ceiling and within_reach > 1e-6 else cuts

    def _is_behind(self, agent: Agent, cuts: list[float], now: Round) -> bool:
        report = self._last_heard.latest.get(agent.name)
        return (
            report is not None
            and report in now.inbox
            and any(
                share.adapts and report.values[2 + channel] < cuts[channel]
                for channel, share in enumerate(agent.shares)
            )
        )
