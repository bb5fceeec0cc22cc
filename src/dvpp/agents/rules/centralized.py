"""`centralized`: devices report their capacity, and an operator sends back the allocation.

With a threshold, both speak only when their news has changed by that fraction, or when a
heartbeat is due. A report is (y_fp, y_vq). An order is (θ_fp, θ_vq), and for a follower the group
sums of both channels after that.
"""

from collections.abc import Mapping

from dvpp.agents.rules.last_heard import LastHeard
from dvpp.errors import RunError
from dvpp.rule import Agent, Round, Settings, Update
from dvpp.support.names import OPERATOR

Values = tuple[float, ...]


class Trigger:
    """Decides whether a message to one receiver is worth sending."""

    def __init__(self, settings: Settings) -> None:
        self._threshold, self._heartbeat_s = settings.threshold, settings.heartbeat_s
        self._last: Values = ()
        self._due_s = 0.0

    def fires(self, time_s: float, values: Values) -> bool:
        quiet = (
            self._threshold
            and time_s < self._due_s
            and all(
                abs(new - old) <= self._threshold * old
                for new, old in zip(values, self._last, strict=True)
            )
        )
        if not quiet:
            self._last, self._due_s = values, time_s + self._heartbeat_s - 1e-9
        return not quiet


def split_sums(me: Agent, values: Values) -> tuple[Values, Values] | None:
    groups = len(me.shares[0].group_sums)
    return (values[:groups], values[groups:]) if values else None


def require_operator(me: Agent) -> None:
    if OPERATOR not in me.neighbours:
        raise RunError(
            "it wraps a rule with an operator, but does not say so. Name that rule in your class, "
            'as in wraps = "centralized".'
        )


def by_dvpp(agents: Mapping[str, Agent]) -> list[list[Agent]]:
    dvpps: dict[str, list[Agent]] = {}
    for agent in agents.values():
        dvpps.setdefault(agent.dvpp, []).append(agent)
    return list(dvpps.values())


def group_sums(members: list[Agent], theta: Mapping[str, list[float]]) -> Values:
    sums = [[0.0] * len(share.group_sums) for share in members[0].shares]
    for agent in members:
        for channel, share in enumerate(agent.shares):
            if share.adapts:
                sums[channel][share.group] += theta[agent.name][channel]
    return (*sums[0], *sums[1])


class Centralized:
    """A device's agent, which reports its capacity and takes the θ that it is sent."""

    def __init__(self, me: Agent, neighbours: Mapping[str, Agent], settings: Settings) -> None:
        require_operator(me)
        self._me = me
        self._order: Values = tuple(share.theta for share in me.shares)
        self._last_heard = LastHeard(settings.timeout_s)
        self._trigger = Trigger(settings)

    def step(self, now: Round) -> Update:
        self._last_heard.listen(now)
        if order := self._last_heard.latest.get(OPERATOR):
            self._order = order.values
        reports = self._trigger.fires(now.time_s, now.capacity_pu)
        return Update(
            (self._order[0], self._order[1]),
            {OPERATOR: now.capacity_pu} if reports else {},
            split_sums(self._me, self._order[2:]),
        )


class CentralizedOperator:
    """A silent device is taken to hold its last θ, and the rest share what remains."""

    def __init__(self, me: Agent, neighbours: Mapping[str, Agent], settings: Settings) -> None:
        self._dvpps = by_dvpp(neighbours)
        self._last_heard = LastHeard(settings.timeout_s)
        self._theta = {n: [share.theta for share in a.shares] for n, a in neighbours.items()}
        self._triggers = {name: Trigger(settings) for name in neighbours}
        self._orders: dict[str, Values] = {}
        self._basis: object = None

    def step(self, now: Round) -> Update:
        self._last_heard.listen(now)
        reports = {name: message.values for name, message in self._last_heard.latest.items()}
        basis = reports, set(now.crashed), self._last_heard.is_new(now.time_s)
        if basis != self._basis:
            self._basis, self._orders = basis, {}
            for members in self._dvpps:
                heard_all = all(a.name in reports or a.name in now.crashed for a in members)
                if heard_all or not self._last_heard.is_new(now.time_s):
                    self._allocate(members, reports, now)
        triggers, orders = self._triggers, self._orders.items()
        return Update((0.0, 0.0), {n: o for n, o in orders if triggers[n].fires(now.time_s, o)})

    def _allocate(self, members: list[Agent], reports: dict[str, Values], now: Round) -> None:
        for channel in range(2):
            adapting = [agent.name for agent in members if agent.shares[channel].adapts]
            held = [n for n in adapting if n not in reports and n not in now.crashed]
            duty = members[0].shares[channel].target - sum(self._theta[n][channel] for n in held)
            total_pu = sum(reports[name][channel] for name in adapting if name in reports)
            level = max(duty, 0.0) / total_pu if total_pu else 0.0
            for name in adapting:
                if name in reports or name in now.crashed:
                    self._theta[name][channel] = level * reports.get(name, (0, 0))[channel]
        sums = group_sums(members, self._theta)
        for agent in members:
            if agent.name not in now.crashed:
                follows = any(share.follows for share in agent.shares)
                self._orders[agent.name] = (*self._theta[agent.name], *(sums if follows else ()))
