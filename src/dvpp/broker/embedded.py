"""The embedded broker's process. It prints its port, and lives as long as its parent."""

import asyncio
import logging
import socket
import warnings

from dvpp.support.event_loop import run_to_end
from dvpp.support.processes import exit_with_parent


async def _serve() -> None:
    from amqtt.broker import Broker

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    config = {
        # amqtt would otherwise listen on every interface.
        "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    await Broker(config).start()
    print(port, flush=True)
    await asyncio.Future()


if __name__ == "__main__":
    exit_with_parent()
    logging.disable(logging.CRITICAL)
    warnings.simplefilter("ignore")
    run_to_end(_serve())
