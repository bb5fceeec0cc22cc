"""Runs a user's rule, with an instance of its class for each of a host's devices."""

from collections.abc import Iterator

import numpy as np

from dvpp.agents.crowd import IN_A_ROUND, Roster
from dvpp.agents.rules.own import OwnRule
from dvpp.errors import InputError, RunError, describe
from dvpp.network import mail
from dvpp.network.mail import LANES, RULE_LANE, Inbox, Letter, Mail
from dvpp.rule import Message, Round, Rule


class PythonRule:
    """Turns the crowd's arrays into each agent's Round, and its Update back into arrays."""

    def __init__(self, rule: type[Rule], roster: Roster, agents: range) -> None:
        self._class, self._roster, self._agents = rule, roster, agents
        self._instances: dict[int, OwnRule] = {}

    def start(self, place: int) -> None:
        roster = self._roster
        me = roster.own[place]
        neighbours = {other: roster.directory[other] for other in me.neighbours}
        try:
            self._instances[place] = OwnRule(self._class, me, neighbours, roster.settings)
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            raise RunError(f"agent '{me.name}' failed to start: {describe(error)}") from error

    def step(self, inbox: Inbox, outbox: Mail, now_s: float) -> Mail:
        roster, crowd = self._roster, self._roster.crowd
        letters: list[Letter] = []
        theta = crowd.shares["theta"][: len(self._agents)].tolist()
        for place, now in self._rounds(inbox):
            name = roster.own[place].name
            try:
                update = self._instances[place].step(now)
            except (Exception, SystemExit) as error:
                raise RunError(
                    f"agent '{name}' failed at {now_s:g} s: {describe(error)}"
                ) from error
            theta[place] = update.theta
            for receiver, values in update.send.items():
                letters.append((roster.port_to[name, receiver], RULE_LANE, values))
            for channel, sums in enumerate(update.group_sums or ()):
                row = crowd.sums[place, channel]
                row[: len(sums)] = sums[: len(row)]
        if theta:
            crowd.shares["theta"][: len(theta)] = theta
        return mail.with_letters(outbox, letters)

    def _rounds(self, inbox: Inbox) -> Iterator[tuple[int, Round]]:
        crowd, ends, count = self._roster.crowd, self._roster.ends, len(self._agents)
        messages, first = self._messages(inbox), inbox.first.tolist()
        crashed: dict[str, set[str]] = {}
        for port in np.flatnonzero(crowd.crashed).tolist():
            crashed.setdefault(ends[port][0], set()).add(ends[port][1])
        fields = "is_running", *IN_A_ROUND
        columns = [crowd.agents[field][:count].tolist() for field in fields]
        capacities_pu = map(tuple, crowd.shares["capacity_pu"][:count].tolist())
        rows = zip(self._agents, capacities_pu, *columns, strict=True)
        for place, capacity_pu, is_running, time_s, *readings in rows:
            if is_running:
                box = LANES * place + RULE_LANE
                own = messages[first[box] : first[box + 1]] or ()
                down = frozenset(crashed.get(self._roster.own[place].name, ()))
                yield place, Round(time_s, capacity_pu, own, down, *readings)

    def _messages(self, inbox: Inbox) -> list[Message]:
        messages, ends = inbox.messages[: inbox.first[-1]], self._roster.ends
        times_s = messages["received_s"].tolist(), messages["sent_s"].tolist()
        letters = mail.letters_in(messages, inbox.values)
        return [
            Message(received_s, ends[port][1], sent_s, values)
            for received_s, sent_s, (port, _, values) in zip(*times_s, letters, strict=True)
        ]
