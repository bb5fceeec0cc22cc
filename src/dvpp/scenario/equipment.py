"""The tables that describe hardware: grid, machines, DVPPs and devices."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dvpp.models.converters.operating_range import Dispatch
from dvpp.support.fields import BusNumber, Name, NonNegative, Positive, Table, with_defaults
from dvpp.support.limits import MAX_BUSES

Role = Literal["lowpass", "bandpass", "highpass", "none"]
Voltage = Annotated[float, Field(ge=0.8, le=1.2)]
Coefficients = Annotated[list[float], Field(min_length=1, max_length=9)]
TimeConstant = Annotated[float, Field(ge=0.001, le=1000)]


class Bus(Table):
    number: BusNumber
    g_pu: NonNegative = 0.0


class Branch(Table):
    from_bus: BusNumber
    to_bus: BusNumber
    r_pu: NonNegative = 0.0
    x_pu: Positive
    b_pu: NonNegative = 0.0


class Load(Table):
    bus: BusNumber
    p_mw: NonNegative
    q_mvar: float = 0.0


class Grid(Table):
    base_mva: Positive = 100.0
    frequency_hz: Annotated[float, Field(ge=10, le=400)] = 50.0
    slack: Name
    buses: Annotated[list[Bus], Field(min_length=1, max_length=MAX_BUSES)]
    branches: list[Branch] = []
    loads: list[Load] = []


class Windings(Table):
    r_stator_pu: NonNegative = 0.00285
    l_leakage_pu: Positive = 0.114
    l_md_pu: Positive = 1.19
    l_mq_pu: Positive = 0.36
    r_field_pu: Positive = 0.000579
    l_field_pu: Positive = 0.114
    r_kd_pu: Positive = 0.0652
    l_kd_pu: Positive = 0.5134
    r_kq1_pu: Positive = 0.0287
    l_kq1_pu: Positive = 0.2553
    r_kq2_pu: Positive = 0.007765
    l_kq2_pu: Positive = 0.9167


_MACHINE_DEFAULTS: dict[str, dict[str, Any]] = {
    "hydro": {
        "inertia_s": 6.0,
        "friction_pu": 0.0032,
        "transient_droop_pu": 0.38,
        "reset_s": 5.0,
        "water_s": 1.0,
    },
    "steam": {
        "inertia_s": 13.0,
        "friction_pu": 0.0,
        "chest_s": 0.5,
        "reheat_s": 7.0,
        "high_pressure_fraction": 0.3,
    },
}


class Machine(Table):
    kind: Literal["hydro", "steam"]
    bus: BusNumber
    rating_mva: Positive
    p_mw: NonNegative = 0.0
    v_pu: Voltage = 1.0
    dvpp: Name | None = None
    in_service: bool = True
    inertia_s: Positive = 6.0
    friction_pu: NonNegative = 0.0
    droop_pu: Positive = 0.03
    governor_s: Positive = 0.2
    transient_droop_pu: Positive | None = None
    reset_s: Positive | None = None
    water_s: Positive | None = None
    chest_s: Positive | None = None
    reheat_s: Positive | None = None
    high_pressure_fraction: Annotated[float, Field(ge=0, le=1)] | None = None
    exciter_gain: Positive = 210.0
    stabiliser_gain: NonNegative = 15.0
    windings: Windings = Field(default_factory=Windings)

    @model_validator(mode="before")
    @classmethod
    def _fill(cls, data: Any) -> Any:
        return with_defaults(data, _MACHINE_DEFAULTS)

    @model_validator(mode="after")
    def _own_keys_only(self) -> Self:
        for kind, defaults in _MACHINE_DEFAULTS.items():
            for key in defaults.keys() - _MACHINE_DEFAULTS[self.kind].keys():
                if getattr(self, key) is not None:
                    raise ValueError(f"'{key}' belongs to {kind} machines. Remove it.")
        return self

    def governor_stages_s(self) -> list[tuple[float, float]]:
        """Governor and turbine, after the droop, as three (lead, lag) time constants."""
        if self.kind == "hydro":
            assert self.reset_s and self.water_s and self.transient_droop_pu
            return [
                (0.0, self.governor_s),
                (self.reset_s, self.transient_droop_pu / self.droop_pu * self.reset_s),
                (-self.water_s, self.water_s / 2),
            ]
        assert self.chest_s and self.reheat_s and self.high_pressure_fraction is not None
        return [
            (0.0, self.governor_s),
            (0.0, self.chest_s),
            (self.high_pressure_fraction * self.reheat_s, self.reheat_s),
        ]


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
    bus: BusNumber
    rating_mva: Positive
    v_pu: Voltage = 1.0
    q_mvar: float | None = None
    tau_c_s: TimeConstant = 0.081
    t_des_fp: TransferFunction | None = None
    t_des_vq: TransferFunction | None = None

    @model_validator(mode="after")
    def _one_set_point(self) -> Self:
        if self.q_mvar is not None and self.v_pu != 1:
            raise ValueError("it starts either from v_pu or from q_mvar. Remove one of them.")
        return self

    def t_des(self, channel: str) -> TransferFunction | None:
        return self.t_des_fp if channel == "fp" else self.t_des_vq


class Tuning(Table):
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
    kind: Literal["wind", "pv", "battery", "supercapacitor", "statcom"]
    dvpp: Name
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
