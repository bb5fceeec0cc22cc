"""A scenario, as a user holds it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dvpp.api.arguments import check
from dvpp.errors import InputError, suggest
from dvpp.scenario.rule_classes import generated_file
from dvpp.scenario.saving import to_toml
from dvpp.scenario.source import Source
from dvpp.support.files import write_bytes, write_text


class Scenario:
    """A validated scenario, which never changes. Get one from `dvpp.load`."""

    def __init__(self, _source: Source) -> None:
        self._source = _source

    def with_changes(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with dotted keys changed, as in `{"network.delay_ms": 200}`."""
        check(changes=changes)
        return Scenario(self._source.changed(changes, "changes"))

    def __getitem__(self, key: str) -> Any:
        """The value of a dotted key, with defaults filled in."""
        check(key=key)
        value: Any = self._source.scenario.model_dump()
        for part in key.split("."):
            table = (
                {str(at): item for at, item in enumerate(value)}
                if isinstance(value, list)
                else value
            )
            if not isinstance(table, dict) or part not in table:
                choices = table if isinstance(table, dict) else []
                raise InputError(f"{key}: there is no '{part}'. {suggest(part, choices)}")
            value = table[part]
        return value

    def to_toml(self) -> str:
        """Every key, as `dvpp show` prints it."""
        return to_toml(self._source.scenario)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `to_toml()` to a file. A rule that was given as a class is saved beside it."""
        check(path=path)
        path, scenario = Path(path), self._source.scenario
        if cached := generated_file(scenario.adaptation.rule):
            kept = path.with_name(f"{path.stem}-{cached.name}")
            write_bytes(kept, cached.read_bytes())
            rule = scenario.adaptation.model_copy(update={"rule": f"{kept.name}:{cached.stem}"})
            scenario = scenario.model_copy(update={"adaptation": rule})
        write_text(path, to_toml(scenario))

    def __repr__(self) -> str:
        return f"<dvpp.Scenario {self._source.title}, rule {self['adaptation.rule']}>"
