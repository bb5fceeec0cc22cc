"""The newest word from each neighbour, and who counts as alive."""

from dvpp.rule import Message, Round


class Hearing:
    def __init__(self, timeout_s: float) -> None:
        self.latest: dict[str, Message] = {}
        """Only from neighbours that are alive."""
        self._timeout_s = timeout_s
        self._started_s: float | None = None
        self._next_expiry_s = 0.0

    def listen(self, now: Round) -> bool:
        """Returns whether anything was heard or given up."""
        latest, changed = self.latest, False
        if self._started_s is None:
            self._started_s = now.time_s
        for message in now.inbox:
            known = latest.get(message.sender)
            if known is None or message.sent_s > known.sent_s:
                latest[message.sender], changed = message, True
        if now.time_s > self._next_expiry_s:
            for name in [n for n, m in latest.items() if now.time_s > m.received_s + self._timeout_s]:
                del latest[name]
                changed = True
            times_s = [message.received_s for message in (*latest.values(), *now.inbox)]
            self._next_expiry_s = min(times_s, default=now.time_s) + self._timeout_s
        for name in now.crashed:
            changed |= latest.pop(name, None) is not None
        return changed

    def is_new(self, time_s: float) -> bool:
        """So soon after a start, a neighbour that was never heard may still be alive."""
        return self._started_s is None or time_s <= self._started_s + self._timeout_s
