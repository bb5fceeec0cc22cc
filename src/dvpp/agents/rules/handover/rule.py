"""A device under `handover`: what it announces, and when."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from dvpp.agents.rules.handover.announcement import (
    BOUND,
    CRASHED,
    UNBOUNDED,
    VERSION,
    Y_FP,
    Announcement,
    crash_after,
    next_version,
)
from dvpp.agents.rules.handover.gossip import MOST_NEWS, Gossip
from dvpp.agents.rules.handover.ledger import Ledger
from dvpp.rule import Agent, Round, Settings, Update

# Members announce in turn, so many in each round, to show that they are in reach.
_TURNS_PER_ROUND = 2
# A change by this fraction is announced without waiting for the device's turn.
_NOTABLE_CHANGE = 0.02
# A device states its bound once its share comes this close to it.
_NEARLY_FULL = 0.8
# Below this the plant is at rest, and any share can be carried.
_NEGLIGIBLE_RESPONSE_PU = 1e-3
# With more of the target out of reach, an error in the held shares could feed on itself.
_MOST_OUT_OF_REACH = 1 / 3


class Handover:
    """A device's agent, which announces its capacity and takes its θ from the ledger."""

    def __init__(self, me: Agent, neighbours: Mapping[str, Agent], settings: Settings) -> None:
        self._me, self._neighbours, self._settings = me, neighbours, settings
        self._members = settings.members[me.dvpp]
        self._places = {member.rank: place for place, member in enumerate(self._members)}
        self._place = self._places.get(me.rank)
        self._turn = math.ceil(len(self._members) / _TURNS_PER_ROUND)
        # Even if all have news at once, it then fills only half of each message.
        self._least_pause = math.ceil(2 * len(self._members) / MOST_NEWS)
        self._follows = any(share.follows for share in me.shares)
        self._groups = np.array([member.groups for member in self._members]).T
        self._now: int | None = None
        self._theta = self._held = me.shares[0].theta, me.shares[1].theta
        self._capacities_pu: list[tuple[float, float]] = []
        self._announced: Announcement = ()
        self._announced_at = -math.inf

    def step(self, now: Round) -> Update:
        if self._now is None:
            self._start(now)
        assert self._now is not None
        self._now += 1
        for announcement in self._gossip.receive(now, self._now):
            self._ledger.enter(announcement, self._now)
        for name in sorted(now.crashed):
            self._report_crash(self._neighbours[name], now, self._now)
        if self._place is not None and self._is_ready(now, self._now):
            self._announce_if_needed(self._place, now, self._now)
        group_sums = self._share_out() if self._ledger.advance(self._now) else None
        return Update(self._theta, self._gossip.messages(self._now), group_sums)

    def _start(self, now: Round) -> None:
        period_s = self._settings.period_s
        self._now = self._started = round(now.time_s / period_s) - 1
        self._has_restarted = not now.starts_run
        starting = [
            (float(place), 0.0, 0.0, 0.0, 0.0, 0.0, *member.theta, UNBOUNDED)
            for place, member in enumerate(self._members)
        ]
        self._gossip = Gossip(self._me, self._settings, starting, self._now)
        self._ledger = Ledger(starting, self._turn, self._settings.timeout_s / period_s)
        if self._has_restarted:
            self._theta = self._held = 0.0, 0.0

    def _is_ready(self, round_: Round, now: int) -> bool:
        """After a restart the others serve this device's share, until it has heard them all."""
        if not self._has_restarted or len(round_.crashed) == len(self._neighbours):
            return True
        return now > self._gossip.first_contact + 2 * self._turn + self._ledger.notice

    def _announce_if_needed(self, place: int, round_: Round, now: int) -> None:
        notice, last = self._ledger.notice, self._gossip.latest[place]
        self._capacities_pu = [*self._capacities_pu[-2:], round_.capacity_pu]
        # The last announcement is not its own if it has been reported as crashed.
        must_speak = last is not self._announced or (now + place) % self._turn == 0
        if not must_speak and now < self._announced_at + self._least_pause:
            return
        y_fp, y_vq = (self._expected_pu(channel, notice + self._least_pause) for channel in (0, 1))
        news = (y_fp, y_vq, *self._held, self._bound(round_))
        if must_speak or _differs(news, last[Y_FP:]):
            announcement = (float(place), next_version(last), now, now + notice, *news)
            self._announced, self._announced_at = announcement, now
            self._publish(announcement, now)

    def _expected_pu(self, channel: int, rounds_ahead: float) -> float:
        """A capacity that has fallen for two rounds is expected to go on falling at that rate."""
        if not self._me.shares[channel].adapts:
            return 0.0
        y = [capacity_pu[channel] for capacity_pu in self._capacities_pu]
        if len(y) == 3 and y[0] > y[1] > y[2]:
            return y[2] * math.pow(max(y[1] / y[0], y[2] / y[1]), rounds_ahead)
        return y[-1]

    def _bound(self, now: Round) -> float:
        """The largest θ^fp that the device can carry, if that matters."""
        room_pu = now.headroom_pu if now.response_pu > 0 else now.footroom_pu
        if abs(now.response_pu) < _NEGLIGIBLE_RESPONSE_PU:
            return UNBOUNDED
        bound = (1 - _NOTABLE_CHANGE) * room_pu / abs(now.response_pu)
        # A device that is held at its bound stays nearly full, and so keeps stating it.
        return min(bound, UNBOUNDED) if self._theta[0] >= _NEARLY_FULL * bound else UNBOUNDED

    def _report_crash(self, agent: Agent, round_: Round, now: int) -> None:
        """The notice of a crash crosses a partition, and only one side may take the share over."""
        place = self._places.get(agent.rank)
        if place is None or (last := self._gossip.latest[place])[BOUND] == CRASHED:
            return
        crashed = {self._neighbours[name].rank for name in round_.crashed}
        witnesses = [
            self._places.get(rank) for rank in agent.neighbour_ranks if rank not in crashed
        ]
        is_in_reach = self._ledger.is_in_reach
        is_on_no_other_side = all(is_in_reach(each) for each in witnesses if each is not None)
        if is_in_reach(place) or is_on_no_other_side or not last[VERSION]:
            self._publish(crash_after(last, now), now)

    def _publish(self, announcement: Announcement, now: int) -> None:
        self._gossip.publish(announcement)
        self._ledger.enter(announcement, now)

    def _share_out(self) -> tuple[Sequence[float], Sequence[float]] | None:
        """Sets this device's θ, and returns the group sums if it needs them."""
        ledger, place = self._ledger, self._place
        targets = [share.target for share in self._me.shares]
        fp, vq = ledger.shares(0, targets[0], bounded=True), ledger.shares(1, targets[1])
        if place is not None and self._announced and ledger.is_in_reach(place):
            self._theta = float(fp[place]), float(vq[place])
            if all(
                ledger.held_out_of_reach(channel) <= _MOST_OUT_OF_REACH * target
                for channel, target in enumerate(targets)
            ):
                self._held = self._theta
        if not self._follows:
            return None
        sums_fp, sums_vq = (
            np.bincount(groups, theta, len(share.group_sums)).tolist()
            for groups, theta, share in zip(self._groups, (fp, vq), self._me.shares, strict=True)
        )
        return sums_fp, sums_vq


def _differs(news: Sequence[float], told: Sequence[float]) -> bool:
    pairs = zip(news, told, strict=True)
    return news != told and any(abs(a - b) > _NOTABLE_CHANGE * max(a, b) for a, b in pairs)
