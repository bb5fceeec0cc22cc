"""The two ways in which dvpp fails, and the wording of suggestions."""

import difflib
import errno
import traceback
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


class InputError(ValueError):
    """A scenario, file or argument is wrong. The command exits with status 2."""


class RunError(RuntimeError):
    """A run started and could not finish. The command exits with status 1."""


class Diverged(RunError):
    """The plant left the range in which its model holds."""


class Stopped(RunError):
    """The user ended the run, with Ctrl-C or a signal."""


@contextmanager
def about(subject: object) -> Iterator[None]:
    """Put a file or key in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None


def suggest(wrong: object, choices: Iterable[object]) -> str:
    """Name the nearest choice, or else list a few."""
    names = [str(choice) for choice in choices]
    typed = str(wrong).lower()
    nearest = difflib.get_close_matches(typed, names, n=1, cutoff=0.6)
    nearest = nearest or [name for name in names if name.startswith(f"{typed}_")]
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    if not names:
        return "There are none to choose from."
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


def require(what: str, name: object, known: Collection[object]) -> None:
    if name not in known:
        raise InputError(f"there is no {what} '{name}'. {suggest(name, known)}")


def describe(error: BaseException) -> str:
    """An unexpected error in one line, with the place where it was raised."""
    if isinstance(error, InputError | RunError):
        return str(error)
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        what = f" {error.filename}" if error.filename else ""
        return f"cannot write{what}: {error.strerror}. Free some space, or choose another folder."
    if isinstance(error, PermissionError) and error.filename:
        return (
            f"cannot use {error.filename}: {error.strerror}. "
            "Close any program that has it open, and check its permissions."
        )
    frames = traceback.extract_tb(error.__traceback__)
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"
