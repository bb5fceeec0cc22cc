"""The JSON file that names a folder's format and is written last, and the tables beside it."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dvpp.errors import InputError, about
from dvpp.formats import OLDER_FILE, RESULTS, TIMESERIES_FILE
from dvpp.support.files import write_json

if TYPE_CHECKING:
    import pandas as pd


def write_index(path: Path, values: Mapping[str, Any]) -> None:
    write_json(path, {"format_version": RESULTS.version, **values})


def read_index(path: Path) -> dict[str, Any]:
    """Its content in the present format. `format_version` stays that of the files on disk."""
    try:
        values: dict[str, Any] = json.loads(path.read_bytes())
        version = int(values["format_version"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{path.parent} holds no finished results: {path.name} is missing or damaged. "
            "Check the path, or run the scenario again."
        ) from None
    with about(path):
        return RESULTS.upgraded(path.name, values, version)


def read_table(path: Path, index: Mapping[str, Any]) -> "pd.DataFrame":
    """A CSV file of the folder that has this index, in the present format."""
    import pandas as pd  # Slow to import, and writing does without it.

    try:
        table = pd.read_csv(path)
    except (OSError, ValueError):
        raise InputError(f"{path} is missing or damaged. Run the same command again.") from None
    name = TIMESERIES_FILE if path.name == OLDER_FILE else path.name
    return RESULTS.upgraded(name, table, int(index["format_version"]))
