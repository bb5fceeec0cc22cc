"""What the plant knows of its broker: whether it passes messages on, and which it refuses."""

import asyncio
import time
from collections.abc import Callable

from dvpp.broker.connection import Connection
from dvpp.broker.protocol import MIN_PACKET_BYTES, Topics
from dvpp.broker.size_probe import largest_accepted_bytes
from dvpp.errors import RunError

LOOK_EVERY_S = 0.25
BROKER_PATIENCE_S = 20.0
_MOST_UNANSWERED_ECHOES = 20
_SLOWEST_ECHO_S = 300.0


class BrokerWatch:
    """The plant sends echoes to itself. While they come back, an agent's silence is its own."""

    def __init__(
        self,
        connection: Connection,
        topics: Topics,
        session: str,
        on_working: Callable[[float], None],
    ) -> None:
        """`on_working` is given each stretch of seconds in which the broker is known to work."""
        self._connection, self._topics, self._on_working = connection, topics, on_working
        self._prefix = f'"{session}/'.encode()
        self._since_s = self._echoed_s = self._heard_s = time.monotonic()
        self._received = 0
        self.drained_until_s = -1.0
        """All that the plant sent before this time has passed the broker."""
        self._accepted_bytes = MIN_PACKET_BYTES
        self._probe: tuple[int, asyncio.Task[int | None]] | None = None

    async def await_first_echo(self, within_s: float, check: Callable[[], None]) -> None:
        """`check` may raise to end the wait."""
        connection, deadline_s, echoes = self._connection, time.monotonic() + within_s, 0
        await connection.subscribe({self._topics.echo: self._on_echo})
        next_echo_s = 0.0
        while self.drained_until_s < 0:
            check()
            if not connection.connected and time.monotonic() > deadline_s:
                raise self.unreachable()
            if connection.connected and time.monotonic() > next_echo_s:
                if echoes == _MOST_UNANSWERED_ECHOES:
                    raise self._no_echo()
                self._send_echo()
                next_echo_s, echoes = time.monotonic() + LOOK_EVERY_S, echoes + 1
            await asyncio.sleep(0.005)

    def restart(self) -> None:
        """Call it while the run makes progress, which needs a working broker."""
        self._since_s = self._echoed_s = self._heard_s = time.monotonic()

    def look(self) -> None:
        """Call it while the run stalls. Raises RunError once the broker is the cause."""
        now_s = time.monotonic()
        if self._received != self._connection.received:
            self._received, self._heard_s = self._connection.received, now_s
        if now_s > self._heard_s + BROKER_PATIENCE_S:
            raise self.unreachable()
        if now_s > self._echoed_s + _SLOWEST_ECHO_S:
            raise self._no_echo()
        self._send_echo()

    def size_refusal(self, largest_bytes: int) -> tuple[int, int] | None:
        """Probes in the background. Returns a size that was refused, and one that was accepted."""
        if self._probe is None and largest_bytes > self._accepted_bytes:
            probe = largest_accepted_bytes(
                self._connection.address, self._topics.echo, largest_bytes
            )
            self._probe = largest_bytes, asyncio.create_task(probe)
        if self._probe and self._probe[1].done():
            tried_bytes, accepted_bytes = self._probe[0], self._probe[1].result()
            self._probe = None
            if accepted_bytes == tried_bytes:
                self._accepted_bytes = tried_bytes
            elif accepted_bytes is not None:
                return tried_bytes, accepted_bytes
        return None

    async def close(self) -> None:
        if self._probe:
            self._probe[1].cancel()
            await asyncio.wait([self._probe[1]])

    def unreachable(self) -> RunError:
        connection = self._connection
        problem = "it has stopped answering" if connection.connected else connection.problem
        return RunError(
            f"cannot reach the broker at {connection.address}: {problem}. "
            "Check that it runs and that the address is right."
        )

    def _no_echo(self) -> RunError:
        address = self._connection.address
        return RunError(
            f"the broker at {address} lets '{address.username or 'anonymous'}' log in, but does "
            f"not pass on its messages to {self._topics.echo}. Its access list must allow the "
            "run's topics. The list of `dvpp compose --secure` allows only `dvpp plant` and "
            "`dvpp agent`, with that stack's --run-id. Other commands need a user who may read "
            "and write dvpp/#."
        )

    def _send_echo(self) -> None:
        self._connection.publish(self._topics.echo, b'%s%a"' % (self._prefix, time.monotonic()))

    def _on_echo(self, payload: bytes) -> None:
        try:
            sent_s = float(payload.removeprefix(self._prefix)[:-1])
        except ValueError:
            return
        now_s = time.monotonic()
        if payload.startswith(self._prefix) and self._since_s <= sent_s:
            gap_s, self._echoed_s, self.drained_until_s = now_s - self._echoed_s, now_s, sent_s
            self._on_working(gap_s if gap_s < 2 * LOOK_EVERY_S else LOOK_EVERY_S)
