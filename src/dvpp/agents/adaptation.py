"""One agent's adaptation: its rule and, where the rule needs it, the relay of group sums."""

from collections.abc import Mapping

from dvpp.agents.rules import aimd, centralized
from dvpp.agents.rules.consensus import Consensus
from dvpp.agents.rules.own import OwnRule
from dvpp.agents.rules.relay import Relay
from dvpp.agents.rules.robust import Robust
from dvpp.names import OPERATOR
from dvpp.network.links import Mailbox, Post
from dvpp.rule import Agent, Round, Rule, Settings, Update

_DEVICE_RULES: dict[str, type[Rule]] = {
    "centralized": centralized.Device,
    "consensus": Consensus,
    "robust": Robust,
    "aimd": aimd.Device,
}
_OPERATOR_RULES: dict[str, type[Rule]] = {"centralized": centralized.Operator, "aimd": aimd.Operator}
_RULES_WITH_OWN_SUMS = ("centralized", "robust", "aimd")
_RULE_LANE, _RELAY_LANE = range(2)


class Adaptation:
    def __init__(self, name: str, directory: Mapping[str, Agent], settings: Settings) -> None:
        me = directory[name]
        neighbours = {other: directory[other] for other in me.neighbours}
        rules = _OPERATOR_RULES if name == OPERATOR else _DEVICE_RULES
        self._name = name
        self._rule = rules.get(settings.rule, OwnRule)(me, neighbours, settings)
        relays = settings.rule not in _RULES_WITH_OWN_SUMS
        self._relay = Relay(me, neighbours, settings) if relays else None

    def step(
        self, time_s: float, capacity_pu: tuple[float, float], mailbox: Mailbox, outbox: list[Post]
    ) -> Update:
        name, (inbox, relayed) = self._name, mailbox.lanes
        mailbox.lanes = [[], []]
        # The order in which a transport hands messages over must not matter.
        inbox.sort()
        update = self._rule.step(Round(time_s, capacity_pu, inbox, mailbox.crashed_neighbours))
        for receiver, values in update.send.items():
            outbox.append((name, receiver, _RULE_LANE, values))
        if self._relay:
            now = Round(time_s, capacity_pu, relayed, mailbox.crashed_neighbours)
            send, update.group_sums = self._relay.step(now, update.theta)
            for receiver, values in send.items():
                outbox.append((name, receiver, _RELAY_LANE, values))
        return update
