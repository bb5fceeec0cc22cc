"""Some agents and their neighbours as arrays: all that the built-in rules see and set."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dvpp.rule import Agent, Settings
from dvpp.support.arrays import Floats, Records
from dvpp.support.compiled import exact
from dvpp.support.names import OPERATOR

# Fields mean what those of the same name do in dvpp.rule.
_PLACE = [(name, np.int64) for name in ("rank", "dvpp", "first_port", "end_port")]
_READINGS = ("frequency_deviation_pu", "set_point_pu", "headroom_pu", "footroom_pu", "response_pu")
_ROUND = [
    ("time_s", float),
    ("starts_run", np.bool_),
    *((name, float) for name in _READINGS),
    ("at_limit", np.bool_),
]
IN_A_ROUND = tuple(name for name, _ in _ROUND)
"""The last fields of an agent, in the order of a Round."""
AGENT = np.dtype(
    [
        *_PLACE,
        *((name, np.bool_) for name in ("follows", "is_running")),
        ("is_new", np.bool_),  # In its first round, in which its rule sets up its memory.
        *_ROUND,
    ],
    align=True,
)
SHARE = np.dtype(
    [
        *((name, float) for name in ("starting_theta", "starting_capacity_pu")),
        *((name, float) for name in ("target", "theta_per_capacity")),
        *((name, np.int64) for name in ("partners", "group", "groups")),
        *((name, np.bool_) for name in ("adapts", "follows", "followed")),
        ("capacity_pu", float),  # In this round.
        ("theta", float),  # As the rule has set it.
    ],
    align=True,
)
PORT = np.dtype(
    [
        ("neighbour", np.int64),  # Its place in the crowd. Only own agents' ports have one.
        ("rank", np.int64),
        ("delay_s", float),
        ("name_order", np.int64),  # Among this agent's neighbours.
        ("in_name_order", np.int64),  # The port that has this one's place in that order.
    ]
)


class Timing(NamedTuple):
    """The numbers among the settings."""

    period_s: float
    timeout_s: float
    gain: float
    threshold: float
    heartbeat_s: float


class Crowd(NamedTuple):
    """Own agents come first, and their neighbours after them.

    An agent's rule reads only its own entries, and what its neighbours had at the start.
    """

    settings: Timing
    agents: Records
    shares: Records
    """[agent, channel]"""
    starting_sums: Floats
    """[own agent, channel, group]"""
    sums: Floats
    """The same, as a follower's rule has set them."""
    ports: Records
    crashed: NDArray[np.bool_]
    """By own port: whether that neighbour is known to be down."""


class Roster:
    """A crowd, and the names behind its indices."""

    def __init__(
        self, own: Sequence[Agent], directory: Mapping[str, Agent], settings: Settings
    ) -> None:
        self.own, self.directory, self.settings = own, directory, settings
        self.ends = [(agent.name, other) for agent in own for other in agent.neighbours]
        """By own port: the agent and its neighbour."""
        self.port_to = {pair: port for port, pair in enumerate(self.ends)}
        known = {agent.name: agent for agent in own}
        known |= {other: directory[other] for _, other in self.ends if other not in known}
        self.places = {name: place for place, name in enumerate(known)}
        self.dvpps = list(dict.fromkeys(agent.dvpp for agent in known.values()))
        agents, ports = self._agents_and_ports(list(known.values()))
        sums = _starting_sums(own, most_groups(known.values()))
        timing = Timing(*(float(getattr(settings, key)) for key in Timing._fields))
        crashed = np.zeros(len(self.ends), dtype=bool)
        self.crowd = Crowd(
            timing, agents, _shares(known.values()), sums, sums.copy(), ports, crashed
        )

    def restart(self, place: int) -> None:
        crowd = self.crowd
        crowd.agents["is_new"][place] = True
        crowd.shares["theta"][place] = crowd.shares["starting_theta"][place]
        crowd.sums[place] = crowd.starting_sums[place]

    def _agents_and_ports(self, known: list[Agent]) -> tuple[Records, Records]:
        ports: list[tuple[int, int, float, int, int]] = []
        places, dvpps = [], {name: index for index, name in enumerate(self.dvpps)}
        for place, agent in enumerate(known):
            first = len(ports)
            if place < len(self.own):
                ports += self._own_ports(agent, first)
            elif agent.name != OPERATOR:  # No rule asks for all of its neighbours.
                ports += ((-1, rank, 0.0, 0, 0) for rank in agent.neighbour_ranks)
            places.append((agent.rank, dvpps[agent.dvpp], first, len(ports)))
        agents = np.zeros(len(known), dtype=AGENT)
        agents[[name for name, _ in _PLACE]] = np.array(places, dtype=_PLACE)
        agents["follows"] = [any(share.follows for share in agent.shares) for agent in known]
        agents["is_running"] = agents["is_new"] = True
        return agents, np.array(ports, dtype=PORT)

    def _own_ports(self, agent: Agent, first: int) -> Iterator[tuple[int, int, float, int, int]]:
        names = agent.neighbours
        by_name = sorted(range(len(names)), key=names.__getitem__)
        order = {at: place for place, at in enumerate(by_name)}
        for at, name in enumerate(names):
            rank, delay_s = agent.neighbour_ranks[at], agent.delays_s[at]
            yield self.places[name], rank, delay_s, order[at], first + by_name[at]


def _shares(agents: Collection[Agent]) -> Records:
    rows = [
        (
            *(each.theta, each.capacity_pu, each.target, each.theta_per_capacity),
            *(each.partners, each.group, len(each.group_sums)),
            *(each.adapts, each.follows, each.followed, each.capacity_pu, each.theta),
        )
        for agent in agents
        for each in agent.shares
    ]
    return np.array(rows, dtype=SHARE).reshape(len(agents), 2)


def most_groups(agents: Iterable[Agent]) -> int:
    return max([1, *(len(share.group_sums) for agent in agents for share in agent.shares)])


def _starting_sums(own: Sequence[Agent], most: int) -> Floats:
    rows = [(*each.group_sums, *[0.0] * most)[:most] for agent in own for each in agent.shares]
    return np.array(rows, dtype=float).reshape(len(own), 2, most)


@exact
def ports_of(agent: Any) -> range:
    return range(agent.first_port, agent.end_port)


@exact
def count_crashed(crowd: Crowd, agent: Any) -> int:
    """Of its neighbours."""
    count = 0
    for port in ports_of(agent):
        count += int(crowd.crashed[port])
    return count


@exact
def knows_as_crashed(crowd: Crowd, agent: Any, rank: float) -> bool:
    for port in ports_of(agent):  # noqa: SIM110
        if crowd.crashed[port] and crowd.ports[port].rank == rank:
            return True
    return False


@exact
def neighbours_share(crowd: Crowd, port: int, channel: int) -> Any:
    return crowd.shares[crowd.ports[port].neighbour, channel]
