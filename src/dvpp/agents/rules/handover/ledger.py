"""Each agent's view of all members: the capacities in force, and who is in reach.

Times are in rounds. A member counts as out of reach until it has been heard. One that is known to
have crashed is in reach, with no capacity.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dvpp.agents.rules.handover.announcement import CRASHED, UNBOUNDED, Announcement, read
from dvpp.network.mail import at_least
from dvpp.support.arrays import Floats, Ints, Records
from dvpp.support.compiled import exact

_STATE = np.dtype(
    [
        *((name, float) for name in ("lifetime", "least_lifetime", "most_lifetime")),
        ("next_check", float),  # No member goes out of reach before then.
        ("life", np.int64),  # Counts the agent's starts.
        ("has_changed", np.bool_),
    ],
    align=True,
)
_ENTRY = np.dtype([(name, float) for name in ("version", "bound", "in_reach_until", "arrived")])
"""The version and the bound are those in force."""
_RECENT_MAXIMUM = np.dtype([(name, float) for name in ("value", "in_this_window", "window_ends")])
"""The largest value of the last one to two windows."""
_AGES, _GAPS = range(2)
_WAITING = np.dtype(
    [
        *((name, np.int32) for name in ("agent", "life", "place")),
        *((name, float) for name in ("due", "version", "y_fp", "y_vq", "bound")),
    ],
    align=True,
)


class Ledger(NamedTuple):
    """Arrays are indexed by agent, then by any channel, and then by member."""

    newest: Floats
    """The gossip's latest announcements."""
    states: Records
    maxima: Records
    entries: Records
    is_in_reach: NDArray[np.bool_]
    y: Floats
    """0 for a member that is out of reach."""
    held: Floats
    """The share that it is then taken to hold, and otherwise 0."""
    bounds: Floats
    waiting: Records
    """The announcements of all agents that are not due yet, in order of arrival."""
    waiting_count: Ints


def empty_ledger(newest: Floats) -> Ledger:
    agents, members, _ = newest.shape
    return Ledger(
        newest,
        np.zeros(agents, _STATE),
        np.zeros((agents, 2), _RECENT_MAXIMUM),
        np.zeros((agents, members), _ENTRY),
        np.zeros((agents, members), dtype=bool),
        np.zeros((agents, 2, members)),
        np.zeros((agents, 2, members)),
        np.zeros((agents, members)),
        np.zeros(0, _WAITING),
        np.zeros(1, dtype=np.int64),
    )


def with_room(ledger: Ledger, announcements: int) -> Ledger:
    waiting = at_least(ledger.waiting, ledger.waiting_count[0] + announcements)
    return ledger if waiting is ledger.waiting else ledger._replace(waiting=waiting)


@exact
def start(ledger: Ledger, at: int, members: int, turn: int, timeout: float) -> None:
    """Every member announces at least once in each `turn`."""
    state = ledger.states[at]
    state.lifetime = state.least_lifetime = 2.0 * turn + 1
    state.most_lifetime, state.next_check = max(timeout, 3.0 * turn), math.inf
    state.life, state.has_changed = state.life + 1, True
    for maximum in ledger.maxima[at]:
        maximum.value, maximum.in_this_window, maximum.window_ends = 0.0, 0.0, -math.inf
    for place in range(members):
        entry = ledger.entries[at, place]
        entry.version, entry.bound, entry.arrived = 0.0, UNBOUNDED, -math.inf
        ledger.bounds[at, place] = UNBOUNDED
        _give_up(ledger, at, place)


@exact
def notice(ledger: Ledger, at: int) -> float:
    """How long news needs to reach everyone: as long as the slowest lately took to get here."""
    return float(ledger.maxima[at, _AGES].value)


@exact
def enter(ledger: Ledger, at: int, before: Announcement, new: Announcement, now: float) -> None:
    """`new` has just replaced `before` among the newest."""
    place, y = int(new.place), (new.y_fp, new.y_vq)
    if new.bound != CRASHED:
        _time_the_network(ledger, at, new, now)
        if ledger.is_in_reach[at, place]:
            _keep_in_reach(ledger, at, place, now)
            if new.bound != before.bound:
                _set_bound(ledger, at, place)
            elif y == (before.y_fp, before.y_vq):
                return  # It only shows that its maker is still there.
    if new.bound == CRASHED or new.due <= now:
        _apply(ledger, at, place, new, now)
        return
    waiting = ledger.waiting[ledger.waiting_count[0]]
    ledger.waiting_count[0] += 1
    waiting.agent, waiting.life, waiting.place = at, ledger.states[at].life, place
    waiting.due, waiting.version, waiting.bound = new.due, new.version, new.bound
    waiting.y_fp, waiting.y_vq = y


