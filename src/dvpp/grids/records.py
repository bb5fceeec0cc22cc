"""One record of a grid file. Every fault in it is reported with its line."""

import re
from typing import Any, NamedTuple, TypeVar

from pydantic import ValidationError

from dvpp.errors import InputError
from dvpp.support.fields import Table

Made = TypeVar("Made", bound=Table)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?", re.ASCII)
# No figure of a grid is larger or, unless it is zero, smaller. Products of such stay finite.
_LARGEST, _SMALLEST = 1e15, 1e-30


class Record(NamedTuple):
    """Its fields as written. Without a default, a field must be there."""

    line: int
    fields: list[str]

    def text(self, at: int, default: str = "") -> str:
        return (self.fields[at].strip() if at < len(self.fields) else "") or default

    def number(self, at: int, name: str, default: float | None = None) -> float:
        text = self.text(at)
        if not text and default is not None:
            return default
        if not text:
            raise self.error(f"{name} is missing. It is field {at + 1}.")
        if not is_number(text) or abs(value := float(text.lower().replace("d", "e"))) > _LARGEST:
            raise self.error(f"{name} is {text[:40]!r}. Write it as a plain, finite number.")
        return value if abs(value) > _SMALLEST else 0.0

    def positive(self, at: int, name: str, default: float | None = None) -> float:
        if (value := self.number(at, name, default)) <= 0:
            raise self.error(f"{name} is {value:g}. It must be above 0.")
        return value

    def whole(
        self, at: int, name: str, default: int | None = None, among: range | None = None
    ) -> int:
        value = self.number(at, name, default)
        if value != int(value) or (among and int(value) not in among):
            wanted = f"from {among[0]} to {among[-1]}" if among else "whole"
            raise self.error(f"{name} is {value:g}. It must be {wanted}.")
        return int(value)

    def table(self, kind: type[Made], **values: Any) -> Made:
        try:
            return kind.model_validate(values)
        except ValidationError as error:
            found = error.errors()[0]
            why = str(found.get("ctx", {}).get("error") or f"{found['msg']}.")
            key = f"{found['loc'][0]} is {found['input']}. " if found["loc"] else ""
            raise self.error(
                f"{kind.__name__}: {key}{why.replace('Input should', 'It must')}"
            ) from None

    def error(self, text: str) -> InputError:
        return InputError(f"line {self.line}: {text}")


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))
