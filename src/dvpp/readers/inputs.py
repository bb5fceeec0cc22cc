"""The files that a scenario names."""

from pathlib import Path

from dvpp.readers.text import read_bytes
from dvpp.support.limits import MAX_FILE_MB


class Inputs:
    """Reads each file once, so that a run and the copy saved with it use the same bytes."""

    def __init__(self) -> None:
        self._contents: dict[Path, bytes] = {}

    def read(self, file: str | Path) -> bytes:
        path = Path(file)
        if path not in self._contents:
            self._contents[path] = read_bytes(path, MAX_FILE_MB)
        return self._contents[path]
