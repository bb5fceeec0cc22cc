"""A PSS/E DYR file: the models of a case's generators."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from dvpp.errors import InputError
from dvpp.grids.case import Unit, Unmodelled
from dvpp.grids.psse_lines import is_comment, split_fields
from dvpp.grids.records import Record, is_number
from dvpp.models.generator import Model
from dvpp.models.registry import MODELS

CONVERTER = "converter"
_KNOWN = {
    model.model_fields["model"].default.upper(): (kind, model)
    for kind, models in MODELS.items()
    for model in models
    if model.DYR
}
# What the other models of PSS/E's library are, by the start of their names.
_KINDS = {
    CONVERTER: "REGC|WT[1-4]G|PVGU|DER_?A|CSVGN|CSMES|CBEST|CIMTR|SVSMO",
    "machine": "GEN|CGEN|FRECHG",
    "stabiliser": "PSS|STAB|IEE2ST|IVOST|OSTB|PTIST|BEPSST|SYNAXB",
    "governor": "IEEEG|IEESGO|TGOV|HYGOV|HYG3|GAST|GGOV|DEGOV|PIDGOV|CRCMGV|BBGOV|IVOGO|SHAF25"
    "|TURCZT|TWDM|URCSCT|URGS3T|WEHGOV|WESGOV|WPIDHY|WSHY|WSIEG|H6E",
    "exciter": "ES[ADSU]|EX|IEE[ET][TX1-5]|SCRX|BBSEX|BUDCZT|CELIN|EMAC|IVOEX|REXS|UR[HS]"
    "|AC\\d|DC\\d|ST\\d",
}
_OTHER_THAN_A_GENERATOR = "nothing"
Parts = dict[str, Model | None]
"""A generator's models by kind. None stands for a record that a typical model must replace."""
Key = tuple[int, str]
"""A generator's bus, and its ID in capitals."""


def read_dyr(text: str, units: Mapping[Key, Unit]) -> tuple[dict[Key, Parts], list[Unmodelled]]:
    found: dict[Key, Parts] = {}
    unmodelled = []
    for record in _records(text):
        name, is_users = record.text(1).upper(), record.text(1).upper() == "USRMDL"
        if not re.fullmatch(r"[A-Z_][^\0-\x1f]{0,19}", name):
            raise record.error("this is no record. Write a bus, a model's name, an ID and values.")
        bus = record.whole(0, "the bus") if is_number(record.text(0)) else -1
        name, key = record.text(3).upper() if is_users else name, (bus, record.text(2).upper())
        kind = _KNOWN[name][0] if name in _KNOWN else _kind_of(name)
        if kind is None or key not in units:
            what = f"{name} without a generator" if kind else name
            unmodelled.append(Unmodelled(what, record.line, _OTHER_THAN_A_GENERATOR))
            continue
        parts = found.setdefault(key, {})
        if kind in parts:
            raise record.error(f"generator {key[1]} at bus {bus} has its {kind} already. Keep one.")
        is_known = name in _KNOWN and not is_users
        parts[kind] = _model(record, _KNOWN[name][1], units[key]) if is_known else None
        if parts[kind] is None and units[key].in_service:
            what = f"{name} with a second bus" if is_known else name
            stand_in = "a negative load" if kind == CONVERTER else f"the typical {kind}"
            unmodelled.append(Unmodelled(what, record.line, stand_in))
    return found, unmodelled


def _kind_of(name: str) -> str | None:
    return next((kind for kind, starts in _KINDS.items() if re.match(starts, name)), None)


def _records(text: str) -> Iterator[Record]:
    record: Record | None = None
    for line, content in enumerate(text.split("\n"), start=1):
        if is_comment(content):
            continue
        # The end of a line parts two fields already, so a comma after it adds none.
        fields, has_ended = split_fields(content.lstrip(" \t,"), line)
        if fields:
            record = record or Record(line, [])
            record.fields.extend(fields)
        if has_ended and record:
            yield record
            record = None
    if record:
        raise InputError(f"line {record.line}: this record never ends. Add a / after it.")


def _model(record: Record, model: type[Model], unit: Unit) -> Model | None:
    """None if it measures at, or drives a machine at, another bus."""
    keys, name = model.DYR.split(), record.text(1).upper()
    if len(record.fields) - 3 != len(keys):
        raise record.error(
            f"{name} has {len(record.fields) - 3} values, and needs {len(keys)}. Check them, and "
            "that a / ends the record."
        )
    values: dict[str, Any] = {}
    if "r_stator_pu" in model.model_fields:
        values["r_stator_pu"] = unit.impedance_pu.real
    if "x_subtransient_pu" in model.model_fields:
        values["x_subtransient_pu"] = unit.impedance_pu.imag
    for at, key in enumerate(keys, start=3):
        if key == "@":
            own = (0,) if name == "IEEEG1" else (0, unit.bus)
            if record.whole(at, f"the second bus of {name}") not in own:
                return None
        elif key != "-":
            read = record.whole if model.model_fields[key].annotation is int else record.number
            values[key] = read(at, f"{key} of {name}")
    return record.table(model, **values)
