"""Runs a built-in rule's compiled law for many agents at once."""

from collections.abc import Callable
from typing import Any, NamedTuple

from dvpp.agents.crowd import Roster
from dvpp.errors import RunError
from dvpp.network import mail
from dvpp.network.mail import LANES, RULE_LANE, Inbox, Mail
from dvpp.support.compiled import Direct


class Law(NamedTuple):
    """What one kind of agent does in a round."""

    step: Direct[Any]
    """Of (memory, crowd, the first agent, the end of the agents, inbox, outbox)."""
    memory: Callable[[Roster], Any]
    """Arrays for all own agents. `step` fills in an agent's part while that agent `is_new`."""
    sizes: Callable[[Roster], tuple[int, int]]
    """The fewest numbers of a message that it reads, and the most of one that it sends."""
    make_room: Callable[[Any, Inbox], Any] = lambda memory, _: memory
    """The memory, grown to take whatever a round with that inbox may add."""
    lane: int = RULE_LANE


class CompiledRule:
    """One law, for a stretch of a roster's own agents."""

    def __init__(self, law: Law, roster: Roster, agents: range) -> None:
        self._law, self._roster, self._agents = law, roster, agents
        self._memory = law.memory(roster)
        self._fewest, self._most = law.sizes(roster)

    def warm_up(self, inbox: Inbox, outbox: Mail) -> None:
        """Load the compiled code now."""
        self._law.step(self._memory, self._roster.crowd, 0, 0, inbox, outbox)

    def step(self, inbox: Inbox, outbox: Mail) -> Mail:
        law, crowd, agents = self._law, self._roster.crowd, self._agents
        if inbox.shortest[law.lane] < self._fewest:
            self._require_long_enough(inbox)
        ports = len(self._roster.ends)
        outbox = mail.with_room(outbox, ports, ports * self._most)
        self._memory = law.make_room(self._memory, inbox)
        law.step(self._memory, crowd, agents.start, agents.stop, inbox, outbox)
        return outbox

    def _require_long_enough(self, inbox: Inbox) -> None:
        """Compiled code checks no bounds, and other programs may send anything."""
        first, end = (inbox.first[LANES * at] for at in (self._agents.start, self._agents.stop))
        own = inbox.messages[first:end]
        for port in own["port"][(own["lane"] == self._law.lane) & (own["length"] < self._fewest)]:
            name, sender = self._roster.ends[port]
            raise RunError(
                f"agent '{name}' got a message from '{sender}' that is too short for its rule."
            )
