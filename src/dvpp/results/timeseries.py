"""timeseries.csv, written as the run goes."""

import shutil
from contextlib import suppress
from pathlib import Path

import msgspec
import numpy as np

from dvpp.errors import RunError, describe
from dvpp.formats import OLDER_FILE, PARTIAL_FILE, TIMESERIES_FILE
from dvpp.support.arrays import Floats
from dvpp.support.files import move

Columns = dict[str, Floats]


class TimeseriesWriter:
    """A batch run's file gets its name only when it is closed. A live run's is there to be read.

    With a cap, the file and the one before it each hold up to half of it.
    """

    def __init__(self, folder: Path, live: bool, cap_mb: float | None) -> None:
        self._folder, self._cap_mb = folder, cap_mb
        self._path = folder / (TIMESERIES_FILE if live else PARTIAL_FILE)
        self._file = self._path.open("wb", buffering=0)

    def __call__(self, columns: Columns) -> None:
        rows = np.column_stack(list(columns.values())) + 0.0  # Adding zero turns -0.0 into 0.0.
        # msgspec writes the shortest digits that read back exactly, far faster than repr does.
        text = b"".join(msgspec.json.encode(row.tolist())[1:-1] + b"\n" for row in rows)
        written = self._file.tell()
        if self._cap_mb and written and written + len(text) > self._cap_mb * 1e6 / 2:
            self._start_a_new_file()
        header = b"" if self._file.tell() else ",".join(columns).encode() + b"\n"
        self._write(header + text)

    def _start_a_new_file(self) -> None:
        older = self._folder / OLDER_FILE
        try:
            self._path.replace(older)
        except PermissionError:  # Windows renames no open file.
            with suppress(PermissionError):  # While the older file is locked, this one grows.
                shutil.copyfile(self._path, older)
                self._file.truncate(self._file.seek(0))
        else:
            self._file.close()
            self._file = self._path.open("wb", buffering=0)

    def _write(self, text: bytes) -> None:
        """Whole rows or none, so that the file stays readable if the disk fills up."""
        size, left = self._file.tell(), memoryview(text)
        try:
            while left:
                left = left[self._file.write(left) :]
        except OSError as error:
            self._file.truncate(self._file.seek(size))
            error.filename = str(self._folder / TIMESERIES_FILE)
            raise RunError(describe(error)) from None

    def close(self) -> None:
        if not self._file.tell():
            self._file.write(b"time_s\n")
        self._file.close()
        if self._path.name != TIMESERIES_FILE:
            move(self._path, self._folder / TIMESERIES_FILE)
