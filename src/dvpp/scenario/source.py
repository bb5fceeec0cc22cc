"""A validated scenario that remembers the files and changes that it came from."""

import copy
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from dvpp.readers.inputs import Inputs
from dvpp.scenario.layers import Layer, changed, file_references, origin_of, read_layers
from dvpp.scenario.loading import resolve, source_of


class Change(NamedTuple):
    """A key that was set, and the option or argument that set it."""

    key: str
    origin: str


class Source:
    """Changes are validated from the layers again, so defaults that depend on them follow."""

    def __init__(
        self, layers: Sequence[Layer], changes: Sequence[Change] = (), inputs: Inputs | None = None
    ) -> None:
        self._layers = layers
        self.name = source_of(layers)
        self.inputs = inputs or Inputs()
        self.scenario = resolve(layers, self.inputs)
        self.changes = changes
        """What was set beyond its files, even to the values that they had."""
        self._is_detached = False

    @classmethod
    def read(
        cls, scenario: str | Path, changes: Mapping[str, Any] | None = None, origin: str = "--set"
    ) -> "Source":
        layers = read_layers(scenario)
        if changes is None or not len(changes):
            return cls(layers)
        return cls(changed(layers, changes, origin), _listed(changes, origin))

    def changed(
        self, changes: Mapping[str, Any], origin: str = "--set", also_in: Path | None = None
    ) -> "Source":
        layers = changed(self._layers, changes, origin, also_in)
        source = Source(layers, [*self.changes, *_listed(changes, origin)], self.inputs)
        source._is_detached = self._is_detached
        return source

    def varied(self, point: Mapping[str, Any]) -> "Source":
        """One run of a sweep. A [vary] table may name files by their path from its own file."""
        folder = Path(origin_of(self._layers, ["vary"])).parent if self.scenario.vary else None
        return self.changed(point, "--vary", folder)

    def with_fresh_inputs(self) -> "Source":
        """For a new run or study, which reads the files as they are by then."""
        if self._is_detached:
            return self
        if self.scenario.grid.file:
            return Source(self._layers, self.changes)
        source = copy.copy(self)
        source.inputs = Inputs()
        return source

    def detach(self) -> None:
        """Read its files now and keep them, since they are about to be replaced."""
        for _, _, path, _ in file_references(self.scenario.model_dump(exclude_none=True)):
            self.inputs.read(path)
        self._is_detached = True

    def overridden(self, keys: Collection[str]) -> list[str]:
        """Warnings about keys that were given with --set, and that a study sets anew."""
        return [
            f"--set {change.key} has no effect, since each run has its own."
            for change in self.changes
            if change.origin == "--set" and change.key in keys
        ]

    @property
    def title(self) -> str:
        """The name without the user's folders, for pages that may be published."""
        return Path(self.name).stem

    @property
    def description(self) -> str:
        """For a page. A file's description may no longer fit once keys were changed."""
        keys = dict.fromkeys(change.key for change in self.changes if change.origin != "--rules")
        text = self.scenario.description
        if not text or not keys or "description" in keys:
            return text
        return f"{text.rstrip('.')}. Changed from that: {', '.join(keys)}."


def _listed(changes: Mapping[str, Any], origin: str) -> list[Change]:
    return [Change(key, origin) for key, _ in changes.items()]
