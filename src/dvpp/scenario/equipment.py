"""The tables that describe hardware: DVPPs and devices."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dvpp.models.converters.curve import Curve, Direction
from dvpp.models.converters.operating_range import Dispatch
from dvpp.support.fields import (
    BusNumber,
    Name,
    NonNegative,
    Positive,
    Probability,
    Table,
    Voltage,
    with_defaults,
)

Role = Literal["lowpass", "bandpass", "highpass", "none"]
Coefficients = Annotated[list[float], Field(min_length=1, max_length=9)]
TimeConstant = Annotated[float, Field(ge=0.001, le=1000)]


class TransferFunction(Table):
    """Coefficients in descending powers of s."""

    num: Coefficients
    den: Coefficients

    @model_validator(mode="after")
    def _proper_and_stable(self) -> Self:
        if self.den[0] == 0 or not any(self.num):
            raise ValueError("den must not start with 0, and num must not be all 0.")
        if len(np.trim_zeros(np.array(self.num), "f")) > len(self.den):
            raise ValueError("num has a higher order than den. Add a filter pole to den.")
        if np.any(np.roots(self.den).real > -1e-9):
            raise ValueError(
                "den has a root that is not in the left half plane, so no controller can match "
                "it with finite error. Write an integrator 1/s as 1/(s + 0.001)."
            )
        return self

    @property
    def dc_gain(self) -> float:
        return self.num[-1] / self.den[-1]


class Dvpp(Table):
    """A group of units, and the response T_des that they give together."""

    bus: BusNumber
    rating_mva: Positive
    replaces: Name | None = None
    v_pu: Voltage = 1.0
    q_mvar: float | None = None
    tau_c_s: TimeConstant = 0.081
    t_des_fp: TransferFunction | None = None
    t_des_vq: TransferFunction | None = None
    deadband_hz: NonNegative = 0.0
    full_at_hz: Positive | None = None
    direction: Direction = "both"

    @model_validator(mode="after")
    def _one_set_point(self) -> Self:
        if self.q_mvar is not None and self.v_pu != 1:
            raise ValueError("it starts either from v_pu or from q_mvar. Remove one of them.")
        if self.full_at_hz is not None and self.full_at_hz <= self.deadband_hz:
            raise ValueError(
                "full_at_hz counts from the nominal frequency. Raise it above deadband_hz."
            )
        return self

    def curve(self, nominal_hz: float) -> Curve | None:
        """None if T_des acts on the whole deviation."""
        full_at_pu = self.full_at_hz and self.full_at_hz / nominal_hz
        curve = Curve(self.deadband_hz / nominal_hz, full_at_pu, self.direction)
        return None if curve == Curve() else curve

    def t_des(self, channel: str) -> TransferFunction | None:
        return self.t_des_fp if channel == "fp" else self.t_des_vq


class Tuning(Table):
    """The parameters of a device's controller design. Those left out are chosen."""

    alpha: Positive | None = None
    mu: Positive | None = None
    zeta_fp: Positive | None = None
    zeta_vq: Positive | None = None
    integral_gain_fp_per_s: Positive | None = None
    integral_gain_vq_per_s: Positive | None = None


_DEVICE_DEFAULTS: dict[str, dict[str, Any]] = {
    "wind": {"tau_s": 1.5, "role_fp": "lowpass"},
    "pv": {"tau_s": 0.6, "role_fp": "lowpass"},
    "battery": {"tau_s": 0.2, "role_fp": "highpass"},
    "supercapacitor": {"tau_s": 0.01, "role_fp": "highpass"},
    "statcom": {"tau_s": 0.2, "role_fp": "highpass"},
}
_WEATHER_DRIVEN = ("wind", "pv")
_DEFAULT_CAPACITY_PER_RATING = 0.8
_DEFAULT_SET_POINT_PER_CAPACITY = 0.7


class Device(Table):
    """A converter with its source, run by an agent."""

    kind: Literal["wind", "pv", "battery", "supercapacitor", "statcom"]
    dvpp: Name
    bus: BusNumber | None = None
    rating_mva: Positive
    p_max_mw: NonNegative | None = None
    p_mw: float = 0.0
    tau_s: TimeConstant = 0.2
    tau_vq_s: TimeConstant | None = None
    role_fp: Role = "lowpass"
    role_vq: Role = "lowpass"
    band_order: Annotated[int, Field(ge=0, le=8)] = 1
    theta_max_fp: Annotated[float, Field(gt=0, le=1)] | None = None
    theta_max_vq: Annotated[float, Field(gt=0, le=1)] | None = None
    energy_mwh: Positive | None = None
    soc: Probability = 0.5
    round_trip_efficiency: Annotated[float, Field(ge=0.1, le=1)] = 0.9
    measurement_delay_ms: Annotated[float, Field(ge=0, le=10_000)] = 0.0
    in_service: bool = True
    tuning: Tuning = Field(default_factory=Tuning)

    @model_validator(mode="before")
    @classmethod
    def _fill(cls, data: Any) -> Any:
        data = with_defaults(data, _DEVICE_DEFAULTS)
        if not isinstance(data, dict) or not isinstance(data.get("rating_mva"), int | float):
            return data
        weather_driven = data.get("kind") in _WEATHER_DRIVEN
        if weather_driven or data.get("role_fp") == "lowpass":
            data = {"p_max_mw": _DEFAULT_CAPACITY_PER_RATING * data["rating_mva"], **data}
        if weather_driven and isinstance(data["p_max_mw"], int | float):
            data = {"p_mw": _DEFAULT_SET_POINT_PER_CAPACITY * data["p_max_mw"], **data}
        return data

    @model_validator(mode="after")
    def _within_rating(self) -> Self:
        if self.p_max_mw is not None and self.p_max_mw > self.rating_mva:
            raise ValueError(f"p_max_mw exceeds rating_mva. Use at most {self.rating_mva:g}.")
        if self.energy_mwh and self.weather_driven:
            raise ValueError(f"a {self.kind} device stores no energy. Remove energy_mwh.")
        highest_mw = self.rating_mva if self.p_max_mw is None else self.p_max_mw
        lowest_mw = 0.0 if self.weather_driven else -highest_mw
        if not lowest_mw <= self.p_mw <= highest_mw:
            raise ValueError(f"p_mw must lie between {lowest_mw:g} and {highest_mw:g}.")
        return self

    @property
    def nominal_p_max_mw(self) -> float:
        """Active capacity before any weather. Storage with no stated capacity has 0 too."""
        return self.p_max_mw or 0.0

    @property
    def weather_driven(self) -> bool:
        return self.kind in _WEATHER_DRIVEN

    def role(self, channel: str) -> Role:
        return self.role_fp if channel == "fp" else self.role_vq

    def theta_max(self, channel: str) -> float | None:
        return self.theta_max_fp if channel == "fp" else self.theta_max_vq

    @property
    def dispatch(self) -> Dispatch:
        nominal_mw = self.nominal_p_max_mw
        if self.weather_driven:
            return Dispatch(
                self.rating_mva, per_capacity=self.p_mw / nominal_mw if nominal_mw else 0
            )
        has_capacity = self.p_max_mw is not None
        return Dispatch(self.rating_mva, self.p_mw, absorbs=True, has_capacity=has_capacity)