@exact
def apply_what_is_due(ledger: Ledger, nows: Floats) -> None:
    """For all agents, each by its own count of rounds."""
    kept = 0
    for waiting in ledger.waiting[: ledger.waiting_count[0]]:
        at = waiting.agent
        if waiting.life != ledger.states[at].life:
            continue
        if waiting.due <= nows[at]:
            _apply(ledger, at, waiting.place, waiting, nows[at])
        else:
            ledger.waiting[kept] = waiting
            kept += 1
    ledger.waiting_count[0] = kept


@exact
def advance(ledger: Ledger, at: int, members: int, now: float) -> bool:
    """Give up the silent. Returns whether the shares have changed."""
    state = ledger.states[at]
    if state.next_check < now:
        state.next_check = math.inf
        for place in range(members):
            if ledger.entries[at, place].in_reach_until < now:
                _give_up(ledger, at, place)
            state.next_check = min(state.next_check, ledger.entries[at, place].in_reach_until)
    for maximum in ledger.maxima[at]:
        if now >= maximum.window_ends:
            maximum.value, maximum.in_this_window = maximum.in_this_window, 0.0
            maximum.window_ends = now + state.most_lifetime
    gap = ledger.maxima[at, _GAPS].value
    state.lifetime = min(max(state.least_lifetime, 2 * gap), state.most_lifetime)
    has_changed, state.has_changed = state.has_changed, False
    return bool(has_changed)


@exact
def _give_up(ledger: Ledger, at: int, place: int) -> None:
    newest = read(ledger.newest[at, place], 0.0)
    ledger.is_in_reach[at, place], ledger.entries[at, place].in_reach_until = False, math.inf
    ledger.y[at, 0, place] = ledger.y[at, 1, place] = 0.0
    ledger.held[at, 0, place], ledger.held[at, 1, place] = newest.held_fp, newest.held_vq
    ledger.states[at].has_changed = True


@exact
def _time_the_network(ledger: Ledger, at: int, announcement: Announcement, now: float) -> None:
    entry = ledger.entries[at, int(announcement.place)]
    gap, entry.arrived = now - entry.arrived, now
    if gap < math.inf:
        _note(ledger.maxima[at, _GAPS], gap)
    # After a long silence an announcement may be old, and its age says nothing of the links.
    if gap <= ledger.states[at].most_lifetime:
        _note(ledger.maxima[at, _AGES], now - announcement.made)


@exact
def _note(maximum: Any, value: float) -> None:
    if value > maximum.in_this_window:
        maximum.in_this_window, maximum.value = value, max(maximum.value, value)


@exact
def _apply(ledger: Ledger, at: int, place: int, announcement: Any, now: float) -> None:
    entry = ledger.entries[at, place]
    if announcement.version < entry.version:
        return
    entry.version, entry.bound = announcement.version, announcement.bound
    ledger.is_in_reach[at, place] = True
    ledger.y[at, 0, place], ledger.y[at, 1, place] = announcement.y_fp, announcement.y_vq
    ledger.held[at, 0, place] = ledger.held[at, 1, place] = 0.0
    _set_bound(ledger, at, place)
    _keep_in_reach(ledger, at, place, now)


@exact
def _keep_in_reach(ledger: Ledger, at: int, place: int, now: float) -> None:
    """For as long as its next announcement may take."""
    state, newest = ledger.states[at], read(ledger.newest[at, place], 0.0)
    until = max(newest.due, now) + (math.inf if newest.bound == CRASHED else state.lifetime)
    ledger.entries[at, place].in_reach_until, state.next_check = until, min(state.next_check, until)


@exact
def _set_bound(ledger: Ledger, at: int, place: int) -> None:
    """A lower bound counts at once, and a higher one when it is due."""
    bound = min(ledger.entries[at, place].bound, read(ledger.newest[at, place], 0.0).bound)
    ledger.bounds[at, place], ledger.states[at].has_changed = max(bound, 0.0), True
