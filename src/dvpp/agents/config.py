"""All that a process needs to run some agents. The plant sends it as JSON."""

from msgspec import Struct

from dvpp.models.converters.curve import Curve
from dvpp.models.converters.operating_range import Dispatch
from dvpp.network.faults import DelayTrace, LinkSpec
from dvpp.rule import Agent, Settings

Matrix = list[list[float]]


class SampledController(Struct, frozen=True):
    """A sampled reference model and its gains. Rows of `c` and `gains` are as in the design."""

    a: Matrix
    b: list[float]
    c: Matrix
    gains: Matrix


class DeviceConfig(Struct, frozen=True):
    """What an agent knows of its own device."""

    name: str
    rating_mva: float
    dvpp_rating_mva: float
    laws: tuple[int | None, int | None]
    """By channel, an index into HostConfig.laws."""
    theta_max: tuple[float, float]
    dispatch: Dispatch | None = None
    curve: Curve | None = None


class HostConfig(Struct, frozen=True):
    """The settings, controllers and links of the agents in one process."""

    seed: int
    tick_s: float
    ticks_per_round: int
    settings: Settings
    followers_cover_deficit: bool
    agents: list[str]
    devices: list[DeviceConfig]
    laws: list[SampledController]
    directory: dict[str, Agent]
    """The hosted agents and their neighbours."""
    links: list[LinkSpec]
    """Those that lead to the hosted agents."""
    traces: list[DelayTrace] = []
