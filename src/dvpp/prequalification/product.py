"""A product of a grid code: the test signals, and the requirements on a plant's response."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import tomli_w
from pydantic import Field, ValidationError, model_validator

from dvpp.errors import InputError, about, suggest
from dvpp.formats import PRODUCT_FILE, PRODUCTS
from dvpp.models.converters.curve import Direction
from dvpp.scenario.explain import explain
from dvpp.scenario.toml_files import read_toml
from dvpp.support.fields import NonNegative, Positive, Table

_BUILT_IN_FOLDER = Path(__file__).parent / "products"
Names = Annotated[list[str], Field(min_length=1)]


class Step(Table):
    """The frequency moves to a new value, and holds it."""

    name: str
    to_hz: Positive
    ramp_s: NonNegative = 0.0
    hold_s: Annotated[float, Field(ge=1)]
    endurance_hold_s: Annotated[float, Field(ge=1)] | None = None


class Sines(Table):
    """The sine tests. Each of `periods` is [its length in s, how many are evaluated]."""

    centre_hz: Positive
    amplitude_hz: Positive
    periods: Annotated[
        list[Annotated[list[Annotated[float, Field(ge=1)]], Field(min_length=2, max_length=2)]],
        Field(min_length=2),
    ]


class PowerSystem(Table):
    """The system whose frequency all providers of the reserve hold together."""

    reserve_mw: Positive
    load_mw: Positive
    inertia_s: Positive
    load_damping_per_hz: NonNegative


class Numbered(Table):
    """What all requirements have. Their powers are per unit of the declared capacity."""

    number: int
    name: str


class Steady(Numbered):
    """The steady power after each of `steps`, less the mean of that after the `baseline` steps."""

    kind: Literal["steady"]
    steps: Names
    baseline: Names
    lowest: Positive
    highest: Positive


class OnAStep(Numbered):
    """Power counts from its steady value before the step, and time from the step's start."""

    step: str
    after_s: Positive


class Activation(OnAStep):
    """The power at `after_s`. Until the next step, it may fall back by `sag` at most."""

    kind: Literal["activation"]
    lowest: Positive
    sag: NonNegative


class Energy(OnAStep):
    """The energy until `after_s`."""

    kind: Literal["energy"]
    lowest: Positive


class Deactivation(OnAStep):
    """From `after_s` on, the most energy above the power then, or above `level` if that is less."""

    kind: Literal["deactivation"]
    for_s: Positive
    level: Positive
    highest: Positive


class Stability(Numbered):
    """The distance by which the Nyquist curve of F·G passes to the right of −1."""

    kind: Literal["stability"]
    system: PowerSystem
    lowest: Positive


class Performance(Numbered):
    """factor·|G/(1 + F G)| stays below |disturbance_s·s + 1| at each period."""

    kind: Literal["performance"]
    system: PowerSystem
    factor: Positive
    disturbance_s: Positive


class Linearity(Numbered):
    """At each period, the RMS error of the fitted sine over that sine's own RMS."""

    kind: Literal["linearity"]
    highest: Positive


AnyRequirement = Steady | Activation | Energy | Deactivation | Stability | Performance | Linearity


class Product(Table):
    """One reserve product. docs/prequalification.md describes its file."""

    format_version: Literal[1] = 1
    name: str
    source: str = ""
    frequency_hz: Positive
    deadband_hz: NonNegative = 0.0
    full_at_hz: Positive
    direction: Direction = "both"
    single_failure_mw: Positive | None = None
    sequence: Annotated[list[Step], Field(min_length=2)]
    sines: Sines | None = None
    requirements: Annotated[
        list[Annotated[AnyRequirement, Field(discriminator="kind")]], Field(min_length=1)
    ]

    @property
    def span_hz(self) -> float:
        """From the first activation to the full one."""
        return self.full_at_hz - self.deadband_hz

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        names = [step.name for step in self.sequence]
        periods_s = [period_s for period_s, _ in self.sines.periods] if self.sines else []
        numbers = [each.number for each in self.requirements]
        for what, values in (("step", names), ("period", periods_s), ("number", numbers)):
            if len(set(values)) < len(values):
                raise ValueError(f"a {what} is given twice. Change one of them.")
        if self.span_hz <= 0:
            raise ValueError(
                "full_at_hz counts from the nominal frequency. Raise it above deadband_hz."
            )
        for each in self.requirements:
            if isinstance(each, Steady):
                _require_steps(each.number, each.steps + each.baseline, names)
            elif isinstance(each, OnAStep):
                _require_steps(each.number, [each.step], names[1:])
                self._require_time_for(each, names.index(each.step))
            elif not self.sines:
                raise ValueError(f"requirement {each.number} needs sine tests. Add [sines].")
        return self

    def _require_time_for(self, requirement: OnAStep, place: int) -> None:
        is_long = isinstance(requirement, Deactivation)
        steps = self.sequence[place:] if is_long else [self.sequence[place]]
        needed_s = requirement.after_s + getattr(requirement, "for_s", 0)
        if needed_s > sum(step.ramp_s + step.hold_s for step in steps):
            raise ValueError(f"requirement {requirement.number} outlasts its step. Raise hold_s.")

    def to_toml(self) -> str:
        return tomli_w.dumps(self.model_dump(exclude_none=True))


def _require_steps(number: int, wanted: list[str], names: list[str]) -> None:
    for name in wanted:
        if name not in names:
            raise ValueError(
                f"requirement {number} cannot use a step '{name}'. {suggest(name, names)}"
            )


def built_in_products() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN_FOLDER.glob("*.toml"))


def names_a_product(text: object) -> bool:
    return text in built_in_products() or str(text).endswith(".toml")


def read_product(name: str | os.PathLike[str]) -> Product:
    """A built-in product, or a file."""
    path = _BUILT_IN_FOLDER / f"{name}.toml" if name in built_in_products() else Path(name)
    if not path.is_file():
        hint = "Check the path." if path.suffix else suggest(name, built_in_products())
        raise InputError(f"'{name}' is neither a built-in product nor a file. {hint}")
    with about(name):
        return product_from(read_toml(path, PRODUCTS, PRODUCT_FILE))


def product_from(values: dict[str, Any]) -> Product:
    try:
        return Product.model_validate(values)
    except ValidationError as error:
        key, sentence = explain(error, Product)[0]
        raise InputError(f"{'.'.join(map(str, key))}: {sentence}" if key else sentence) from None
