"""The messages that are under way: when each is due, and whether it arrives."""

from typing import Any

import numpy as np

from dvpp.network.links import LinkModel
from dvpp.network.mail import (
    LANES,
    MESSAGES,
    NO_LENGTH,
    VALUES,
    Inbox,
    Mail,
    at_least,
    copy,
    no_mail,
    post,
    values_of,
    with_capacity,
)
from dvpp.support.arrays import Ints, Records
from dvpp.support.compiled import Direct, exact, exact_kernel

ELSEWHERE = -1
"""In place of a link that another host has."""
DELIVERED, UNDER_WAY = range(2)
_LOST, _MOST_COPIES = -1, 2


class Carrier:
    """Moves messages over a host's links. In an inbox, a message's port is its link's index."""

    def __init__(self, links: LinkModel, receivers: list[str], round_us: int) -> None:
        self.totals = np.zeros((2, 2), dtype=np.int64)
        """[DELIVERED or UNDER_WAY, MESSAGES or VALUES], without duplicates."""
        self._links, self._round_us = links, round_us
        places = {name: place for place, name in enumerate(receivers)}
        self._receivers = np.array([places[link.receiver] for link in links.links], dtype=np.int64)
        # The order in which a transport hands messages over must not matter, so names break ties.
        order = {name: at for at, name in enumerate(sorted({link.sender for link in links.links}))}
        self._senders = np.array([order[link.sender] for link in links.links], dtype=np.int64)
        self._under_way, self._arrived = no_mail(), no_mail().messages
        self._waiting_values = np.zeros(1, dtype=np.int64)  # With those of duplicates.
        self._delays_us = np.zeros((0, _MOST_COPIES), dtype=np.int64)
        first, shortest = np.zeros(LANES * len(places) + 1, np.int64), np.zeros(LANES, np.int64)
        self._inbox = Inbox(self._arrived, np.zeros(0), first, shortest)
        self._keys = np.zeros((0, 2), dtype=np.int64)

    def send(self, posted: Mail, link_of_port: Ints, sent_us: int) -> None:
        """Take in one round's messages, before the clock moves past that round."""
        count, values = posted.used.tolist()
        if self._links.has_drawn_delays:
            self._draw_delays(link_of_port[posted.messages["port"][:count]], sent_us)
            count, values = _MOST_COPIES * count, _MOST_COPIES * values
        # With room to spare, the pool seldom needs to be packed.
        waiting, waiting_values = self._under_way.used[MESSAGES], self._waiting_values[0]
        self._under_way = with_capacity(
            self._under_way, waiting + count, 2 * waiting_values + values
        )
        links = self._links.table, link_of_port, self._delays_us
        counts = self.totals, self._waiting_values
        _take_in(posted, *links, sent_us, self._round_us, self._under_way, *counts)

    def deliver(self, now_us: int) -> Inbox:
        """Apply the faults that are due. The inbox holds until the next `send`."""
        self._links.advance(now_us)
        under_way, inbox = self._under_way, self._inbox
        if len(self._arrived) < (most := len(under_way.messages)):
            self._arrived, self._keys = at_least(self._arrived, most), at_least(self._keys, most)
        if len(inbox.messages) < most or inbox.values is not under_way.values:
            messages = at_least(inbox.messages, most)
            inbox = self._inbox = inbox._replace(messages=messages, values=under_way.values)
        links = self._links.table, self._receivers, self._senders
        counts = self.totals, self._waiting_values
        count = _take_out(under_way, *links, now_us, self._arrived, self._keys, *counts)
        _file(self._arrived, self._keys, np.lexsort(self._keys[:count].T), inbox)
        return inbox

    def _draw_delays(self, indices: Ints, sent_us: int) -> None:
        """For each message on a random link: the delay of each copy, or _LOST."""
        table, links = self._links.table, self._links.links
        draws = (indices != ELSEWHERE) & (table["is_random"] & ~table["is_blocked"])[indices]
        drawn: list[int] = []
        for index in indices[draws].tolist():
            drawn += (*links[index].delays_us(sent_us), _LOST, _LOST)[:_MOST_COPIES]
        self._delays_us = at_least(self._delays_us, len(indices))
        self._delays_us[: len(indices)][draws] = np.reshape(drawn, (-1, _MOST_COPIES))


