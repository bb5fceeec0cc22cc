"""timeseries.csv, written as the run goes."""

from pathlib import Path

import msgspec
import numpy as np

from dvpp.simulation.columns import Columns

TIMESERIES_FILE = "timeseries.csv"
PARTIAL_FILE = "timeseries.partial.csv"
OLDER_FILE = "timeseries.older.csv"


class TimeseriesWriter:
    """A batch run's file gets its name only when it is closed. A live run's is there to be read.

    With a cap, the file and the one before it each hold up to half of it.
    """

    def __init__(self, folder: Path, live: bool, cap_mb: float | None) -> None:
        self._folder, self._cap_mb = folder, cap_mb
        self._path = folder / (TIMESERIES_FILE if live else PARTIAL_FILE)
        self._file = self._path.open("wb")

    def __call__(self, columns: Columns) -> None:
        rows = np.column_stack(list(columns.values())) + 0.0  # Adding zero turns -0.0 into 0.0.
        # msgspec writes the shortest digits that read back exactly, far faster than repr does.
        text = msgspec.json.encode(rows.tolist())[2:-2].replace(b"],[", b"\n") + b"\n"
        written = self._file.tell()
        if self._cap_mb and written and written + len(text) > self._cap_mb * 1e6 / 2:
            self._file.close()
            self._path.replace(self._folder / OLDER_FILE)
            self._file = self._path.open("wb")
        if not self._file.tell():
            self._file.write(",".join(columns).encode() + b"\n")
        if len(rows):
            self._file.write(text)
        self._file.flush()

    def close(self) -> None:
        if not self._file.tell():
            self._file.write(b"time_s\n")
        self._file.close()
        self._path.replace(self._folder / TIMESERIES_FILE)
