"""The scenario: everything that decides a run's numbers."""

from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, PrivateAttr, model_validator

from dvpp.grids.tables import Grid
from dvpp.models.converters.operating_range import Basis
from dvpp.readers.keys import Playback, Profile
from dvpp.scenario.equipment import Device, Dvpp
from dvpp.scenario.events import LinkChange, TaggedEvent
from dvpp.scenario.generated import Fleet, Weather
from dvpp.scenario.machines import Machine
from dvpp.support.fields import BusNumber, Milliseconds, Name, Pair, Positive, Probability, Table
from dvpp.support.limits import MAX_DEVICES, MAX_DURATION_S

Topology = Literal["ring", "line", "star", "complete", "random_regular", "small_world", "geometric"]


class Adaptation(Table):
    """The rule that updates the shares, and its settings."""

    rule: str = "centralized"
    basis: Basis = "capacity"
    participation: Literal["dynamic", "static"] = "dynamic"
    period_ms: Positive = 20.0
    gain: Positive = 1.0
    threshold: Probability = 0.0
    heartbeat_s: Positive = 1.0
    followers_cover_deficit: bool = False
    options: dict[str, bool | int | float | str] = {}


class LinkSettings(LinkChange):
    """A link's qualities, with its random outages."""

    mtbf_s: Annotated[float, Field(ge=0.01)] | None = None
    mttr_s: Annotated[float, Field(ge=0.01)] | None = None

    @model_validator(mode="after")
    def _outages_end(self) -> Self:
        if (self.mtbf_s is None) != (self.mttr_s is None):
            raise ValueError("random outages need both mtbf_s and mttr_s. Add the other one.")
        return self


class LinkOverride(LinkSettings):
    """The qualities of one link, where they differ from the network's."""

    between: Pair
    one_way: bool = False


class Network(LinkSettings):
    """The agents' communication graph, and the qualities of its links."""

    topology: Topology = "ring"
    degree: Annotated[int, Field(ge=2, le=100)] = 4
    edges: list[Pair] | None = None
    file: str | None = None
    delay_ms: Milliseconds = 0.0
    jitter_ms: Milliseconds = 0.0
    loss: Probability = 0.0
    timeout_s: Positive = 3.0
    links: list[LinkOverride] = []


class Deployment(Table):
    """Processes, timeouts and sizes. None of them changes a number."""

    processes: Annotated[int, Field(ge=1, le=256)] | None = None
    dead_after_s: Positive = 11.0
    stuck_after_s: Positive = 300.0
    start_within_s: Positive = 120.0
    message_kb: Annotated[float, Field(ge=1, le=8000)] = 128.0
    disk_cap_mb: Annotated[float, Field(ge=0.01)] = 200.0


class Origin(NamedTuple):
    """What a scenario's tables no longer tell, once a grid file's records are among them."""

    own_lists: dict[str, Any]
    """The buses, branches and loads that the scenario adds."""
    own_machines: dict[str, Any]
    """The keys that it gives its own machines and those of the file."""
    warnings: list[str]


class Scenario(Table):
    """All tables of a scenario, validated."""

    format_version: Literal[1] = 1
    description: str = ""
    duration_s: Annotated[float, Field(gt=0, le=MAX_DURATION_S)] = 40.0
    tick_ms: Annotated[float, Field(ge=0.1, le=100)] = 5.0
    step_ms: Annotated[float, Field(ge=0.01, le=5)] = 1.0
    record_ms: Positive = 10.0
    record_devices: Literal["auto", "each", "groups"] = "auto"
    record_buses: list[BusNumber] | None = None
    record_machines: list[Name] | None = None
    share_designs: bool = True
    seed: Annotated[int, Field(ge=0)] = 1
    adaptation: Adaptation = Field(default_factory=Adaptation)
    network: Network = Field(default_factory=Network)
    deployment: Deployment = Field(default_factory=Deployment)
    grid: Grid = Field(default_factory=Grid)
    playback: Playback | None = None
    machines: dict[Name, Machine] = {}
    dvpps: dict[Name, Dvpp] = {}
    devices: Annotated[dict[Name, Device], Field(max_length=MAX_DEVICES)] = {}
    fleet: Fleet | None = None
    profiles: dict[Name, Profile] = {}
    weather: dict[Name, Weather] = {}
    events: list[TaggedEvent] = []
    vary: dict[str, Annotated[list[Any], Field(min_length=1)]] = {}
    _origin: Origin | None = PrivateAttr(None)

    @property
    def origin(self) -> Origin | None:
        """None without a grid file."""
        return self._origin

    def with_origin(self, origin: Origin | None) -> Self:
        scenario = self.model_copy()
        scenario._origin = origin
        return scenario

    @property
    def has_grid_frequency(self) -> bool:
        """Whether it records grid.f_hz."""
        lists_fewer = self.record_machines is not None
        return bool(self.playback or self.grid.file or self.grid.model == "phasor" or lists_fewer)

    def recorded_machines(self) -> list[str]:
        listed = self.machines if self.record_machines is None else set(self.record_machines)
        return [name for name in self.machines if name in listed]

    def recorded_buses(self) -> list[int]:
        numbers = self.grid.bus_indices()
        listed = numbers if self.record_buses is None else set(self.record_buses)
        return [number for number in numbers if number in listed]

    @property
    def tick_s(self) -> float:
        return self.tick_ms / 1000

    @property
    def ticks_per_round(self) -> int:
        return round(self.adaptation.period_ms / self.tick_ms)

    @property
    def ticks_per_row(self) -> int:
        return round(self.record_ms / self.tick_ms)

    def tick_at(self, time_s: float) -> int:
        """The first tick at or after a time."""
        return -int((1e-6 - time_s / self.tick_s) // 1)

    def time_at(self, tick: int) -> float:
        return round(tick * self.tick_s, 9)

    def members(self, dvpp: str) -> dict[str, Device]:
        return {name: device for name, device in self.devices.items() if device.dvpp == dvpp}

    def bus_of(self, device: Device) -> int:
        return self.dvpps[device.dvpp].bus if device.bus is None else device.bus

    def buses_of(self, dvpp: str) -> list[int]:
        """Those of its devices."""
        return list(dict.fromkeys(map(self.bus_of, self.members(dvpp).values())))
