"""Spreading announcements along every path, in messages of bounded size.

A message is (the sender's round, echo, hearing, *announcements). The echo is the last round that
the sender heard from the receiver, plus the rounds since. Each agent counts its own rounds, and
the receiver converts the times in a message to its count.
"""

import itertools
import math
from collections.abc import Sequence

from dvpp.agents.rules.handover.announcement import DUE, MADE, PLACE, SIZE, VERSION, Announcement
from dvpp.rule import Agent, Message, Round, Settings

_HEADER = 3
_NOT_HEARD_FOR_LONG, _NOT_HEARD_YET, _HEARD = 0.0, 1.0, 2.0
MOST_NEWS = 32
# Each message also repeats old announcements in turn, which makes up for any loss in the end.
_REPEATED = 1
# While messages get lost, news is sent in several rounds.
_SENDINGS_UNDER_LOSS = 3


class Gossip:
    """One agent's exchange of announcements with its neighbours."""

    def __init__(
        self, me: Agent, settings: Settings, starting: Sequence[Announcement], now: int
    ) -> None:
        self.latest = list(starting)
        """The newest announcement of each member."""
        self.first_contact = math.inf
        """When a neighbour was first heard that hears this agent too."""
        self._period_s, self._timeout = settings.period_s, settings.timeout_s / settings.period_s
        self._started, self._last_loss = now, -math.inf
        self._usual_delays = {
            name: max(1, math.ceil(delay_s / settings.period_s - 1e-9))
            for name, delay_s in zip(me.neighbours, me.delays_s, strict=True)
        }
        # By neighbour: its round in its last message, and this agent's when that arrived.
        self._heard: dict[str, tuple[float, int]] = {}
        # By place, oldest first: how often its news has been sent.
        self._news: dict[int, int] = {}
        self._in_turn = itertools.cycle(range(len(starting)))

    def receive(self, round_: Round, now: int) -> list[Announcement]:
        """The announcements that are new to this agent. They will be passed on."""
        latest, news = self.latest, []
        for message in round_.inbox:
            values = message.values
            sent, _, last_heard = values[:_HEADER]
            if sent > self._heard.get(message.sender, (sent,))[0] + 1:
                self._last_loss = now
            self._heard[message.sender] = sent, now
            if last_heard == _NOT_HEARD_FOR_LONG:
                continue  # Two agents must agree on whether they are in reach of each other.
            self.first_contact = min(self.first_contact, now)
            shift = now - self._delay(message, round_.time_s, now) - sent
            for at in range(_HEADER, len(values), SIZE):
                if values[at + VERSION] > latest[int(values[at + PLACE])][VERSION]:
                    news.append(_shifted(values[at : at + SIZE], shift))
                    self.publish(news[-1])
        return news

    def publish(self, announcement: Announcement) -> None:
        place = int(announcement[PLACE])
        self.latest[place], self._news[place] = announcement, 0

    def messages(self, now: int) -> dict[str, tuple[float, ...]]:
        body = tuple(itertools.chain(*[self.latest[place] for place in self._places_to_send(now)]))
        send = {}
        for name in self._usual_delays:
            sent, arrived = self._heard.get(name, (0.0, self._started))
            last_heard = _HEARD if name in self._heard else _NOT_HEARD_YET
            if now - arrived > self._timeout:
                last_heard = _NOT_HEARD_FOR_LONG
            send[name] = (float(now), sent + now - arrived, last_heard, *body)
        return send

    def _places_to_send(self, now: int) -> list[int]:
        news = self._news
        places = sorted(news, key=news.__getitem__)[:MOST_NEWS]
        sendings = _SENDINGS_UNDER_LOSS if now - self._last_loss < self._timeout else 1
        for place in places:
            news[place] += 1
            if news[place] >= sendings:
                del news[place]
        repeated = itertools.islice(self._in_turn, _REPEATED)
        return list(dict.fromkeys([*places, *repeated]))

    def _delay(self, message: Message, time_s: float, now: int) -> int:
        """The rounds that a message took: by the two clocks, unless its round trip refutes them."""
        _, echo, last_heard = message.values[:_HEADER]
        round_trip = round(now - echo)
        if last_heard != _HEARD or not 0 < round_trip <= now - self._started:
            return self._usual_delays[message.sender]
        by_the_clocks = round((time_s - message.sent_s) / self._period_s)
        return by_the_clocks if 0 < by_the_clocks < round_trip else round_trip // 2


def _shifted(announcement: Announcement, shift: float) -> Announcement:
    if not shift:
        return announcement
    times = announcement[MADE] + shift, announcement[DUE] + shift
    return *announcement[:MADE], *times, *announcement[DUE + 1 :]
