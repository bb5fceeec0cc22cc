"""A scenario as TOML, and as a set of files that runs anywhere."""

import re
from pathlib import Path
from typing import Any

import tomli_w

from dvpp.formats import INPUTS_FOLDER, SCENARIO_FILE
from dvpp.readers.inputs import Inputs
from dvpp.scenario.grid_file import GRID_LISTS
from dvpp.scenario.layers import file_references
from dvpp.scenario.machines import SHORTHAND_KEYS
from dvpp.scenario.schema import Scenario
from dvpp.support.files import write_bytes

_MEANINGFUL_WHEN_EMPTY = ("edges", "record_buses", "record_machines")
# The other keys of buses, branches and loads are rarely used, and would triple their length.
_ALWAYS_STATED = {
    "number",
    "g_pu",
    "from_bus",
    "to_bus",
    "r_pu",
    "x_pu",
    "b_pu",
    "bus",
    "p_mw",
    "q_mvar",
}


def to_toml(scenario: Scenario) -> str:
    return tomli_w.dumps(_values(scenario))


def bundle(scenario: Scenario, inputs: Inputs) -> dict[str, bytes]:
    """scenario.toml and every file that it names, by relative path."""
    values = _values(scenario)
    files: dict[str, bytes] = {}
    for table, key, path, rest in file_references(values):
        content = inputs.read(path)
        name = re.sub(r"[^\w.-]", "_", Path(path).name)
        while files.setdefault(f"{INPUTS_FOLDER}/{name}", content) != content:
            name = f"other-{name}"
        table[key] = f"{INPUTS_FOLDER}/{name}{rest}"
    return {**files, SCENARIO_FILE: tomli_w.dumps(values).encode()}


def write_bundle(files: dict[str, bytes], folder: Path) -> Path:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        write_bytes(folder / name, content)
    return folder / SCENARIO_FILE


def _values(scenario: Scenario) -> dict[str, Any]:
    values = scenario.model_dump(exclude_none=True, exclude={"grid": set(GRID_LISTS)})
    _state_the_grid(scenario, values)
    network = values["network"]
    if "edges" in network or "file" in network:
        del network["topology"]
    if "points" in values.get("playback", {}):
        values["playback"] = {"points": values["playback"]["points"]}
    # An empty list cannot be continued with [[events]] further down the file.
    for table in (values, network, values["adaptation"], *values["devices"].values()):
        for key in [key for key, value in table.items() if value in ({}, [])]:
            if key not in _MEANINGFUL_WHEN_EMPTY:
                del table[key]
    return values


def _state_the_grid(scenario: Scenario, values: dict[str, Any]) -> None:
    """A grid file travels as it is, so its records are not written out again."""
    if origin := scenario.origin:
        values["grid"] |= origin.own_lists
        values["machines"] = origin.own_machines
        return
    for key in GRID_LISTS:
        values["grid"][key] = [
            row.model_dump(include=_ALWAYS_STATED) | row.model_dump(exclude_defaults=True)
            for row in getattr(scenario.grid, key)
        ]
    for name, keys in values["machines"].items():
        if "kind" not in keys:
            values["machines"][name] = {k: v for k, v in keys.items() if k not in SHORTHAND_KEYS}
