"""What agents' clocks show. The link model keeps true time, and rules see only their own clock."""

import numpy as np

from dvpp.agents.crowd import Roster
from dvpp.network.mail import Inbox


class Clocks:
    """The offsets of the clocks of a host's agents and of their neighbours."""

    def __init__(self, roster: Roster) -> None:
        self._roster, self._times_s = roster, roster.crowd.agents["time_s"]
        # Of each agent whose clock was ever off: (from when, by how much), in seconds.
        self._offsets: dict[str, list[tuple[float, float]]] = {}
        self._has_an_offset = np.zeros(len(roster.ends), dtype=bool)

    def set_off(self, agent: str, from_s: float, offset_s: float) -> None:
        roster = self._roster
        if agent in roster.places:
            self._offsets.setdefault(agent, []).append((from_s, offset_s))
            pairs = [(agent, other) for other in roster.directory[agent].neighbours]
            for pair in (*pairs, *(pair[::-1] for pair in pairs)):
                if pair in roster.port_to:
                    self._has_an_offset[roster.port_to[pair]] = True

    def show(self, true_s: float, inbox: Inbox) -> None:
        """Sets each agent's time. A message gets its sender's at sending, and its receiver's."""
        self._times_s[:] = true_s
        if not self._offsets:
            return
        for agent in self._offsets:
            self._times_s[self._roster.places[agent]] = self._shown_s(agent, true_s)
        messages = inbox.messages[: inbox.first[-1]]
        for at in np.flatnonzero(self._has_an_offset[messages["port"]]):
            message = messages[at]
            receiver, sender = self._roster.ends[message["port"]]
            message["received_s"] = self._shown_s(receiver, float(message["received_s"]))
            message["sent_s"] = self._shown_s(sender, float(message["sent_s"]))

    def _shown_s(self, agent: str, true_s: float) -> float:
        for from_s, offset_s in reversed(self._offsets.get(agent, ())):
            if from_s <= true_s:
                return round(true_s + offset_s, 6)
        return true_s
