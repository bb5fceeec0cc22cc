"""Messages as arrays, so that a fleet's round needs no Python object for each.

A port is an agent's end of the link to one neighbour. Lanes keep apart the parts of an agent that
talk.
"""

from collections.abc import Iterable, Sequence
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from dvpp.support.arrays import Floats, Ints, Records
from dvpp.support.compiled import exact, view

LANES = 2
RULE_LANE, RELAY_LANE = range(LANES)
MESSAGE = np.dtype(
    [
        *((name, np.int32) for name in ("port", "lane")),
        *((name, np.int64) for name in ("start", "length")),
        *((name, float) for name in ("sent_s", "received_s")),
        *((name, np.int64) for name in ("received_us", "due_us")),
        *((name, np.bool_) for name in ("is_duplicate", "is_news")),
    ],
    align=True,
)
_CARRIERS_FIELDS = 0, 0, False, False
MESSAGES, VALUES = range(2)
NO_LENGTH = 2**62
Letter = tuple[int, int, Sequence[float]]
"""Port, lane and values."""


class Mail(NamedTuple):
    """Messages, and the pool in which each one's numbers lie from its `start`."""

    messages: Records
    values: Floats
    used: Ints
    """How many MESSAGES and VALUES."""


class Inbox(NamedTuple):
    """What has arrived for some agents since the last round."""

    messages: Records
    """By agent, then by lane, and then in order of arrival."""
    values: Floats
    first: Ints
    """Where each lane of each agent starts, and where the last one ends."""
    shortest: Ints
    """By lane: the length of the shortest message."""


def no_mail() -> Mail:
    return Mail(np.zeros(0, dtype=MESSAGE), np.zeros(0), np.zeros(2, dtype=np.int64))


def with_capacity(mail: Mail, messages: int, values: int) -> Mail:
    """Compiled code cannot allocate, so its caller makes room first."""
    if messages <= len(mail.messages) and values <= len(mail.values):
        return mail
    return Mail(at_least(mail.messages, messages), at_least(mail.values, values), mail.used)


def with_room(mail: Mail, messages: int, values: int) -> Mail:
    used = mail.used.tolist()
    return with_capacity(mail, used[MESSAGES] + messages, used[VALUES] + values)


def at_least(array: Any, length: int) -> Any:
    """The array, or a longer one that starts with it."""
    if length <= len(array):
        return array
    longer = np.zeros((max(length, 2 * len(array)), *array.shape[1:]), dtype=array.dtype)
    longer[: len(array)] = array
    return longer


def with_letters(
    mail: Mail, letters: Sequence[Letter], times_s: Iterable[tuple[float, float]] = ()
) -> Mail:
    """`times_s` says when each was sent and received, if that is known already."""
    rows: list[tuple[float, ...]] = []
    numbers: list[float] = []
    count, start = mail.used.tolist()
    for (port, lane, values), when in zip(letters, times_s or repeat((0, 0)), strict=False):
        rows.append((port, lane, start + len(numbers), len(values), *when, *_CARRIERS_FIELDS))
        numbers.extend(values)
    used = count + len(rows), start + len(numbers)
    mail = with_capacity(mail, *used)
    mail.messages[count : used[MESSAGES]], mail.values[start : used[VALUES]] = rows, numbers
    mail.used[MESSAGES], mail.used[VALUES] = used
    return mail


def letters_in(messages: Records, values: Floats) -> list[tuple[int, int, tuple[float, ...]]]:
    return [
        (row[0], row[1], tuple(values[row[2] : row[2] + row[3]].tolist()))
        for row in messages.tolist()
    ]


@view
def post(mail: Mail, port: int, lane: int, size: int) -> Floats:
    """Adds a message, and returns its numbers to be filled in."""
    message, start = mail.messages[mail.used[MESSAGES]], mail.used[VALUES]
    message.port, message.lane, message.start, message.length = port, lane, start, size
    mail.used[MESSAGES] += 1
    mail.used[VALUES] += size
    return mail.values[start : start + size]


@view
def messages_to(inbox: Inbox, agent: int, lane: int) -> Records:
    box = LANES * agent + lane
    return inbox.messages[inbox.first[box] : inbox.first[box + 1]]


@view
def values_of(message: Any, pool: Floats) -> Floats:
    return pool[message.start : message.start + message.length]


@exact
def copy(source: Floats, target: Floats) -> None:
    """To the target's start. NumPy's own way would allocate."""
    for at in range(len(source)):
        target[at] = source[at]
