"""A bound on one of a run's metrics, as in "delivered_fraction>=0.95"."""

import math
import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from dvpp.errors import InputError, suggest

PASSES = "prequalification_margin >= 0"
"""What it means to require a product."""


class Requirement(NamedTuple):
    """A metric, a relation and a number."""

    metric: str
    relation: str
    bound: float

    @classmethod
    def parse(cls, text: object, metrics: Collection[str]) -> "Requirement":
        parts = re.fullmatch(r"\s*(\w+)\s*([<>]=)\s*(\S+)\s*", str(text))
        try:
            bound = float(parts[3]) if parts else math.nan
        except ValueError:
            bound = math.nan
        if not parts or not math.isfinite(bound):
            raise InputError(
                f"write '{text}' as METRIC>=VALUE or METRIC<=VALUE, in quotes, as in "
                '"delivered_fraction>=0.95".'
            )
        if parts[1] not in metrics:
            raise InputError(f"there is no metric '{parts[1]}'. {suggest(parts[1], metrics)}")
        return cls(parts[1], parts[2], bound)

    def is_met(self, metrics: Mapping[str, Any]) -> bool:
        """A null, such as the settling time of a run that never settles, meets no bound."""
        value = metrics.get(self.metric)
        if value is None:
            return False
        return bool(value >= self.bound if self.relation == ">=" else value <= self.bound)

    def __str__(self) -> str:
        return f"{self.metric} {self.relation} {self.bound:.12g}"
