"""Files that dvpp writes: whole or not at all, and its cache. Internal."""

import functools
import hashlib
import json
import os
import shutil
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


def cache_folder() -> Path:
    """Where compiled code and controller designs are kept. It is safe to delete."""
    if chosen := os.environ.get("DVPP_CACHE_DIR"):
        return Path(chosen)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(base or "~/.cache").expanduser() / "dvpp"


@functools.cache
def source_digest(*parts: str) -> str:
    """Changes with the code in these files or packages of dvpp, so that no cache goes stale."""
    roots = [Path(__file__).parent.parent / part for part in parts]
    paths = [path for root in roots for path in sorted(root.rglob("*.py")) or [root]]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:16]
