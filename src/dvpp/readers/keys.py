"""The scenario's tables that name a measurement file, and say how to read it."""

import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dvpp.support.fields import NonNegative, Positive, Table

DateOrder = Literal["dmy", "mdy", "ymd"]
TimeUnit = Literal["ns", "us", "ms", "s", "min", "h", "d", "hhmm", "hhmmss", "date"]
SpeedUnit = Literal["m/s", "km/h", "mph", "kn", "ft/s", "dm/s", "cm/s"]
IrradianceUnit = Literal[
    "W/m2", "kW/m2", "mW/cm2", "Wh/m2", "kWh/m2", "J/cm2", "J/m2", "kJ/m2", "MJ/m2"
]
Start = str | float | datetime.datetime | datetime.date | datetime.time
CurvePoint = Annotated[list[NonNegative], Field(min_length=2, max_length=2)]


class Series(Table):
    """The keys that pick a column of a measurement file, and settle how to read it."""

    column: str | None = None
    time_column: str | None = None
    date_column: str | None = None
    date_order: DateOrder | None = None
    time_unit: TimeUnit | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    missing_values: list[float] = [-999.0, -999.9, -7999.0, -9999.0, -9999.9, -99999.0]


class Trace(Series):
    """A file of measured delays."""

    file: str
    round_trip: bool = False
    unit: Literal["ns", "us", "ms", "s"] | None = None


class Profile(Series):
    """A file of measurements from which a device's capacity follows."""

    file: str
    quantity: Literal["power", "irradiance", "wind_speed"] = "power"
    unit: Literal[SpeedUnit, IrradianceUnit] | None = None
    rated_value: Positive | None = None
    start: Start | None = None
    cut_in_m_s: NonNegative = 3.0
    cut_out_m_s: Positive = 25.0
    power_curve: Annotated[list[CurvePoint], Field(min_length=2)] | None = None

    @model_validator(mode="after")
    def _convertible(self) -> Self:
        if self.quantity == "power" and self.rated_value is None:
            raise ValueError(
                "add rated_value: the value in the file at which the device has its nominal "
                "capacity, such as 1000 for irradiance in W/m²."
            )
        if self.quantity == "wind_speed" and not self.cut_in_m_s < self.rated <= self.cut_out_m_s:
            raise ValueError("rated_value, a wind speed, must lie from cut_in_m_s to cut_out_m_s.")
        if self.unit and self.quantity != "wind_speed" and self.rated_value is not None:
            raise ValueError(
                "rated_value is in the file's own unit, so unit has no effect. Remove one."
            )
        speeds = [speed for speed, _ in self.power_curve or []]
        if speeds and (self.quantity != "wind_speed" or speeds != sorted(set(speeds))):
            raise ValueError(
                'power_curve needs quantity = "wind_speed" and [speed, fraction] pairs '
                "in order of rising speed."
            )
        return self

    @property
    def rated(self) -> float:
        return self.rated_value or (12.0 if self.quantity == "wind_speed" else 1000.0)


class Playback(Series):
    """The frequency of a stiff source that takes the grid's place."""

    points: Annotated[list[CurvePoint], Field(min_length=1)] | None = None
    file: str | None = None
    start: Start | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.points is None) == (self.file is None):
            raise ValueError("give either points, as in [[0, 50], [1, 49.8]], or a file.")
        times_s = [time_s for time_s, _ in self.points or []]
        if times_s != sorted(times_s):
            raise ValueError("points are [s, Hz] pairs. Put them in order of time.")
        for key, field in type(self).model_fields.items():
            if self.points and key != "points" and getattr(self, key) != field.default:
                raise ValueError(f"{key} says how to read a file, but there are points. Remove it.")
        return self
