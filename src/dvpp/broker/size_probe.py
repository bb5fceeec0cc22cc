"""Finding out whether a broker refuses messages of some size.

MQTT 3.1.1 has no word for that. A broker either drops the message or hangs up.
"""

import asyncio
import secrets
import time

from dvpp.broker.address import Address
from dvpp.broker.connection import Connection, packet_bytes
from dvpp.broker.protocol import MIN_PACKET_BYTES

_PATIENCE_S = 30.0


async def largest_accepted_bytes(address: Address, topic: str, size_bytes: int) -> int | None:
    """`size_bytes` if that passes, or else the first of its halves that does. None if unclear."""
    # Twice, since a broker that restarts also hangs up.
    for tried_bytes in (size_bytes, *(size_bytes >> n for n in range(size_bytes.bit_length()))):
        if tried_bytes < MIN_PACKET_BYTES:
            break
        passed = await _passes(address, topic, tried_bytes)
        if passed is not False:
            return tried_bytes if passed else None
    return 0


async def _passes(address: Address, topic: str, size_bytes: int) -> bool | None:
    """Sends the large message between two small ones, on a connection of its own."""
    connection, token = Connection(address, "dvpp-probe"), secrets.token_hex(4)
    before, large, after = (f'"{token} {name}"'.encode() for name in ("before", "large", "after"))
    large = large.ljust(size_bytes - packet_bytes(topic, b""))
    heard: list[bytes] = []
    deadline_s = time.monotonic() + _PATIENCE_S
    try:
        await connection.subscribe({topic: heard.append})
        while not connection.connected and time.monotonic() < deadline_s:
            await asyncio.sleep(0.02)
        for messages in ([before], [large, after]):
            for message in messages:
                connection.publish(topic, message)
            while messages[-1] not in heard and connection.connected:
                if time.monotonic() > deadline_s or connection.connections > 1:
                    return None
                await asyncio.sleep(0.02)
        return large in heard if before in heard else None
    finally:
        await connection.close()
