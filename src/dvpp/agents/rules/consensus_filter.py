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

from collections.abc import Mapping

from dvpp.rule import Agent, Settings, Share

CAPACITY_FLOOR_PU = 1e-9
Heard = Mapping[str, tuple[tuple[float, ...], float]]
"""By live neighbour: its latest message, and the part of a round that it waited on arrival."""


def weight_per_capacity(one: Share, other: Share) -> float:
    """The most w, per unit of a link's two capacities, that can count towards their θ."""
    return 0.5 / max(one.partners, other.partners)


class Link:
    """The exchange with one neighbour."""

    def __init__(self, mine: Share, other: Share, full_weight: float, is_slow: bool) -> None:
        self._full_weight, self._is_slow = full_weight, is_slow
        self._weight_per_capacity = weight_per_capacity(mine, other)
        y, self.other_y = (max(each.capacity_pu, CAPACITY_FLOOR_PU) for each in (mine, other))
        self.weight = self.counted = 0.0
        """w, and the part of the share on its way that counts towards θ."""
        self.set_live(y, waited=0.0)
        self.handed = self.weight * mine.theta / y
        self.received = self.weight * other.theta / self.other_y

    def set_live(self, y: float, waited: float) -> None:
        most = self._weight_per_capacity * (y + self.other_y)
        self.weight, self.counted = self._full_weight, waited
        if most < self.weight and self._is_slow:
            self.counted = min(waited, most / self.weight)
        elif most < self.weight:
            self.weight = most

    def set_silent(self, y: float) -> None:
        """The neighbour may still hear this agent, so it is sent a share, which θ does not lose."""
        self.weight, self.counted = min(self._full_weight, self._weight_per_capacity * y), 0.0


class ConsensusFilter:
    """One agent's θ in one channel."""

    def __init__(
        self, channel: int, me: Agent, neighbours: Mapping[str, Agent], settings: Settings
    ) -> None:
        share, delays_s = me.shares[channel], dict(zip(me.neighbours, me.delays_s, strict=True))
        self._at, weight = 2 * channel, settings.gain * settings.period_s
        self.links = {
            name: Link(share, agent.shares[channel], weight, delays_s[name] >= settings.period_s)
            for name, agent in neighbours.items()
            if share.adapts and agent.shares[channel].adapts
        }
        self.y = max(share.capacity_pu, CAPACITY_FLOOR_PU)
        self._kept = share.theta
        """θ without what is on its way."""

    def step(self, capacity_pu: float, heard: Heard) -> float:
        """Returns the θ of the last round, since only now are both sides of its exchange known."""
        if not self.links:
            return self._kept
        last_y, y = self.y, max(capacity_pu, CAPACITY_FLOOR_PU)
        theta, gained, weights = self._kept, 0.0, 0.0
        kept_y = y  # The capacity whose share is with this agent, and not on its way.
        for name, link in self.links.items():
            was_counted, message = link.counted, heard.get(name)
            if message:
                values, waited = message
                link.received, link.other_y = values[self._at], values[self._at + 1]
                link.set_live(y, waited)
            else:
                link.set_silent(y)
            mine_on_its_way = (link.handed + link.received) * last_y / (last_y + link.other_y)
            theta += was_counted * mine_on_its_way
            if message:
                gained += link.received - link.counted * mine_on_its_way
                kept_y -= 2 * link.counted * link.weight * y / (y + link.other_y)
                weights += link.weight

        kept_y = max(kept_y, 0.0)
        level = max(theta + gained, 0.0) / (kept_y + weights)
        for link in self.links.values():
            link.handed = link.weight * level
        self._kept, self.y = kept_y * level, y
        return theta
