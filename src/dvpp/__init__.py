"""Simulate what communication does to a dynamic virtual power plant.

The names in `__all__`, and those in `dvpp.rule`, are public. Everything else is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from dvpp.errors import InputError, RunError

if TYPE_CHECKING:
    from dvpp.analysis.state_space import StateSpace
    from dvpp.api.functions import (
        compare,
        design,
        limit,
        load,
        modes,
        open_results,
        prequalify,
        run,
        sweep,
    )
    from dvpp.api.prequalification import Prequalification
    from dvpp.api.results import Design, Limit, Result, Study
    from dvpp.api.scenario import Scenario

__version__ = "0.1.0"
__all__ = [
    "Design",
    "InputError",
    "Limit",
    "Prequalification",
    "Result",
    "RunError",
    "Scenario",
    "StateSpace",
    "Study",
    "compare",
    "design",
    "limit",
    "load",
    "modes",
    "open_results",
    "prequalify",
    "run",
    "sweep",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command and the agents start quickly.
    if name not in __all__:
        raise AttributeError(f"module 'dvpp' has no attribute '{name}'")
    module = "results" if name[0].isupper() else "functions"
    module = name.lower() if name in ("Scenario", "Prequalification") else module
    return getattr(importlib.import_module(f"dvpp.api.{module}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
