"""The newest word from each neighbour, and who counts as alive."""

import math

from dvpp.rule import Message, Round


class LastHeard:
    """Keeps each neighbour's newest message, until that neighbour is given up or crashes."""

    def __init__(self, timeout_s: float) -> None:
        self.latest: dict[str, Message] = {}
        """Only from neighbours that are alive."""
        self._timeout_s = timeout_s
        self._started_s, self._next_check_s = math.inf, -math.inf

    def listen(self, now: Round) -> tuple[list[Message], bool]:
        """Returns the messages that were newer than any before, and whether anyone was given up."""
        latest, news, lost_someone = self.latest, [], False
        for message in now.inbox:
            known = latest.get(message.sender)
            if known is None or message.sent_s > known.sent_s:
                latest[message.sender] = message
                news.append(message)
        if now.time_s > self._next_check_s:
            self._started_s = min(self._started_s, now.time_s)
            lost_someone = self._give_up_the_silent(now.time_s)
        for name in now.crashed:
            lost_someone |= latest.pop(name, None) is not None
        if now.crashed:
            news = [message for message in news if message.sender in latest]
        return news, lost_someone

    def _give_up_the_silent(self, time_s: float) -> bool:
        ends_s = {
            name: message.received_s + self._timeout_s for name, message in self.latest.items()
        }
        silent = [name for name, end_s in ends_s.items() if time_s > end_s]
        for name in silent:
            del self.latest[name], ends_s[name]
        self._next_check_s = min(ends_s.values(), default=time_s)
        return bool(silent)

    def is_new(self, time_s: float) -> bool:
        """So soon after a start, a neighbour that was never heard may still be alive."""
        return time_s <= self._started_s + self._timeout_s
