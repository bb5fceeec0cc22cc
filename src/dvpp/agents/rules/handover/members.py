"""The devices of each DVPP that have a share, as arrays."""

from typing import NamedTuple

import numpy as np

from dvpp.agents.crowd import Roster
from dvpp.support.arrays import Floats, Ints
from dvpp.support.compiled import exact

NO_PLACE = -1


class Members(NamedTuple):
    """Indexed by DVPP, then by any channel, and then by the member's place."""

    counts: Ints
    theta: Floats
    """At the start."""
    groups: Ints
    places: Ints
    """By rank."""


def members_of(roster: Roster) -> Members:
    lists = [roster.settings.members.get(dvpp, ()) for dvpp in roster.dvpps]
    counts = np.array([len(each) for each in lists], dtype=np.int64)
    theta = np.zeros((len(lists), 2, counts.max()))
    groups = np.zeros(theta.shape, dtype=np.int64)
    places = np.full(1 + max(each[-1].rank for each in lists if each), NO_PLACE, dtype=np.int64)
    for dvpp, members in enumerate(lists):
        if members:
            theta[dvpp, :, : len(members)] = np.transpose([each.theta for each in members])
            groups[dvpp, :, : len(members)] = np.transpose([each.groups for each in members])
            places[[each.rank for each in members]] = range(len(members))
    return Members(counts, theta, groups, places)


@exact
def place_of(members: Members, rank: int) -> int:
    return int(members.places[rank]) if 0 <= rank < len(members.places) else NO_PLACE
