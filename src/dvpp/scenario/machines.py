"""A synchronous generator's table, and the four models that it stands for."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, Union

from pydantic import Field, model_validator

from dvpp.models.exciters.none import NoExciter
from dvpp.models.exciters.st1a import St1a
from dvpp.models.generator import Exciter, Generator, Governor, MachineModel, Stabiliser
from dvpp.models.governors.hydro import Hydro
from dvpp.models.governors.none import NoGovernor
from dvpp.models.governors.steam import Steam
from dvpp.models.machines.eighth_order import EighthOrder, Windings
from dvpp.models.registry import MODELS
from dvpp.models.stabilisers.generic import GenericStabiliser
from dvpp.models.stabilisers.none import NoStabiliser
from dvpp.support.fields import (
    BusNumber,
    Name,
    NonNegative,
    Positive,
    Table,
    Voltage,
    with_defaults,
)

if TYPE_CHECKING:
    AnyMachine = MachineModel
    AnyExciter = Exciter
    AnyStabiliser = Stabiliser
    AnyGovernor = Governor
else:
    AnyMachine, AnyExciter, AnyStabiliser, AnyGovernor = (
        Annotated[Union[*MODELS[kind]], Field(discriminator="model")] for kind in Generator._fields
    )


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
# The keys that set up the paper's models, by the table that takes their place.
_SHORTHAND = {
    "machine": ("inertia_s", "friction_pu", "windings"),
    "exciter": ("exciter_gain",),
    "stabiliser": ("stabiliser_gain",),
    "governor": tuple(dict.fromkeys([*Hydro.model_fields, *Steam.model_fields]))[1:],
}
SHORTHAND_KEYS = {key: table for table, keys in _SHORTHAND.items() for key in keys}


class Machine(Table):
    """A synchronous generator. A `kind` gives it the paper's models where no table names one."""

    kind: Literal["hydro", "steam"] | None = None
    bus: BusNumber
    rating_mva: Positive
    p_mw: float = 0.0
    q_mvar: float = 0.0
    v_pu: Voltage = 1.0
    holds_voltage: bool = True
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
    machine: AnyMachine | None = None
    exciter: AnyExciter | None = None
    stabiliser: AnyStabiliser | None = None
    governor: AnyGovernor | None = None

    @model_validator(mode="before")
    @classmethod
    def _fill(cls, data: Any) -> Any:
        return with_defaults(data, _MACHINE_DEFAULTS)

    @model_validator(mode="after")
    def _own_keys_only(self) -> Self:
        if self.kind is None:
            return self._has_its_own_models()
        if self.p_mw < 0:
            raise ValueError(f"a {self.kind} turbine takes no power. Give a p_mw of 0 or more.")
        for kind, defaults in _MACHINE_DEFAULTS.items():
            for key in defaults.keys() - _MACHINE_DEFAULTS[self.kind].keys():
                if getattr(self, key) is not None:
                    raise ValueError(f"'{key}' belongs to {kind} machines. Remove it.")
        return self

    def _has_its_own_models(self) -> Self:
        if self.machine is None:
            raise ValueError(
                'it needs a kind, "hydro" or "steam", or a table such as '
                'machine = { model = "genrou" }.'
            )
        if short := self.model_fields_set & SHORTHAND_KEYS.keys():
            raise ValueError(
                f"'{min(short)}' belongs to the paper's hydro and steam machines. Set this one's "
                f"parameters in its table '{SHORTHAND_KEYS[min(short)]}'; see docs/models.md."
            )
        return self

    @property
    def is_infinite_bus(self) -> bool:
        return self.machine is not None and self.machine.inertia_s == 0

    def generator(self) -> Generator:
        if self.kind is None:
            assert self.machine
            return Generator(
                self.machine,
                self.exciter or NoExciter(),
                self.stabiliser or NoStabiliser(),
                self.governor or NoGovernor(),
            )
        governor = Hydro if self.kind == "hydro" else Steam
        shaft = {"inertia_s": self.inertia_s, "friction_pu": self.friction_pu}
        return Generator(
            self.machine or EighthOrder.model_validate(shaft | dict(self.windings)),
            self.exciter or St1a(gain=self.exciter_gain),
            self.stabiliser or GenericStabiliser(gain=self.stabiliser_gain),
            self.governor or governor(**{k: v for k, v in self if k in governor.model_fields}),
        )

    def replaced_keys(self) -> list[tuple[str, str]]:
        """(key, table) for each key that is not at its default, and that a table replaces."""
        if self.kind is None or not any(getattr(self, table) for table in SHORTHAND_KEYS.values()):
            return []
        plain = Machine(kind=self.kind, bus=self.bus, rating_mva=self.rating_mva)
        return [
            (key, table)
            for key, table in SHORTHAND_KEYS.items()
            if getattr(self, table) and getattr(self, key) != getattr(plain, key)
        ]
