"""A compiled law as the class of one agent, for a user's rule to wrap."""

from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import ClassVar

import numpy as np

from dvpp.agents.compiled_rule import CompiledRule, Law
from dvpp.agents.crowd import IN_A_ROUND, Roster
from dvpp.network import mail
from dvpp.network.mail import LANES, MESSAGES, RULE_LANE, Inbox, Mail
from dvpp.rule import Agent, Message, Round, Settings, Update

_readings_of = attrgetter(*IN_A_ROUND)


class BuiltIn:
    """What `dvpp.rule.built_in` returns. Its attributes' names avoid those of a subclass."""

    _dvpp_law: ClassVar[Law]

    def __init__(self, me: Agent, neighbours: Mapping[str, Agent], settings: Settings) -> None:
        roster = Roster([me], neighbours, settings)
        self.__rule, self.__crowd = CompiledRule(self._dvpp_law, roster, range(1)), roster.crowd
        self.__names, self.__follows = me.neighbours, any(share.follows for share in me.shares)
        self.__ports = {name: port for port, name in enumerate(me.neighbours)}
        *self.__lasting, _is_new = roster.crowd.agents[0].item()[: -len(IN_A_ROUND)]
        self.__is_new, self.__knew_of_a_crash = True, False
        self.__received, self.__sent = mail.no_mail(), mail.no_mail()
        self.__first, self.__shortest = np.zeros(LANES + 1, np.int64), np.zeros(LANES, np.int64)
        self.__empty_inbox = Inbox(
            self.__received.messages,
            self.__received.values,
            np.zeros(LANES + 1, np.int64),
            np.full(LANES, mail.NO_LENGTH, np.int64),
        )
        # A first run compiles here, and not in a tick for which the plant waits.
        self.__rule.warm_up(self.__empty_inbox, self.__sent)

    def step(self, now: Round) -> Update:
        crowd, sent = self.__crowd, self.__sent
        crowd.agents[0] = (*self.__lasting, self.__is_new, *_readings_of(now))
        crowd.shares["capacity_pu"][0] = now.capacity_pu
        if now.crashed or self.__knew_of_a_crash:
            crowd.crashed[:] = [name in now.crashed for name in self.__names]
        self.__is_new, self.__knew_of_a_crash = False, bool(now.crashed)
        inbox = self.__inbox(messages) if (messages := list(now.inbox)) else self.__empty_inbox
        sent = self.__sent = self.__rule.step(inbox, sent)
        fp, vq = crowd.shares["theta"][0].tolist()
        update = Update((fp, vq), self.__take_out(sent) if sent.used[MESSAGES] else {})
        if self.__follows:
            sums_fp, sums_vq = crowd.sums[0].tolist()
            update.group_sums = sums_fp, sums_vq
        return update

    def __inbox(self, messages: Sequence[Message]) -> Inbox:
        letters = [(self.__ports[each.sender], RULE_LANE, each.values) for each in messages]
        times_s = [(each.sent_s, each.received_s) for each in messages]
        self.__received.used.fill(0)
        received = self.__received = mail.with_letters(self.__received, letters, times_s)
        self.__first[1:] = len(messages)
        self.__shortest[RULE_LANE] = min([len(each.values) for each in messages])
        return Inbox(received.messages, received.values, self.__first, self.__shortest)

    def __take_out(self, sent: Mail) -> dict[str, tuple[float, ...]]:
        letters = mail.letters_in(sent.messages[: sent.used[MESSAGES]], sent.values)
        sent.used.fill(0)
        return {self.__names[port]: values for port, _, values in letters}
