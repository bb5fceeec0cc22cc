"""What a sweep keeps in its folder, so that it can be resumed or extended."""

import hashlib
import json
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from dvpp import __version__
from dvpp.errors import InputError
from dvpp.formats import (
    INPUTS_FOLDER,
    REPORT_FILE,
    SCENARIO_FILE,
    SWEEP_INDEX,
    SWEEP_ROWS_FOLDER,
    SWEEP_TABLE,
)
from dvpp.results import folders
from dvpp.results.indexes import write_index
from dvpp.results.tables import Row
from dvpp.scenario.saving import bundle, write_bundle
from dvpp.scenario.source import Source

Files = dict[str, bytes]
Values = Mapping[str, list[Any]]


def files_of_a_run(source: Source) -> Files:
    """Without [vary], which may grow while the run stays the same."""
    return bundle(source.scenario.model_copy(update={"vary": {}}), source.inputs)


def digest_of(files: Files) -> str:
    hashes = (name.encode() + hashlib.sha256(content).digest() for name, content in files.items())
    return hashlib.sha256(b"".join(hashes) + __version__.encode()).hexdigest()[:24]


def row_path(folder: Path, digest: str) -> Path:
    return folder / SWEEP_ROWS_FOLDER / f"{digest}.json"


def saved_row(path: Path) -> Row | None:
    """None if the run is still to do: one that was refused or could not finish is tried again."""
    try:
        row: Row = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
    return None if row.get("retry") else row


def begin(
    folder: Path,
    source: Source,
    values: Values,
    digests: list[str],
    overwrite: bool,
    request: str | None,
) -> None:
    """A folder with the same sweep, or with a part of it, is resumed. Any other is refused.

    `request` identifies the prequalification that each run is put through, if any.
    """
    files = bundle(source.scenario, source.inputs)
    if overwrite or not (folder / SWEEP_INDEX).exists():
        folders.require_free(folder, overwrite, files)
    elif change := _what_changed(folder, source, values, digests, request):
        raise InputError(
            f"--out: {folder} holds another sweep, which cannot be resumed: {change}. "
            "Undo that, choose another folder, or add --overwrite."
        )
    if overwrite:
        folders.clear(folder)
    # Until the sweep is whole again, there is no table.
    folders.clear(folder, [SWEEP_TABLE, REPORT_FILE])
    (folder / SWEEP_ROWS_FOLDER).mkdir(exist_ok=True)
    write_bundle(files, folder)
    index = {
        "dvpp_version": __version__,
        "keys": list(values),
        "values": values,
        "runs": digests,
        "request": request,
    }
    write_index(folder / SWEEP_INDEX, index)


def _what_changed(
    folder: Path, source: Source, values: Values, digests: list[str], request: str | None
) -> str:
    try:
        earlier = json.loads((folder / SWEEP_INDEX).read_bytes())
        if set(earlier["runs"]) <= set(digests):
            return ""
        if earlier.get("request") != request:
            return "it has another --product, --dvpp, --capacity-mw or --endurance"
        if set(earlier["keys"]) != set(values):
            return f"it varies {', '.join(earlier['keys'])}, and not {', '.join(values)}"
        before = Source.read(folder / SCENARIO_FILE)
        if b"share_designs" not in (folder / SCENARIO_FILE).read_bytes():  # Nobody chose it then.
            before = before.changed({"share_designs": source.scenario.share_designs})
        changes = list(_differences(files_of_a_run(before), files_of_a_run(source), values))
    except (OSError, ValueError, KeyError, TypeError):
        return f"its {SWEEP_INDEX} or {SCENARIO_FILE} is damaged"
    for key, old in earlier.get("values", {}).items():
        changes += [f"{key} no longer takes {each}" for each in old if each not in values[key]]
    if changes:
        return "; ".join(changes[:3])
    if "values" not in earlier:  # The first release named its rows otherwise, so they run again.
        return "it has more runs than this one" if len(earlier["runs"]) > len(digests) else ""
    if earlier.get("dvpp_version") != __version__:
        return f"it was run with dvpp {earlier.get('dvpp_version')}"
    if (
        bundle(before.scenario, before.inputs)[SCENARIO_FILE]
        != (folder / SCENARIO_FILE).read_bytes()
    ):
        return "it was run with an earlier dvpp, which had fewer keys"
    return "a file that the varied keys name has changed"


def _differences(before: Files, after: Files, varied: Values) -> Iterator[str]:
    old, new = (
        dict(_leaves(tomllib.loads(each[SCENARIO_FILE].decode()))) for each in (before, after)
    )
    for key in {**old, **new}:
        if old.get(key) != new.get(key) and key not in varied:
            yield f"{key} was {old.get(key, 'not set')}, and is now {new.get(key, 'not set')}"
    for name in sorted(before.keys() & after.keys() - {SCENARIO_FILE}):
        if before[name] != after[name]:
            yield f"the file {name.removeprefix(INPUTS_FOLDER + '/')} has changed"


def _leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for part, each in value.items():
            yield from _leaves(each, f"{key}.{part}" if key else part)
    else:
        yield key, value
