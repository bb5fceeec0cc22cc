"""Things that happen during a run."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Discriminator, Field, Tag, model_validator

from dvpp.grids.tables import Circuit
from dvpp.readers.keys import Trace
from dvpp.support.fields import BusNumber, Milliseconds, Name, NonNegative, Pair, Probability, Table

TraceOrOff = Annotated[
    Annotated[Trace, Tag("table")] | Annotated[Literal[False], Tag("false")],
    Discriminator(lambda value: "false" if value is False else "table"),
]
_DAY_MS = 86_400_000


class LinkChange(Table):
    """Link qualities to change; a key left out keeps its value."""

    delay_ms: Milliseconds | None = None
    jitter_ms: Milliseconds | None = None
    loss: Probability | None = None
    burst_messages: Annotated[float, Field(ge=1)] | None = None
    duplicate: Probability | None = None
    reorder: Probability | None = None
    reorder_ms: Milliseconds | None = None
    trace: TraceOrOff | None = None

    def changes(self) -> dict[str, float]:
        """The qualities that are plain numbers."""
        values = {key: getattr(self, key) for key in LinkChange.model_fields if key != "trace"}
        return {key: value for key, value in values.items() if value is not None}


class Timed(Table):
    """What all events have: a time."""

    at_s: NonNegative


class LoadEvent(Timed):
    """Load is added or shed."""

    type: Literal["load"]
    bus: BusNumber
    p_mw: float


class TripEvent(Timed):
    """A machine, a branch or a device is disconnected for good."""

    type: Literal["trip"]
    machine: Name | None = None
    branch: Annotated[list[BusNumber], Field(min_length=2, max_length=3)] | None = None
    circuit: Circuit | None = None
    device: Name | None = None

    @model_validator(mode="after")
    def _names_one_thing(self) -> Self:
        if [self.machine, self.branch, self.device].count(None) != 2:
            raise ValueError("a trip names one machine, branch or device. Give one of these keys.")
        if self.circuit is not None and not self.branch:
            raise ValueError("only a branch has a circuit. Remove it.")
        return self


class CapacityEvent(Timed):
    """A device's capacity changes."""

    type: Literal["capacity"]
    device: Name
    p_max_mw: NonNegative


class LinkEvent(Timed):
    """A link fails or returns."""

    type: Literal["link_down", "link_up"]
    between: Pair
    one_way: bool = False


class AgentEvent(Timed):
    """An agent crashes or restarts, or is cut off or rejoins."""

    type: Literal["isolate", "rejoin", "crash", "restart"]
    agent: Name


class ClockEvent(Timed):
    """An agent's clock is set off."""

    type: Literal["clock"]
    agent: Name
    offset_ms: Annotated[float, Field(ge=-_DAY_MS, le=_DAY_MS)]


class MisreportEvent(Timed):
    """An agent's rule is given a false capacity."""

    type: Literal["misreport"]
    agent: Name
    factor: Annotated[float, Field(ge=0, le=1e6)]


class PartitionEvent(Timed):
    """Some agents are cut off from the others."""

    type: Literal["partition"]
    agents: Annotated[list[Name], Field(min_length=1)]


class HealEvent(Timed):
    """Every partition ends."""

    type: Literal["heal"]


class QualityEvent(LinkChange, Timed):
    """The delay, loss or other qualities of links change."""

    type: Literal["link_quality"]
    between: Pair | None = None
    one_way: bool = False


Event = (
    LoadEvent
    | TripEvent
    | CapacityEvent
    | LinkEvent
    | AgentEvent
    | ClockEvent
    | MisreportEvent
    | PartitionEvent
    | HealEvent
    | QualityEvent
)
TaggedEvent = Annotated[Event, Field(discriminator="type")]
EVENT_CLASSES: dict[str, type[Event]] = {
    name: table
    for table in get_args(Event)
    for name in get_args(table.model_fields["type"].annotation)
}


def crashed_or_restarted(event: Event) -> str:
    """The agent, or "" for any other event."""
    return event.agent if event.type == "crash" or event.type == "restart" else ""


def described(event: Event) -> dict[str, Any]:
    """Its keys for a page. A trace is known by its file's name, without the user's folders."""
    values = event.model_dump(exclude_defaults=True)
    if isinstance(event, QualityEvent) and event.trace:
        values["trace"] = Path(event.trace.file).name
    return values
