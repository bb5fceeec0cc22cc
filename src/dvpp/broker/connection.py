"""An aiomqtt client that reconnects by itself, with publishing and receiving as plain calls.

Everything is QoS 0: the protocol above repeats whatever it still needs.
"""

import asyncio
import contextlib
import logging
import os
import secrets
import socket
import threading
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import aiomqtt

from dvpp.broker.address import Address
from dvpp.broker.pieces import cut
from dvpp.errors import RunError

Handler = Callable[[bytes], None]
_RETRY_S = 0.2
_KEEPALIVE_S = 3
# What waits in the system's buffer is hidden from `sending`, and delays the keep-alive's ping.
_SEND_BUFFER_BYTES = 256_000
# AWS IoT takes no more in one request.
_TOPICS_PER_REQUEST = 8
_MQTT_HEADER_BYTES = 7
_QUIET = logging.Logger("dvpp.mqtt", logging.CRITICAL)


def packet_bytes(topic: str, payload: bytes) -> int:
    """What a broker's limit counts."""
    return _MQTT_HEADER_BYTES + len(topic.encode()) + len(payload)


class Connection:
    """One process's connection to the broker."""

    def __init__(self, address: Address, name: str) -> None:
        self.address = address
        self.connections = self.received = self.largest_sent_bytes = 0
        self.problem = "no answer"
        """Why the last attempt failed."""
        self.refusal: RunError | None = None
        """Set when trying again cannot help."""
        self._name, self._tls = name, address.tls_context()
        self._handlers: dict[str, Handler] = {}
        self._client: aiomqtt.Client | None = None
        self._writing = threading.RLock()
        self._publishing = self._write_is_planned = False
        self._loop = asyncio.get_running_loop()
        self._task = self._loop.create_task(self._stay_connected())

    @property
    def connected(self) -> bool:
        return self._client is not None

    @property
    def sending(self) -> bool:
        """Whether earlier messages still wait for the link."""
        return self._client is not None and self._client._client.want_write()

    async def subscribe(self, handlers: dict[str, Handler]) -> None:
        self._handlers.update(handlers)
        if self._client and handlers:
            with contextlib.suppress(aiomqtt.MqttError):  # Reconnecting subscribes again.
                await self._subscribe(self._client, handlers)

    def publish(self, topic: str, message: bytes, most_bytes: int | None = None) -> None:
        """With `most_bytes`, a message too large for one packet of that size goes in pieces.

        Does nothing while disconnected. Another thread may call it while the loop is blocked.
        """
        overhead_bytes = packet_bytes(topic, b"")
        payloads = cut(message, most_bytes - overhead_bytes) if most_bytes else [message]
        with self._writing:
            if client := self._client:
                # aiomqtt's own publish waits for two turns of the loop, which halves the tick rate.
                self._publishing = True
                for payload in payloads:
                    client._client.publish(topic, payload)
                self._publishing = False
                sent_bytes = overhead_bytes + max(map(len, payloads))
                self.largest_sent_bytes = max(self.largest_sent_bytes, sent_bytes)
                self._write(client)

    async def close(self) -> None:
        self._task.cancel()
        await asyncio.wait([self._task], timeout=1)

    async def _stay_connected(self) -> None:
        while not self.refusal:
            try:
                async with self._new_client() as client:
                    self._take_over_callbacks(client)
                    subscribed: set[str] = set()
                    while missing := self._handlers.keys() - subscribed:
                        await self._subscribe(client, missing)
                        subscribed |= missing
                    self._client, self.connections = client, self.connections + 1
                    while not client._disconnected.done():
                        _report_health()
                        await asyncio.wait([client._disconnected], timeout=1)
                    client._disconnected.exception()
                    self.problem = "the connection was lost"
            except (aiomqtt.MqttError, OSError, UnicodeError) as error:
                self.problem = str(error)
                self.refusal = self.refusal or self._refusal(error)
            finally:
                self._client = None
            await asyncio.sleep(_RETRY_S)

    def _new_client(self) -> aiomqtt.Client:
        address = self.address
        return aiomqtt.Client(
            address.host,
            address.port,
            identifier=f"{self._name}-{secrets.token_hex(4)}",
            username=address.username,
            password=address.password,
            tls_context=self._tls,
            keepalive=_KEEPALIVE_S,
            timeout=_KEEPALIVE_S,
            logger=_QUIET,
            socket_options=[
                (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1),  # Or else a tick takes 40 ms.
                (socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES),
            ],
        )

    async def _subscribe(self, client: aiomqtt.Client, topics: Iterable[str]) -> None:
        names = sorted(topics)
        for first in range(0, len(names), _TOPICS_PER_REQUEST):
            asked = names[first : first + _TOPICS_PER_REQUEST]
            answers = await client.subscribe([(topic, 0) for topic in asked])
            for topic, answer in zip(asked, answers, strict=False):
                if getattr(answer, "is_failure", False):
                    self.refusal = self.refusal or RunError(
                        f"the broker at {self.address} refused to let "
                        f"'{self.address.username or 'anonymous'}' subscribe to {topic}. "
                        "Allow that in its access list, or check --run-id."
                    )

    def _take_over_callbacks(self, client: aiomqtt.Client) -> None:
        def on_message(message: Any) -> None:
            self.received += 1
            _count_as_alive(client)
            # Not at once: paho may hold a lock here that publishing may need.
            if handler := self._handlers.get(message.topic):
                self._loop.call_soon(handler, message.payload)

        def on_wanting_to_write(*_: Any) -> None:
            if not self._publishing:
                self._loop.call_soon_threadsafe(self._write, client)

        paho = client._client
        paho.disable_logger()
        paho.on_message, paho.on_publish = lambda _paho, _data, message: on_message(message), None
        # paho's own way to that callback looks for topic filters, and takes a tenth of a tick.
        vars(paho)["_handle_on_message"] = on_message
        paho.on_socket_register_write, paho.on_socket_unregister_write = on_wanting_to_write, None

    def _write(self, client: aiomqtt.Client) -> None:
        with self._writing:
            paho = client._client
            if paho.socket() is not None:
                paho.loop_write()
            buffer_is_full = paho.socket() is not None and paho.want_write()
            if buffer_is_full and not self._write_is_planned:
                self._write_is_planned = True
                self._loop.call_soon_threadsafe(
                    self._loop.call_later, 0.001, self._write_on, client
                )

    def _write_on(self, client: aiomqtt.Client) -> None:
        with self._writing:
            self._write_is_planned, waiting = False, len(client._client._out_packet)
            self._write(client)
            if len(client._client._out_packet) < waiting:
                _count_as_alive(client)

    def _refusal(self, error: Exception) -> RunError | None:
        text = str(error).lower()
        if "not authorized" in text or "bad user name" in text:
            return RunError(
                f"the broker at {self.address} refused the login of "
                f"'{self.address.username or 'anonymous'}'. Check DVPP_BROKER_USERNAME and "
                "DVPP_BROKER_PASSWORD or DVPP_BROKER_PASSWORD_FILE."
            )
        if "certificate_verify_failed" in text:
            return RunError(self.address.why_not_trusted(str(error)))
        return None


def _count_as_alive(client: aiomqtt.Client) -> None:
    """On a slow link a ping waits behind the data, and paho would hang up on a working broker."""
    client._client._ping_t = 0


def _report_health() -> None:
    """A container's health check looks at this file's age."""
    if path := os.environ.get("DVPP_HEALTH_FILE"):
        Path(path).touch()
