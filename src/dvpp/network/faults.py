"""Links and their faults as plain data, which travels from the plant to the agents."""

from msgspec import Struct


class Quality(Struct, frozen=True, omit_defaults=True):
    delay_ms: float = 0.0
    jitter_ms: float = 0.0
    loss: float = 0.0
    burst_messages: float | None = None
    duplicate: float = 0.0
    reorder: float = 0.0
    reorder_ms: float = 100.0
    mtbf_s: float | None = None
    mttr_s: float | None = None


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
