"""The paper's consensus filter (section III-B), for one channel of one agent.

    dθ_i/dt = k Σ_l (θ_l/y_l − θ_i/y_i)        over the neighbours l, with the capacities y

We call θ/y an agent's level. In a round of length T it hands each neighbour the share w·level, with
the weight w = k·T, and takes in what each neighbour handed it. The level is the one after handing
over, as in a backward Euler step, so θ stays positive and y may be zero:

    level = (θ + Σ received) / (y + Σ w)

A message needs one round even over a perfect link, which the paper's filter does not have. So for
the time that a message only waits for a round, the share in it still counts towards the θ of the
link's two ends, in proportion to their capacities. Σθ is then exact on a perfect network, and a
delay of d holds back k·d·level in each direction, as in continuous time.

A small device cannot count that much as its own. If the link's delay is less than a round, w is
then lowered, which keeps Σθ exact. Otherwise w stays, and the delay acts as up to a round longer.
"""

from typing import Any

import numpy as np

from dvpp.agents.crowd import Crowd, neighbours_share, ports_of
from dvpp.support.arrays import Records
from dvpp.support.compiled import exact

CAPACITY_FLOOR_PU = 1e-9
FILTER = np.dtype(
    [
        ("y", float),
        ("kept", float),  # θ without what is on its way.
    ]
)
LINK = np.dtype(
    [
        ("weight", float),  # w
        ("counted", float),  # The part of the share on its way that counts towards θ.
        *((name, float) for name in ("handed", "received", "other_y", "weight_per_capacity")),
        ("waited", float),  # The part of a round that the neighbour's message waited on arrival.
        *((name, np.bool_) for name in ("exists", "is_slow", "is_heard")),
    ],
    align=True,
)
"""The exchange with one neighbour."""


def weight_per_capacity(one: Any, other: Any) -> float:
    """The most w, per unit of a link's two capacities, that can count towards their θ."""
    return 0.5 / int(max(one.partners, other.partners))


_weight_per_capacity = exact(weight_per_capacity)


@exact
def start(own: Any, links: Records, crowd: Crowd, at: int, channel: int) -> None:
    """`links` has this channel's, by port."""
    mine, settings = crowd.shares[at, channel], crowd.settings
    own.y, own.kept = max(mine.starting_capacity_pu, CAPACITY_FLOOR_PU), mine.starting_theta
    for port in ports_of(crowd.agents[at]):
        link, other = links[port], neighbours_share(crowd, port, channel)
        link.exists = mine.adapts and other.adapts
        link.handed = link.received = link.other_y = link.waited = 0.0
        if link.exists:
            link.is_slow = crowd.ports[port].delay_s >= settings.period_s
            link.weight_per_capacity = _weight_per_capacity(mine, other)
            link.other_y = max(other.starting_capacity_pu, CAPACITY_FLOOR_PU)
            _set_live(link, own.y, settings.gain * settings.period_s)
            link.handed = link.weight * mine.starting_theta / own.y
            link.received = link.weight * other.starting_theta / link.other_y


@exact
def _set_live(link: Any, y: float, full_weight: float) -> None:
    most = link.weight_per_capacity * (y + link.other_y)
    link.weight, link.counted = full_weight, link.waited
    if most < link.weight and link.is_slow:
        link.counted = min(link.waited, most / link.weight)
    elif most < link.weight:
        link.weight = most


@exact
def _set_silent(link: Any, y: float, full_weight: float) -> None:
    """The neighbour may still hear this agent, so it is sent a share, which θ does not lose."""
    link.weight, link.counted = min(full_weight, link.weight_per_capacity * y), 0.0


@exact
def step(own: Any, links: Records, capacity_pu: float, full_weight: float) -> float:
    """Returns the θ of the last round, since only now are both sides of its exchange known.

    `links` are this agent's, and those that are heard have the neighbour's latest word.
    """
    last_y, y = own.y, max(capacity_pu, CAPACITY_FLOOR_PU)
    theta, gained, weights, has_links = own.kept, 0.0, 0.0, False
    kept_y = y  # The capacity whose share is with this agent, and not on its way.
    for link in links:
        if not link.exists:
            continue
        was_counted, has_links = link.counted, True
        if link.is_heard:
            _set_live(link, y, full_weight)
        else:
            _set_silent(link, y, full_weight)
        mine_on_its_way = (link.handed + link.received) * last_y / (last_y + link.other_y)
        theta += was_counted * mine_on_its_way
        if link.is_heard:
            gained += link.received - link.counted * mine_on_its_way
            kept_y -= 2 * link.counted * link.weight * y / (y + link.other_y)
            weights += link.weight

    if has_links:
        kept_y = max(kept_y, 0.0)
        level = max(theta + gained, 0.0) / (kept_y + weights)
        for link in links:
            link.handed = link.weight * level if link.exists else 0.0
        own.kept, own.y = kept_y * level, y
    return float(theta)
