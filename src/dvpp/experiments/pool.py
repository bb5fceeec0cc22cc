"""Scenarios run side by side, each as a task that needs no file of the user's."""

import itertools
import os
import sys
import time
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any, Protocol, Self, TypeVar

from dvpp import __version__
from dvpp.errors import InputError, RunError, describe
from dvpp.experiments.observer import stoppable
from dvpp.formats import SCENARIO_FILE
from dvpp.results.sweep_folder import Files, digest_of

Key = TypeVar("Key", bound=Hashable)
Outcome = TypeVar("Outcome")
_MOST_SUBMITTED = 500
_NO_WORKERS_PATIENCE_S = 120


class Pool(Protocol):
    """Somewhere to run tasks."""

    def run(
        self, task: Callable[..., Outcome], jobs: Iterable[tuple[Key, Files]], *arguments: Any
    ) -> Iterator[tuple[Key, Outcome | None]]:
        """Calls task(scenario, other files, *arguments) for each job, and yields as they finish.

        The outcome is None for a task that killed each worker that ran it.
        """
        ...


class InThisProcess:
    """One after the other, as within a sweep's worker."""

    def run(
        self, task: Callable[..., Outcome], jobs: Iterable[tuple[Key, Files]], *arguments: Any
    ) -> Iterator[tuple[Key, Outcome | None]]:
        for key, files in jobs:
            yield key, task(files.pop(SCENARIO_FILE), files, *arguments)


class DaskPool:
    """Workers on this machine, or those of a scheduler. They start with the first task."""

    def __init__(self, scheduler: str | None, workers: int | None, most_jobs: int) -> None:
        self._scheduler, self.workers = scheduler, min(workers or core_count(), most_jobs)
        self._stack = ExitStack()
        self._client: tuple[Any, Callable[[], None]] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def run(
        self, task: Callable[..., Outcome], jobs: Iterable[tuple[Key, Files]], *arguments: Any
    ) -> Iterator[tuple[Key, Outcome | None]]:
        from distributed import Future, KilledWorker

        from dvpp.experiments.cluster import connect

        waiting = iter(jobs)
        running: dict[Key, Future[Outcome]] = {}
        shipped: dict[str, Future[Files]] = {}
        with stoppable() as raise_if_stopped:
            self._client = self._client or self._stack.enter_context(
                connect(self._scheduler, self.workers)
            )
            (client, look_after), staffed_s = self._client, time.monotonic()
            while True:
                for key, files in itertools.islice(waiting, _MOST_SUBMITTED - len(running)):
                    scenario, digest = files.pop(SCENARIO_FILE), digest_of(files)
                    if digest not in shipped:  # As a task's result, it survives a worker's loss.
                        shipped[digest] = client.submit(dict, list(files.items()), pure=False)
                    call = partial(_with_arguments, task, arguments)
                    running[key] = client.submit(call, scenario, shipped[digest], pure=False)
                if not running:
                    return
                for key in [key for key, future in running.items() if future.done()]:
                    try:
                        outcome = running.pop(key).result()
                    except KilledWorker:
                        outcome = None
                    except (InputError, RunError):
                        raise
                    except Exception as error:
                        raise RunError(
                            f"the cluster failed: {describe(error)}. Its workers need dvpp "
                            f"{__version__}. Run the same command again."
                        ) from None
                    yield key, outcome
                raise_if_stopped()
                look_after()
                if client.status == "running" and client.nthreads():
                    staffed_s = time.monotonic()
                elif time.monotonic() > staffed_s + _NO_WORKERS_PATIENCE_S:
                    raise RunError(
                        f"the scheduler has had no worker for {_NO_WORKERS_PATIENCE_S} s. "
                        "Start one, and run the same command again."
                    )
                time.sleep(0.1)


def _with_arguments(
    task: Callable[..., Outcome], arguments: tuple[Any, ...], scenario: bytes, files: Files
) -> Outcome:
    """Hidden in a partial, the arguments are not searched by Dask for its own keys and tasks."""
    return task(scenario, files, *arguments)


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
