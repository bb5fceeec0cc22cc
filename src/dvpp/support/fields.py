"""Field types common to all tables of a scenario."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from dvpp.support.names import check_name


class Table(BaseModel):
    """A table of a scenario. It refuses unknown keys."""

    # Strict, so that `true` or "5" is never silently read as a number.
    model_config = ConfigDict(
        extra="forbid", strict=True, frozen=True, allow_inf_nan=False, defer_build=True
    )


def with_defaults(data: Any, defaults_by_kind: dict[str, dict[str, Any]]) -> Any:
    """Fill in what a table's `kind` implies."""
    if isinstance(data, dict) and isinstance(data.get("kind"), str):
        return {**defaults_by_kind.get(data["kind"], {}), **data}
    return data


Name = Annotated[str, AfterValidator(check_name)]
Pair = Annotated[list[Name], Field(min_length=2, max_length=2)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Probability = Annotated[float, Field(ge=0, le=1)]
Milliseconds = Annotated[float, Field(ge=0, le=600_000)]
BusNumber = Annotated[int, Field(ge=0)]
Voltage = Annotated[float, Field(ge=0.8, le=1.2)]
