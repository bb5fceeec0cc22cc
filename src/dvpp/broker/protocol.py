"""Topics and messages. docs/protocol.md describes them for other languages."""

from collections import Counter
from typing import Annotated, Generic, Literal, TypeVar

import msgspec
from msgspec import Meta, Struct

from dvpp.agents.config import HostConfig
from dvpp.agents.host import Post, Traffic
from dvpp.broker.pieces import MAX_JOINED_BYTES, Joiner
from dvpp.errors import InputError, RunError
from dvpp.network.faults import Fault
from dvpp.support.names import check_name

VERSION = 1
PIECES, OWN_ROWS = "pieces", "own_rows"
# What a host may be able to do beyond the first release. One that cannot would ignore it unnoticed.
FEATURES = ("handover", "headroom", "trace", "clock", "misreport", "curve", PIECES, OWN_ROWS)
MAX_MESSAGE_BYTES = 8_000_000
MAX_SETUP_BYTES = MAX_JOINED_BYTES
MIN_PACKET_BYTES = 1000
Rows = list[list[float]]
Kind = TypeVar("Kind")


class Topics:
    """The topics of one run."""

    def __init__(self, run_id: str) -> None:
        self.run_id = topic_level(run_id, "--run-id")
        self.tick, self.end, self.echo = (self.plant(leaf) for leaf in ("tick", "end", "echo"))

    def plant(self, leaf: str) -> str:
        return f"dvpp/{self.run_id}/plant/{leaf}"

    def setup(self, host: str) -> str:
        return self.plant(f"setup/{host}")

    def agent(self, host: str, leaf: Literal["status", "reply", "peer", "#"]) -> str:
        return f"dvpp/{self.run_id}/agent/{host}/{leaf}"


def topic_level(name: str, what: str) -> str:
    try:
        return check_name(name)
    except ValueError as error:
        raise InputError(f"{what}: {error}") from None


class Status(Struct):
    """From a host: who it is, and how it is doing."""

    version: int
    instance: str
    session: str
    state: Literal["new", "ready", "busy", "failed"]
    detail: str = ""
    features: tuple[str, ...] = ()
    rule_digest: str = ""
    largest_bytes: Annotated[int, Meta(ge=0, le=MAX_JOINED_BYTES)] = 0
    """The largest packet that the host has sent, which the broker may have refused."""


class Setup(Struct):
    """From the plant: what a host is to run."""

    version: int
    instance: str
    session: str
    config: HostConfig
    rows: list[int]
    """The hosted devices' places in Tick.measured."""
    neighbours: dict[str, str]
    """The host of each neighbour that runs elsewhere."""


class Tick(Struct, omit_defaults=True, gc=False):
    """From the plant: the measurements of one tick, and any new faults."""

    session: str
    tick: int
    measured: Rows
    first_fault: int = 0
    faults: list[Fault] = []
    """The run's faults from number `first_fault` on. A host skips those that it has had."""
    posted: list[str] = []
    """In a round's tick: the hosts that sent a Peer message in the round before."""
    absent: list[str] = []
    packet_bytes: Annotated[int, Meta(ge=MIN_PACKET_BYTES)] | None = None
    """Given if every host can join pieces: the largest packet to send."""
    own_rows: bool = False
    """Whether `measured` is empty, and each host with devices gets a Measured instead."""


class Measured(Struct, gc=False):
    """From the plant, on a host's setup topic: the rows of that host's devices in one tick."""

    session: str
    tick: int
    measured: Rows


class Reply(Struct, omit_defaults=True, gc=False):
    """From a host: its devices' commands for one tick."""

    instance: str
    tick: int
    outputs: Rows
    posted: bool = False
    traffic: Traffic | None = None
    dropped: dict[str, int] = {}


class Peer(Struct, gc=False):
    """From a host: what its agents sent to agents elsewhere in one round."""

    session: str
    tick: int
    posts: list[Post]


class End(Struct):
    """From the plant: the run is over."""

    session: str
    error: str = ""


class Reader(Generic[Kind]):
    """Decodes the messages of one topic, and counts what it cannot use."""

    def __init__(
        self,
        kind: type[Kind],
        dropped: Counter[str],
        limit: int = MAX_MESSAGE_BYTES,
        other_kind: type[Kind] | None = None,
    ) -> None:
        self._dropped, self._limit = dropped, limit
        self._decoder = msgspec.json.Decoder(kind)
        self._other_kind = other_kind
        self._joiner = Joiner(dropped)

    def __call__(self, payload: bytes) -> Kind | None:
        if len(payload) > self._limit:
            self._dropped["oversized"] += 1
            return None
        try:
            message = self._joiner.add(payload)
            return None if message is None else self._decode(message)
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            self._dropped["malformed"] += 1
            return None

    def _decode(self, message: bytes) -> Kind:
        try:
            return self._decoder.decode(message)
        except msgspec.ValidationError:
            if not self._other_kind:
                raise
            return msgspec.json.decode(message, type=self._other_kind)


def require_readable(message: bytes, what: str, in_pieces: bool) -> None:
    """Raises RunError for a message that its readers would drop as oversized."""
    limit = MAX_JOINED_BYTES if in_pieces else MAX_MESSAGE_BYTES
    if len(message) > limit:
        fix = "Raise deployment.processes" if in_pieces else "Upgrade dvpp for every agent"
        raise RunError(
            f"{what} takes {len(message) / 1e6:.1f} MB, and the run's agents read "
            f"{limit / 1e6:g} MB at most. {fix}, or use --transport local."
        )


encode = msgspec.json.Encoder().encode
