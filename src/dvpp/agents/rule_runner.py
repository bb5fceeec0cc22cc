"""One agent's rule and, where the rule needs it, the relay of group sums."""

import math
from collections.abc import Callable, Sequence

from dvpp.agents import sensors
from dvpp.agents.clocks import Clocks
from dvpp.agents.config import HostConfig
from dvpp.agents.matching import Controllers
from dvpp.agents.rules.relay import Relay
from dvpp.network.links import Mailbox, Post
from dvpp.rule import Message, Round, Rule
from dvpp.rule_registry import RuleSpec

_RULE_LANE, _RELAY_LANE = range(2)


class RuleRunner:
    """Feeds one agent's rule in each round, and passes on its θ and its messages."""

    def __init__(
        self,
        name: str,
        row: int | None,
        config: HostConfig,
        spec: RuleSpec,
        rule: Callable[..., Rule],
        mailbox: Mailbox,
        controllers: Controllers,
        clocks: Clocks,
    ) -> None:
        """`row` is the agent's place among the host's devices. The operator has none."""
        me, settings = config.directory[name], config.settings
        neighbours = {other: config.directory[other] for other in me.neighbours}
        self._rule: Rule = rule(me, neighbours, settings)
        needs_relay = not spec.gives_group_sums and any(share.followed for share in me.shares)
        self._relay = Relay(me, neighbours, settings) if needs_relay else None
        self._name, self._row, self._mailbox = name, row, mailbox
        self._controllers, self._clocks = controllers, clocks
        self._capacity_pu, self._theta = (0.0, 0.0), (-1.0, -1.0)
        self._idle_from_s = self._idle_until_s = -math.inf

    def step(self, true_s: float, readings: Sequence[sensors.Reading], outbox: list[Post]) -> None:
        name, row, mailbox = self._name, self._row, self._mailbox
        time_s = self._clocks.shown_s(name, true_s) if self._clocks.offsets else true_s
        reading = sensors.NO_DEVICE if row is None else readings[row]
        capacity_pu = reading[sensors.Y_FP], reading[sensors.Y_VQ]
        crashed = mailbox.crashed_neighbours
        has_news = capacity_pu != self._capacity_pu or mailbox.lanes[_RULE_LANE] or crashed
        if self._idle_from_s <= time_s < self._idle_until_s and not has_news:
            return
        self._capacity_pu = capacity_pu
        now = Round(
            time_s,
            capacity_pu,
            self._take_inbox(_RULE_LANE),
            crashed,
            true_s == 0,
            reading[sensors.FREQUENCY],
            reading[sensors.SET_POINT],
            reading[sensors.HEADROOM],
            reading[sensors.FOOTROOM],
            reading[sensors.RESPONSE],
            reading[sensors.AT_LIMIT] > 0,
        )
        update = self._rule.step(now)
        self._idle_from_s, self._idle_until_s = time_s, time_s if crashed else update.idle_until_s
        for receiver, values in update.send.items():
            outbox.append((name, receiver, _RULE_LANE, values))
        if self._relay:
            now = Round(time_s, capacity_pu, self._take_inbox(_RELAY_LANE), crashed)
            send, update.group_sums = self._relay.step(now, update.theta)
            for receiver, values in send.items():
                outbox.append((name, receiver, _RELAY_LANE, values))
        if row is not None:
            if update.theta != self._theta:
                self._theta = update.theta
                self._controllers.set_theta(row, update.theta)
            if update.group_sums:
                self._controllers.set_group_sums(row, update.group_sums)

    def _take_inbox(self, lane: int) -> Sequence[Message]:
        lanes = self._mailbox.lanes
        if not lanes[lane]:
            return ()
        # The order in which a transport hands messages over must not matter.
        inbox, lanes[lane] = sorted(lanes[lane]), []
        return self._clocks.stamped(self._name, inbox) if self._clocks.offsets else inbox
