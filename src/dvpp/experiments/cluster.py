"""A Dask client, with workers on this machine unless the user has a cluster.

Run as a module, this file is one such worker. Dask's own local workers would import the user's
script again, and would outlive a command that is killed.
"""

import asyncio
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import dask
from distributed import Client, LocalCluster, Worker

from dvpp.errors import RunError
from dvpp.support.processes import Child, exit_with_parent

_CONNECT_S = 10
_LOOPBACK = "127.0.0.1"


@contextmanager
def connect(scheduler: str | None, workers: int) -> Iterator[tuple[Client, Callable[[], None]]]:
    """Yields the client, and a function to call now and then that replaces dead workers."""
    with ExitStack() as stack:
        children: list[Child] = []
        if scheduler is None:
            stack.enter_context(dask.config.set({"distributed.scheduler.allowed-failures": 2}))
            scheduler = stack.enter_context(
                LocalCluster(
                    n_workers=0,
                    processes=False,
                    host=_LOOPBACK,
                    protocol="tcp",
                    dashboard_address=f"{_LOOPBACK}:0",
                    scheduler_kwargs={"dashboard": False},
                    silence_logs=logging.CRITICAL,
                )
            ).scheduler_address
            stack.callback(_stop_all, children)
        else:
            workers = 0
        try:
            client = stack.enter_context(
                Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
            )
        except (OSError, ValueError) as error:
            raise RunError(
                f"--scheduler: cannot reach {scheduler} ({error}). Check that it runs."
            ) from None

        def keep_workers_alive() -> None:
            for child in [child for child in children if child.process.poll() is not None]:
                child.stop()
                children.remove(child)
            while len(children) < workers:
                children.append(Child("a worker", ["dvpp.experiments.cluster", str(scheduler)], {}))

        keep_workers_alive()
        yield client, keep_workers_alive


def _stop_all(children: list[Child]) -> None:
    for child in children:
        child.stop()


async def _work(scheduler: str) -> None:
    address = f"{_LOOPBACK}:0"
    async with Worker(
        scheduler, nthreads=1, host=_LOOPBACK, dashboard_address=address, memory_limit=0
    ) as worker:
        await worker.finished()


if __name__ == "__main__":
    exit_with_parent()
    asyncio.run(_work(sys.argv[1]))
