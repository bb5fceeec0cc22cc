"""The tables of a scenario's `[grid]`."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from dvpp.support.fields import BusNumber, Name, Positive, Table
from dvpp.support.limits import MAX_BUSES

Circuit = Annotated[
    str,
    BeforeValidator(
        lambda value: str(value) if type(value) is int else value, json_schema_input_type=str | int
    ),
]
"""Tells parallel branches apart."""


class Bus(Table):
    """A bus, with its shunt, and the voltage from which the power flow searches."""

    number: BusNumber
    g_pu: float = 0.0
    b_pu: float = 0.0
    v_pu: Positive = 1.0
    angle_deg: float = 0.0


class Branch(Table):
    """A line or transformer: a π section, behind an ideal transformer at its first bus."""

    from_bus: BusNumber
    to_bus: BusNumber
    r_pu: float = 0.0
    x_pu: float
    b_pu: float = 0.0
    ratio: Annotated[float, Field(ge=0.01, le=100)] = 1.0
    shift_deg: float = 0.0
    circuit: Circuit | None = None
    g_from_pu: float = 0.0
    b_from_pu: float = 0.0
    g_to_pu: float = 0.0
    b_to_pu: float = 0.0

    @model_validator(mode="after")
    def _has_an_impedance(self) -> Self:
        if abs(complex(self.r_pu, self.x_pu)) < 1e-12:
            raise ValueError("it has no impedance. Give it a small x_pu, such as 1e-5.")
        return self


class Load(Table):
    """During a run, a constant impedance."""

    bus: BusNumber
    p_mw: float
    q_mvar: float = 0.0
    in_power_flow: Literal["impedance", "current", "power"] = "impedance"


class Grid(Table):
    """The electrical network."""

    file: str | None = None
    dynamics: str | None = None
    stand_in: bool | list[str] = False
    model: Literal["dq", "phasor"] = "dq"
    divide_power_by_speed: bool = True
    base_mva: Positive = 100.0
    frequency_hz: Annotated[float, Field(ge=10, le=400)] = 50.0
    slack: Name | None = None
    buses: Annotated[list[Bus], Field(max_length=MAX_BUSES)] = []
    branches: list[Branch] = []
    loads: list[Load] = []

    def bus_indices(self) -> dict[int, int]:
        return {bus.number: index for index, bus in enumerate(self.buses)}
