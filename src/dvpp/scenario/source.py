"""A validated scenario that remembers the files and changes that it came from."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dvpp.scenario.layers import Layer, changed, read_layers
from dvpp.scenario.loading import resolve, source_of


class Source:
    """Changes are validated from the layers again, so defaults that depend on them follow."""

    def __init__(self, layers: Sequence[Layer]) -> None:
        self._layers = layers
        self.name = source_of(layers)
        self.scenario = resolve(layers)

    @classmethod
    def read(
        cls, scenario: str | Path, changes: Mapping[str, Any] | None = None, origin: str = "--set"
    ) -> "Source":
        layers = read_layers(scenario)
        return cls(changed(layers, changes, origin) if changes else layers)

    def changed(self, changes: Mapping[str, Any], origin: str = "--set") -> "Source":
        return Source(changed(self._layers, changes, origin))

    @property
    def title(self) -> str:
        """The name without the user's folders, for pages that may be published."""
        return Path(self.name).stem