@Direct
@exact_kernel
def _take_in(
    posted: Mail,
    links: Records,
    link_of_port: Ints,
    drawn_us: Ints,
    sent_us: int,
    round_us: int,
    under_way: Mail,
    totals: Ints,
    waiting_values: Ints,
) -> None:
    if under_way.used[VALUES] > 2 * waiting_values[0]:
        _pack(under_way)
    for at in range(posted.used[MESSAGES]):
        message = posted.messages[at]
        index = link_of_port[message.port]
        if index == ELSEWHERE or links[index].is_blocked:
            continue
        link = links[index]
        for number in range(_MOST_COPIES if link.is_random else 1):
            delay_us = drawn_us[at, number] if link.is_random else link.delay_us
            if delay_us == _LOST:
                continue
            sent = under_way.messages[under_way.used[MESSAGES]]
            numbers = post(under_way, index, message.lane, message.length)
            copy(values_of(message, posted.values), numbers)
            sent.received_us, sent.is_duplicate = sent_us + delay_us, number > 0
            sent.sent_s, sent.received_s = sent_us / 1e6, sent.received_us / 1e6
            # It waits for the receiver's next round, and takes at least one.
            sent.due_us = sent_us + max(-(-delay_us // round_us), 1) * round_us
            waiting_values[0] += message.length
            _count(totals[UNDER_WAY], sent, 1)


@exact
def _pack(mail: Mail) -> None:
    """Close the gaps that earlier messages have left in the pool."""
    mail.used[VALUES] = 0
    for at in range(mail.used[MESSAGES]):
        message, start = mail.messages[at], mail.used[VALUES]
        copy(values_of(message, mail.values), mail.values[start:])
        message.start, mail.used[VALUES] = start, start + message.length


@exact
def _count(totals: Ints, message: Any, sign: int) -> None:
    if not message.is_duplicate:
        totals[MESSAGES] += sign
        totals[VALUES] += sign * message.length


@Direct
@exact_kernel
def _take_out(
    under_way: Mail,
    links: Records,
    receivers: Ints,
    senders: Ints,
    now_us: int,
    arrived: Records,
    keys: Ints,
    totals: Ints,
    waiting_values: Ints,
) -> int:
    """Returns how many have arrived. Each gets the keys that sort it into the inbox."""
    waiting = count = 0
    for at in range(under_way.used[MESSAGES]):
        message = under_way.messages[at]
        if message.due_us > now_us:
            under_way.messages[waiting] = message
            waiting += 1
            continue
        waiting_values[0] -= message.length
        _count(totals[UNDER_WAY], message, -1)
        link = links[message.port]
        if not link.is_blocked and message.sent_s >= link.open_since_s:
            _count(totals[DELIVERED], message, 1)
            arrived[count] = message
            keys[count, 0] = message.received_us * len(senders) + senders[message.port]
            keys[count, 1] = LANES * receivers[message.port] + message.lane
            count += 1
    under_way.used[MESSAGES] = waiting
    return count


@Direct
@exact_kernel
def _file(arrived: Records, keys: Ints, order: Ints, inbox: Inbox) -> None:
    box = 0
    inbox.shortest[:] = NO_LENGTH
    for at in range(len(order)):
        message = inbox.messages[at] = arrived[order[at]]
        inbox.shortest[message.lane] = min(inbox.shortest[message.lane], message.length)
        while box <= keys[order[at], 1]:
            inbox.first[box] = at
            box += 1
    for empty in range(box, len(inbox.first)):
        inbox.first[empty] = len(order)
