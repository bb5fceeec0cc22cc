"""One agent's view of all members: the capacities in force, and who is in reach."""

import math
from collections.abc import Sequence

import numpy as np

from dvpp.agents.rules.handover.announcement import (
    BOUND,
    CRASHED,
    DUE,
    HELD_FP,
    HELD_VQ,
    MADE,
    PLACE,
    UNBOUNDED,
    VERSION,
    Y_FP,
    Y_VQ,
    Announcement,
)
from dvpp.agents.rules.handover.sharing import within_bounds
from dvpp.allocation import in_proportion
from dvpp.support.arrays import Floats


class RecentMaximum:
    """The largest value of the last one to two windows."""

    def __init__(self, window: float) -> None:
        self.value = 0.0
        self._window, self._ends, self._in_this_window = window, -math.inf, 0.0

    def note(self, value: float) -> None:
        if value > self._in_this_window:
            self._in_this_window, self.value = value, max(self.value, value)

    def advance(self, now: int) -> None:
        if now >= self._ends:
            self.value, self._in_this_window = self._in_this_window, 0.0
            self._ends = now + self._window


class Ledger:
    """Times are in rounds. A member counts as out of reach until it has been heard."""

    def __init__(self, starting: Sequence[Announcement], turn: int, timeout: float) -> None:
        """Every member announces at least once in each `turn`."""
        count = len(starting)
        self._newest, self._in_force = list(starting), list(starting)
        self._waiting: dict[float, list[Announcement]] = {}
        self._y, self._bounds = np.zeros((2, count)), np.full(count, UNBOUNDED)
        self._has_changed = True
        # By place: until when a member stays in reach, or else the shares that it is taken to hold.
        self._in_reach_until: dict[int, float] = {}
        self._held = {place: each[HELD_FP : HELD_VQ + 1] for place, each in enumerate(starting)}
        self._lifetime = self._least_lifetime = 2.0 * turn + 1
        self._most_lifetime = max(timeout, 3.0 * turn)
        self._arrived = [-math.inf] * count
        self._ages, self._gaps = (RecentMaximum(self._most_lifetime) for _ in range(2))

    @property
    def notice(self) -> float:
        """How long news needs to reach everyone: as long as the slowest lately took to get here."""
        return self._ages.value

    def is_in_reach(self, place: int) -> bool:
        """A member that is known to have crashed is in reach, with no capacity."""
        return place not in self._held

    def enter(self, announcement: Announcement, now: int) -> None:
        place = int(announcement[PLACE])
        before, self._newest[place] = self._newest[place], announcement
        if announcement[BOUND] == CRASHED:
            self._apply(announcement, now)
            return
        self._time_the_network(announcement, now)
        if self.is_in_reach(place):
            self._keep_in_reach(place, now)
            if announcement[BOUND] != before[BOUND]:
                self._set_bound(place)
            elif announcement[Y_FP : Y_VQ + 1] == before[Y_FP : Y_VQ + 1]:
                return  # It only shows that its maker is still there.
        if announcement[DUE] <= now:
            self._apply(announcement, now)
        else:
            self._waiting.setdefault(announcement[DUE], []).append(announcement)

    def advance(self, now: int) -> bool:
        """Apply what is due, and give up the silent. Returns whether the shares have changed."""
        for announcement in self._waiting.pop(now, ()):
            self._apply(announcement, now)
        until = self._in_reach_until
        if min(until.values(), default=now) < now:
            for place in [place for place, last_round in until.items() if last_round < now]:
                del until[place]
                self._held[place] = self._newest[place][HELD_FP : HELD_VQ + 1]
            self._has_changed = True
        self._ages.advance(now)
        self._gaps.advance(now)
        self._lifetime = min(max(self._least_lifetime, 2 * self._gaps.value), self._most_lifetime)
        has_changed, self._has_changed = self._has_changed, False
        return has_changed

    def held_out_of_reach(self, channel: int) -> float:
        return math.fsum(held[channel] for held in self._held.values())

    def shares(self, channel: int, target: float, bounded: bool = False) -> Floats:
        """Every member's θ. Those in reach divide what the others are not taken to hold."""
        duty, y = max(target - self.held_out_of_reach(channel), 0.0), self._y[channel].copy()
        for place in self._held:
            y[place] = 0.0
        theta = within_bounds(duty, y, self._bounds) if bounded else in_proportion(duty, y)
        for place, held in self._held.items():
            theta[place] = held[channel]
        return theta

    def _time_the_network(self, announcement: Announcement, now: int) -> None:
        place = int(announcement[PLACE])
        gap, self._arrived[place] = now - self._arrived[place], now
        if gap < math.inf:
            self._gaps.note(gap)
        # After a long silence an announcement may be old, and its age says nothing of the links.
        if gap <= self._most_lifetime:
            self._ages.note(now - announcement[MADE])

    def _apply(self, announcement: Announcement, now: int) -> None:
        place = int(announcement[PLACE])
        if announcement[VERSION] < self._in_force[place][VERSION]:
            return
        self._in_force[place] = announcement
        self._y[0, place], self._y[1, place] = announcement[Y_FP], announcement[Y_VQ]
        self._set_bound(place)
        self._held.pop(place, None)
        self._keep_in_reach(place, now)

    def _keep_in_reach(self, place: int, now: int) -> None:
        """For as long as its next announcement may take."""
        newest = self._newest[place]
        lifetime = math.inf if newest[BOUND] == CRASHED else self._lifetime
        self._in_reach_until[place] = max(newest[DUE], now) + lifetime

    def _set_bound(self, place: int) -> None:
        """A lower bound counts at once, and a higher one when it is due."""
        bound = min(self._in_force[place][BOUND], self._newest[place][BOUND])
        self._bounds[place], self._has_changed = max(bound, 0.0), True
