"""Running a coroutine to its end, also from inside another event loop such as Jupyter's."""

import sys
from collections.abc import Coroutine
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    import asyncio

Value = TypeVar("Value")


def run_at_once(coroutine: Coroutine[Any, Any, None]) -> None:
    """One that never has to wait needs no event loop, which is slow to import."""
    for _ in coroutine.__await__():
        raise RuntimeError("it had to wait, and so needs run_to_end.")


def run_to_end(coroutine: Coroutine[Any, Any, Value]) -> Value:
    import asyncio
    from concurrent.futures import ThreadPoolExecutor

    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(lambda: run_to_end(coroutine)).result()
    with asyncio.Runner(loop_factory=_new_loop) as runner:
        return runner.run(coroutine)


def _new_loop() -> "asyncio.AbstractEventLoop":
    import asyncio

    if sys.platform == "win32":
        return asyncio.SelectorEventLoop()  # aiomqtt needs add_reader.
    import uvloop

    return uvloop.new_event_loop()
