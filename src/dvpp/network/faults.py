"""Links and their faults as plain data, which travels from the plant to the agents."""

from collections.abc import Mapping

from msgspec import Struct, structs

NO_TRACE = -1


class Quality(Struct, frozen=True, omit_defaults=True):
    """How one direction of a link delays, loses and repeats messages."""

    delay_ms: float = 0.0
    jitter_ms: float = 0.0
    loss: float = 0.0
    burst_messages: float | None = None
    duplicate: float = 0.0
    reorder: float = 0.0
    reorder_ms: float = 100.0
    mtbf_s: float | None = None
    mttr_s: float | None = None
    trace: int | None = None
    """The number of the DelayTrace whose delays add to delay_ms."""

    def changed(self, changes: Mapping[str, float]) -> "Quality":
        values: dict[str, float | None] = dict(changes)
        if "trace" in changes:
            values["trace"] = None if changes["trace"] == NO_TRACE else int(changes["trace"])
        return structs.replace(self, **values)


class DelayTrace(Struct, frozen=True):
    """Measured one-way delays. Each holds from its time on, and after `length_us` they repeat."""

    times_us: list[int]
    delays_us: list[int | None]
    """None where messages are lost."""
    length_us: int


class LinkSpec(Struct, frozen=True):
    """One direction of a link."""

    sender: str
    receiver: str
    quality: Quality


class Fault(Struct, frozen=True, omit_defaults=True):
    """A scenario's event that concerns links or agents."""

    tick: int
    type: str
    agents: tuple[str, ...] = ()
    one_way: bool = False
    changes: dict[str, float] = {}
    """Of a link's qualities, or an agent's offset_ms or factor. A trace of NO_TRACE ends one."""
