"""Files that dvpp writes: whole or not at all, and its cache. Internal."""

import functools
import hashlib
import json
import os
import shutil
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def move(source: Path, target: Path) -> None:
    """Rename a file. Windows refuses that while either is open, so then it is copied."""
    try:
        source.replace(target)
    except PermissionError:
        shutil.copyfile(source, target)
        with suppress(PermissionError):
            source.unlink()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` only if the block completes."""
    scratch = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield scratch
        move(scratch, path)
    except OSError as error:
        error.filename, error.filename2 = str(path), None
        raise
    finally:
        scratch.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def write_json(path: Path, values: object) -> None:
    write_text(path, json.dumps(values, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def try_to_lock(folder: Path) -> int | None:
    """None if another holds it. A lock file from a library would outlast a run that is killed."""
    if sys.platform == "win32":
        try:
            return os.open(folder / ".lock", os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
        except (FileExistsError, PermissionError):
            return None
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        return None
    except OSError:  # Some network file systems cannot lock a folder.
        pass
    return descriptor


@contextmanager
def taking_turns(folder: Path, patience_s: float) -> Iterator[None]:
    """With other processes, where that is possible. After that time it goes ahead regardless."""
    descriptor, deadline_s = None, time.monotonic() + patience_s
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        while (descriptor := try_to_lock(folder)) is None and time.monotonic() < deadline_s:
            time.sleep(0.01)
    try:
        yield
    finally:
        if descriptor is not None:
            os.close(descriptor)


def cache_folder() -> Path:
    """Where compiled code and controller designs are kept. It is safe to delete."""
    if chosen := os.environ.get("DVPP_CACHE_DIR"):
        return Path(chosen)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(base or "~/.cache").expanduser() / "dvpp"


def source_digest(*parts: str) -> str:
    """Changes with the code in these files or packages of dvpp, so that no cache goes stale."""
    return hashlib.sha256(b"".join(map(_digest_of, parts))).hexdigest()[:16]


@functools.cache
def _digest_of(part: str) -> bytes:
    root = Path(__file__).parent.parent / part
    found = [(at, name) for at, _, names in os.walk(root) for name in names if name.endswith(".py")]
    paths = [Path(at, name) for at, name in sorted(found)] or [root]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).digest()
