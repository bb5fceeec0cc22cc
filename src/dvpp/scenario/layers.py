"""A scenario as a stack of layers: each file of an `extends` chain, then each change."""

import copy
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dvpp.errors import InputError, about, suggest
from dvpp.formats import SCENARIO_FILE, SCENARIOS
from dvpp.models.registry import MODELS
from dvpp.scenario.link_profiles import PROFILE_KEYS, apply_link_profile
from dvpp.scenario.rule_classes import reference_to
from dvpp.scenario.toml_files import read_toml
from dvpp.support.limits import MAX_EXTENDS_DEPTH

_BUILT_IN_FOLDER = Path(__file__).parent / "builtin"
_GRAPH_KEYS = ("topology", "edges", "file")


@dataclass(frozen=True)
class Layer:
    """The keys of one file, or of one set of changes."""

    origin: str
    values: dict[str, Any]
    is_change: bool = False


def built_in_names() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN_FOLDER.glob("*.toml"))


def read_layers(scenario: str | Path) -> list[Layer]:
    """The chain of files behind a name or path, base first."""
    layers: list[Layer] = []
    seen: list[Path] = []
    path, origin = _locate(scenario, Path())
    while True:
        seen.append(path.resolve())
        with about(origin):
            values = read_toml(path, SCENARIOS, SCENARIO_FILE)
            parent = values.pop("extends", None)
            layers.insert(0, Layer(origin, _normalised(values, path.parent)))
            if parent is None:
                return layers
            with about("extends"):
                if not isinstance(parent, str):
                    raise InputError("give one built-in name or path, in quotes.")
                path, origin = _locate(parent, path.parent)
                if path.resolve() in seen:
                    raise InputError(f"the chain is circular: it leads back to {origin}. Cut it.")
                if len(seen) > MAX_EXTENDS_DEPTH:
                    raise InputError(
                        f"the chain is deeper than the limit of {MAX_EXTENDS_DEPTH}. "
                        "Flatten it with `dvpp show`."
                    )


def changed(
    layers: Sequence[Layer], changes: Mapping[str, Any], origin: str, also_in: Path | None = None
) -> list[Layer]:
    """Add a layer of dotted keys. A number in a key picks an entry of a list.

    A file that is not in the working folder is looked for in `also_in`.
    """
    current = merged(layers)
    values: dict[str, Any] = {}
    # A whole table comes before the keys in it, which would otherwise be lost.
    for key, value in sorted(changes.items(), key=lambda item: _depth(item[0], changes)):
        with about(f"{origin}: {key}"):
            table = _assign(values, current, key.split("."), _plain(value))
        # An entry of a list is copied whole, with the qualities that its new profile must replace.
        if re.search(r"\.\d+\.profile$", key):
            for quality in PROFILE_KEYS:
                if key.removesuffix("profile") + quality not in changes:
                    table.pop(quality, None)
    for table, key, path, rest in file_references(values):
        if also_in and not _relative_to(Path(), path).exists():
            table[key] = f"{_relative_to(also_in, path)}{rest}"
    with about(origin):
        return [*layers, Layer(origin, _normalised(values, Path()), is_change=True)]


