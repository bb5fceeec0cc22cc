"""What an update rule sees and returns. Public: a rule of your own is written against this.

Pairs are (f-p channel, v-q channel). Capacities and powers are per unit on the DVPP's rating.
"""

import math
from collections.abc import Mapping, Sequence, Set
from typing import Literal, Protocol

from msgspec import Struct

from dvpp import rule_registry

__all__ = ["Agent", "Member", "Message", "Round", "Rule", "Settings", "Share", "Update", "built_in"]


class Share(Struct, frozen=True):
    """A device's part in one channel at the start of the run."""

    adapts: bool = False
    """True for a low-pass device. Any other has no θ."""
    theta: float = 0.0
    capacity_pu: float = 0.0
    target: float = 0.0
    """What the θ of the DVPP's low-pass devices should add up to."""
    theta_per_capacity: float = 0.0
    """θ/y, which at the start is the same for all of them."""
    partners: int = 0
    """How many of its neighbours adapt in this channel too."""
    group: int = 0
    """Low-pass devices with the same time constant form a group."""
    group_sums: tuple[float, ...] = ()
    """The sum of θ in each group. Empty if no device adapts in this channel."""
    follows: bool = False
    """True for a band-pass or high-pass device, which needs the group sums."""
    followed: bool = False
    """True if the DVPP has any such device."""


class Agent(Struct, frozen=True):
    """An agent and its place in the graph, at the start of the run."""

    name: str
    dvpp: str
    rank: int
    """Its place in the scenario's list of devices."""
    neighbours: tuple[str, ...]
    neighbour_ranks: tuple[int, ...]
    delays_s: tuple[float, ...]
    """To each neighbour at the start, in the quicker direction and without jitter."""
    shares: tuple[Share, Share]


class Member(Struct, frozen=True, array_like=True):
    """A device that adapts in at least one channel, at the start of the run."""

    rank: int
    theta: tuple[float, float]
    groups: tuple[int, int]


class Settings(Struct, frozen=True):
    """The scenario's [adaptation] table, and its network.timeout_s."""

    rule: str
    period_s: float
    timeout_s: float
    gain: float
    threshold: float
    heartbeat_s: float
    options: dict[str, bool | int | float | str]
    basis: Literal["capacity", "headroom"] = "capacity"
    """What an f-p capacity stands for, in a Share and in a Round."""
    members: dict[str, tuple[Member, ...]] = {}
    """By DVPP. Of the built-in rules, only `handover` is given them."""


class Message(Struct, order=True, gc=False):
    """One message, as its receiver gets it."""

    received_s: float
    """By the receiver's clock."""
    sender: str
    sent_s: float
    """By the sender's clock."""
    values: tuple[float, ...]


class Round(Struct, gc=False):
    """What an agent knows in one round."""

    time_s: float
    """By this agent's clock."""
    capacity_pu: tuple[float, float]
    inbox: Sequence[Message]
    """In order of arrival. It may hold duplicates, and old messages after newer ones."""
    crashed: Set[str]
    """The neighbours that are known to be down."""
    starts_run: bool = False
    """True in the run's first round, and not in the first after a restart."""
    frequency_deviation_pu: float = 0.0
    """As the device measured it over the last tick, per unit of the nominal frequency."""
    set_point_pu: float = 0.0
    """The device's active power when nothing is asked of it."""
    headroom_pu: float = 0.0
    """How far its active power can rise above the set point."""
    footroom_pu: float = 0.0
    """How far its active power can fall below the set point."""
    response_pu: float = 0.0
    """The active power beyond the set point that θ = 1 would now ask of a low-pass device."""
    at_limit: bool = False
    """Whether a limit cut the last command to its converter, in either channel."""


class Update(Struct, gc=False):
    """What a rule returns: its device's θ, and the messages to send."""

    theta: tuple[float, float]
    send: Mapping[str, tuple[float, ...]] = {}
    """By neighbour."""
    group_sums: tuple[Sequence[float], Sequence[float]] | None = None
    idle_until_s: float = -math.inf
    """These last two are internal. A rule that wraps another passes them on as they are."""


class Rule(Protocol):
    """One instance runs in each device's agent. A restart makes a new one."""

    def __init__(self, me: Agent, neighbours: Mapping[str, Agent], settings: Settings) -> None: ...

    def step(self, now: Round) -> Update:
        """Called once every period."""
        ...


def built_in(name: str) -> type[Rule]:
    """The class of a built-in rule's devices, for a rule of your own to wrap.

    Subclass it, or keep an instance and name it in your class, as in `wraps = "robust"`.
    """
    rule: type[Rule] = rule_registry.load(rule_registry.built_in_spec(name).device)
    return rule
