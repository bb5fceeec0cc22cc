"""Output folders, which are never overwritten in silence."""

import atexit
import itertools
import os
import shutil
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dvpp.errors import InputError
from dvpp.formats import RESULT_NAMES
from dvpp.support.files import try_to_lock


def default_folder(title: str) -> Path:
    """It is created at once, so that two commands in the same second cannot both choose it."""
    stem = f"{title}-{time.strftime('%Y%m%d-%H%M%S')}"
    parent = Path("results")
    if not parent.exists():
        atexit.register(_remove_if_empty, parent.absolute())
    with _writing_to(parent):
        for count in itertools.count():
            folder = parent / (f"{stem}-{count}" if count else stem)
            parent.mkdir(exist_ok=True)
            with suppress(FileExistsError):
                folder.mkdir()
                break
    atexit.register(_remove_if_empty, folder.absolute())  # If the command is refused.
    return folder


def require_free(folder: Path, overwrite: bool, also: Iterable[str] = ()) -> None:
    """`also` names further files that would be replaced."""
    _require_no_file(folder)
    taken = [name for name in (*RESULT_NAMES, *also) if (folder / name).exists()]
    if taken and not overwrite:
        raise InputError(
            f"--out: {folder} already holds {taken[0]}. Choose another folder, or add --overwrite."
        )


@contextmanager
def claimed(folder: Path, overwrite: bool, also: Iterable[str] = ()) -> Iterator[None]:
    """For writing new results. Old ones go first, so that the two never mix."""
    with locked(folder):
        require_free(folder, overwrite, also)
        if overwrite:
            clear(folder)
        yield


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Creates the folder, and keeps other commands out. The lock ends with its process."""
    _require_no_file(folder)
    with _writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        lock = try_to_lock(folder)
    if lock is None:
        raise InputError(
            f"--out: another run is writing to {folder}. Wait for it, or choose another folder."
        )
    try:
        yield
    finally:
        os.close(lock)


def _require_no_file(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--out: {folder} is a file. Name a folder.")


def clear(folder: Path, names: Iterable[str] = RESULT_NAMES) -> None:
    with _writing_to(folder):
        for path in (folder / name for name in names):
            if path.is_dir():
                shutil.rmtree(path)
            path.unlink(missing_ok=True)


@contextmanager
def _writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        is_a_result = Path(error.filename or "").name in RESULT_NAMES
        fix = (
            f"Close any program that has {error.filename} open" if is_a_result else "Choose another"
        )
        raise InputError(f"--out: cannot write to {folder}: {error.strerror}. {fix}.") from None


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
