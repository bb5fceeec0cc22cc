"""From a user's grid files to the tables of a scenario."""

import re
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from dvpp.errors import InputError, about
from dvpp.grids import dispatch
from dvpp.grids.case import LOAD_BUS, Case, Unit, Unmodelled
from dvpp.grids.dyr import CONVERTER, Key, Parts, read_dyr
from dvpp.grids.matpower import read_matpower
from dvpp.grids.raw import read_raw
from dvpp.grids.tables import Load
from dvpp.grids.typical import typical_models, typical_rating_mva
from dvpp.readers.text import decode

_NO_MACHINE = "generator without a model"


class File(NamedTuple):
    """A file's name without its folders, and its bytes."""

    name: str
    content: bytes


class Gap(NamedTuple):
    """All records of one name that dvpp does not model."""

    name: str
    description: str
    stand_in: str


class Imported(NamedTuple):
    """It is shared by all scenarios that name the same files, so nothing in it may change."""

    grid: dict[str, Any]
    machines: dict[str, dict[str, Any]]
    gaps: list[Gap]
    warnings: list[str]


@lru_cache(maxsize=4)
def imported(file: File, dynamics: File | None) -> Imported:
    with about(f"grid.file: {file.name}"):
        case = _read(file)
        listed = _by_key(case.units)
        dead = dispatch.keep_the_live_island(case)
        dispatch.solve(case)
    warnings = [
        f"grid.file: {len(lines)} {remark} ({file.name}, from line {lines[0]})."
        for remark, lines in case.notes.items()
    ]
    if dead:
        warnings.append(
            f"grid.file: no generator feeds {len(dead)} bus(es), such as {dead[0]}, so they are "
            "left out with their loads."
        )
    found: dict[Key, Parts] = {}
    gaps = []
    if dynamics:
        with about(f"grid.dynamics: {dynamics.name}"):
            found, unmodelled = read_dyr(decode(dynamics.content), listed)
        gaps = _gaps(unmodelled, dynamics.name)
        case.unmodelled += [
            Unmodelled(_NO_MACHINE, unit.line, "the typical generator")
            for key, unit in _by_key(case.units).items()
            if unit.in_service and not {"machine", CONVERTER} & found.get(key, {}).keys()
        ]
    else:
        warnings.append(
            "grid.dynamics is not given, so every machine has the typical data of docs/grids.md."
        )
    machines = _machines(case, found)
    grid = dict(dispatch.grid_of(case))
    grid = {key: grid[key] for key in ("base_mva", "buses", "branches", "loads")}
    grid |= {"slack": _name(dispatch.slack_of(case)), "model": "phasor"}
    if case.frequency_hz:
        grid["frequency_hz"] = case.frequency_hz
    return Imported(grid, machines, _gaps(case.unmodelled, file.name) + gaps, warnings)


def _read(file: File) -> Case:
    text, suffix = decode(file.content), Path(file.name).suffix.lower()
    if suffix in (".sav", ".mat", ".rawx", ".dyr", ".xlsx", ".json") or "\0" in text:
        raise InputError("give a MATPOWER .m file, or a PSS/E .raw file of version 32 to 35.")
    is_matpower = suffix == ".m" or (suffix != ".raw" and ".baseMVA" in text)
    return read_matpower(text) if is_matpower else read_raw(text)


def _name(unit: Unit) -> str:
    return f"gen{unit.bus}-{re.sub(r'[^A-Za-z0-9]', '_', unit.id[:8])}"


def _by_key(units: list[Unit]) -> dict[Key, Unit]:
    names: set[str] = set()
    for unit in units:
        if _name(unit).upper() in names:
            raise InputError(f"line {unit.line}: this is a second {_name(unit)}. Change its ID.")
        names.add(_name(unit).upper())
    return {(unit.bus, unit.id.upper()): unit for unit in units}


def _machines(case: Case, found: dict[Key, Parts]) -> dict[str, dict[str, Any]]:
    """A converter's power joins the case's loads."""
    machines = {}
    for key, unit in _by_key(case.units).items():
        parts, p_mw, q_mvar = found.get(key, {}), unit.power_mva.real, unit.power_mva.imag
        if CONVERTER in parts:
            if unit.in_service:
                load = Load(bus=unit.bus, p_mw=-p_mw, q_mvar=-q_mvar, in_power_flow="power")
                case.loads.append(load)
            continue
        models = typical_models(p_mw)
        if "machine" in parts:
            models = {kind: parts[kind] or each for kind, each in models.items() if kind in parts}
        else:
            models |= {kind: model for kind, model in parts.items() if model}
        holds_voltage = case.bus_types[unit.bus] != LOAD_BUS
        machines[_name(unit)] = {
            "bus": unit.bus,
            "rating_mva": unit.base_mva if parts else typical_rating_mva(unit),
            "p_mw": p_mw,
            "q_mvar": q_mvar,
            "v_pu": unit.v_pu if holds_voltage and 0.8 <= unit.v_pu <= 1.2 else 1.0,
            "holds_voltage": holds_voltage,
            "in_service": unit.in_service,
            **{kind: dict(model) for kind, model in models.items()},
        }
    return machines


def _gaps(unmodelled: Iterable[Unmodelled], file_name: str) -> list[Gap]:
    by_name: dict[str, list[Unmodelled]] = {}
    for record in unmodelled:
        by_name.setdefault(record.name, []).append(record)
    return [
        Gap(name, f"{len(each)} × {name} ({file_name}, from line {each[0].line})", each[0].stand_in)
        for name, each in by_name.items()
    ]