def merged(layers: Sequence[Layer]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for layer in layers:
        old, new = result.get("network"), layer.values.get("network")
        if isinstance(old, dict) and isinstance(new, dict) and new.keys() & _GRAPH_KEYS:
            for key in _GRAPH_KEYS:
                old.pop(key, None)
        old, new = result.get("playback"), layer.values.get("playback")
        if isinstance(old, dict) and isinstance(new, dict):
            if "points" in new:  # Points replace a file with all its keys, and a file the points.
                old.clear()
            elif "file" in new:
                old.pop("points", None)
        if not layer.is_change:  # Another file's description does not fit what extends it.
            result.pop("description", None)
        merge_into(result, layer.values)
    return result


def origin_of(layers: Sequence[Layer], key: Sequence[str | int]) -> str:
    """The last layer that sets the most of a key."""

    def depth(layer: Layer) -> int:
        node: Any = layer.values
        for count, part in enumerate(key):
            if isinstance(node, list):
                return len(key)
            if not isinstance(node, dict) or part not in node:
                return count
            node = node[part]
        return len(key)

    return max(reversed(layers), key=depth).origin


def parse_value(text: str) -> Any:
    """A command-line value: TOML where it is that, else plain text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text


def file_references(values: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str, str, str]]:
    """Each place that names a file, as (table, key, path, what follows the path)."""
    network = values.get("network")
    networks = [network] if isinstance(network, dict) else []
    links = [link for each in networks for link in _tables_in(each.get("links"))]
    qualities = [*networks, *links, *_tables_in(values.get("events"))]
    traces = _tables_in([table.get("trace") for table in qualities])
    series = [*_tables_in(values.get("profiles")), *_tables_in([values.get("playback")]), *traces]
    for table in [*networks, *series]:
        if isinstance(table.get("file"), str):
            yield table, "file", table["file"], ""
    for grid in _tables_in([values.get("grid")]):
        for key in ("file", "dynamics"):
            if isinstance(grid.get(key), str):
                yield grid, key, grid[key], ""
    adaptation = values.get("adaptation")
    if isinstance(adaptation, dict) and isinstance(adaptation.get("rule"), str):
        own_rule = re.fullmatch(r"(.+\.py)(:\w+)?", adaptation["rule"])
        if own_rule:
            yield adaptation, "rule", own_rule[1], own_rule[2] or ""


def _tables_in(container: Any) -> list[dict[str, Any]]:
    """Values are not validated yet, so anything may stand where tables should."""
    items = container.values() if isinstance(container, dict) else container
    return [item for item in items if isinstance(item, dict)] if isinstance(items, Iterable) else []


def _locate(scenario: str | Path, folder: Path) -> tuple[Path, str]:
    if isinstance(scenario, str) and scenario in built_in_names():
        return _BUILT_IN_FOLDER / f"{scenario}.toml", scenario
    path = _relative_to(folder, str(scenario))
    if not path.is_file():
        hint = "Check the path." if path.suffix else suggest(scenario, built_in_names())
        raise InputError(f"'{scenario}' is neither a built-in scenario nor a file. {hint}")
    return path, str(path)


def _relative_to(folder: Path, written: str) -> Path:
    return folder / Path(written.replace("\\", "/")).expanduser()


def _normalised(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Settle what depends on the layer itself: its paths and link profiles."""
    for table, key, path, rest in file_references(values):
        table[key] = f"{_relative_to(folder, path).absolute()}{rest}"
    network = values.get("network")
    if isinstance(network, dict):
        given = [key for key in _GRAPH_KEYS if key in network]
        if len(given) > 1:
            raise InputError(f"network: {' and '.join(given)} both give the graph. Keep one.")
        apply_link_profile(network, "network")
        _apply_link_profiles(network.get("links"), "network.links")
    _apply_link_profiles(values.get("events"), "events")
    return values


def _apply_link_profiles(tables: Any, where: str) -> None:
    for index, table in enumerate(tables if isinstance(tables, list) else []):
        if isinstance(table, dict):
            apply_link_profile(table, f"{where}.{index}")


def merge_into(base: dict[str, Any], update: dict[str, Any]) -> None:
    for key, value in update.items():
        old = base.get(key)
        if (
            isinstance(value, dict)
            and isinstance(old, dict)
            and not _is_another_model(key, old, value)
        ):
            merge_into(old, value)
        else:
            base[key] = copy.deepcopy(value)


def _is_another_model(key: str, old: dict[str, Any], new: dict[str, Any]) -> bool:
    """A new model replaces its table, since the old one's parameters do not fit it."""
    names = old.get("model"), new.get("model")
    return key in MODELS and all(isinstance(name, str) for name in names) and names[0] != names[1]


def _depth(key: str, changes: Mapping[str, Any]) -> int:
    """How many of the other changes enclose this one."""
    parts = key.split(".")
    return sum(".".join(parts[:count]) in changes for count in range(1, len(parts)))


def _assign(target: Any, current: Any, parts: list[str], value: Any) -> Any:
    """Returns the table or list that now holds the value."""
    key: Any = parts[0]
    if isinstance(target, list):
        if not key.isdecimal() or int(key) >= len(target):
            raise InputError(f"this list has {len(target)} entries, numbered from 0, not '{key}'.")
        key, below = int(key), None
    elif isinstance(target, dict):
        below = current.get(key) if isinstance(current, dict) else None
        target.setdefault(key, below if isinstance(below, list) else {})
    else:
        raise InputError(f"'{key}' is not inside a table. Shorten the key.")
    if len(parts) == 1:
        target[key] = value
        return target
    return _assign(target[key], below, parts[1:], value)


def _plain(value: Any) -> Any:
    """What a notebook hands over, as TOML would have given it."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, type):
        return reference_to(value)
    if isinstance(value, Path):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value
