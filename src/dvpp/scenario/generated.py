"""The tables that generate devices and capacities: fleets and synthetic weather."""

from typing import Annotated

from pydantic import Field

from dvpp.support.fields import BusNumber, Name, NonNegative, Positive, Probability, Table
from dvpp.support.limits import MAX_DEVICES


class Fleet(Table):
    """Splits a DVPP's devices into many units, which a cloud front crosses."""

    devices: Annotated[int, Field(ge=1, le=MAX_DEVICES)]
    dvpp: Name
    mix: dict[Name, Positive] = {}
    buses: Annotated[list[BusNumber], Field(min_length=1)] | None = None
    size_spread: Annotated[float, Field(ge=0, le=0.9)] = 0.5
    cloud_at_s: NonNegative = 5.0
    cloud_crossing_s: NonNegative = 4.0
    cloud_edge_s: Positive = 1.0
    cloud_fraction: Probability = 0.25


class Weather(Table):
    """Smooth, endless changes of a device's capacity."""

    lowest_fraction: Probability = 0.5
    period_s: Annotated[float, Field(ge=1)] = 60.0
