"""A grid file's records as the lowest layer of a scenario's keys."""

import copy
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dvpp.errors import InputError, about, suggest
from dvpp.models.registry import MODELS
from dvpp.readers.inputs import Inputs
from dvpp.scenario.layers import merge_into
from dvpp.scenario.schema import Origin

if TYPE_CHECKING:
    from dvpp.grids.importing import File, Gap

GRID_LISTS = ("buses", "branches", "loads")


def add_grid_file(values: dict[str, Any], inputs: Inputs) -> Origin | None:
    """The values are not validated yet. What has the wrong type is left for that to report."""
    grid, own_machines = values.get("grid"), values.get("machines", {})
    if not isinstance(grid, dict) or not isinstance(own_machines, dict):
        return None
    if "file" not in grid and "dynamics" in grid:
        raise InputError("grid.dynamics: it needs the grid that it belongs to. Add grid.file.")
    file = _read(grid, "file", inputs)
    if not file:
        return None
    from dvpp.grids.importing import imported

    case = imported(file, _read(grid, "dynamics", inputs))
    own_lists = {key: grid[key] for key in GRID_LISTS if key in grid}
    warnings = _stand_ins(case.gaps, grid.get("stand_in", False)) + case.warnings
    _check_fit(grid, case.grid)
    for key, value in case.grid.items():
        if key not in GRID_LISTS:
            grid.setdefault(key, value)
        elif isinstance(grid.setdefault(key, []), list):
            grid[key] = value + grid[key]
    values["machines"] = _machines(case.machines, own_machines)
    return Origin(own_lists, copy.deepcopy(own_machines), warnings)


def _read(grid: dict[str, Any], key: str, inputs: Inputs) -> "File | None":
    if not isinstance(grid.get(key), str):
        return None
    from dvpp.grids.importing import File

    name = Path(grid[key]).name
    with about(f"grid.{key}: {name}"):
        return File(name, inputs.read(grid[key]))


def _stand_ins(gaps: "list[Gap]", allowed: Any) -> list[str]:
    """Warnings about the records that something else stands in for."""
    names = {str(name).upper() for name in allowed} if isinstance(allowed, list) else set()
    refused = [gap for gap in gaps if allowed is not True and gap.name.upper() not in names]
    if refused:
        lines = [f"  {gap.description}: {gap.stand_in} can stand in" for gap in refused]
        raise InputError(
            "\n".join(
                [
                    "grid: its files have records that dvpp does not model:",
                    *lines,
                    "To allow that, set grid.stand_in = true, or list the names to allow. "
                    "docs/grids.md states the typical models.",
                ]
            )
        )
    unused = names - {gap.name.upper() for gap in gaps}
    return [
        *(f"grid.stand_in: {gap.stand_in} stands in for {gap.description}." for gap in gaps),
        *(f"grid.stand_in: nothing needs to stand in for {name}." for name in sorted(unused)),
    ]


def _check_fit(own: dict[str, Any], of_file: dict[str, Any]) -> None:
    if own.get("base_mva", of_file["base_mva"]) != of_file["base_mva"]:
        raise InputError(
            f"grid.base_mva: the file's values are on {of_file['base_mva']:g} MVA. Remove this key."
        )
    numbers = [bus.number for bus in of_file["buses"]]
    for at, bus in enumerate(own["buses"] if isinstance(own.get("buses"), list) else []):
        if isinstance(bus, dict) and bus.get("number") in numbers:
            raise InputError(
                f"grid.buses.{at}: grid.file has a bus {bus['number']} too, and these buses add to "
                "the file's. Renumber it, or do not extend a scenario that has a grid of its own."
            )


def _machines(of_file: dict[str, dict[str, Any]], own: dict[str, Any]) -> dict[str, Any]:
    machines: dict[str, Any] = {name: dict(keys) for name, keys in of_file.items()}
    for name, keys in own.items():
        if not isinstance(keys, dict):
            continue
        if name in machines:
            # A kind asks for the paper's models in place of the file's.
            dropped = MODELS if "kind" in keys else ()
            machines[name] = {k: copy.copy(v) for k, v in of_file[name].items() if k not in dropped}
        elif "bus" not in keys:
            raise InputError(
                f"machines.{name}: grid.file has no such machine. {suggest(name, of_file)} "
                "A further machine needs a bus."
            )
    merge_into(machines, own)
    return machines
