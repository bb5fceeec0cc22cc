"""Where the live page listens, and under which names it answers."""

import errno
import ipaddress
import socket
import sys
from collections.abc import Callable
from socketserver import BaseRequestHandler, ThreadingTCPServer
from typing import Any

from dvpp.errors import InputError
from dvpp.support.names import DEFAULT_PAGE_PORT

_EVERY_INTERFACE = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}
"""Each wildcard, with the loopback address that reaches it."""
# Windows answers EACCES for a port that is reserved, or that another program holds for itself.
_PORT_IS_TAKEN = (errno.EADDRINUSE, errno.EACCES)
Handler = Callable[..., BaseRequestHandler]


class Listener(ThreadingTCPServer):
    """Not an HTTPServer, whose look-up of its own name can take half a minute on macOS."""

    daemon_threads = True

    def __init__(self, host: str, port: int, handler: Handler) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        # On Windows, reusing an address would let two runs listen on one port.
        self.allow_reuse_address = sys.platform != "win32"
        super().__init__((host, port), handler)
        self._name = _EVERY_INTERFACE.get(host, host).lower()

    @property
    def url(self) -> str:
        name = f"[{self._name}]" if ":" in self._name else self._name
        return f"http://{name}:{self.server_address[1]}"

    def answers_to(self, name: str) -> bool:
        return name.lower() == self._name or _is_loopback(name)

    def handle_error(self, *_: Any) -> None:
        """A browser that goes away in mid-answer is no news."""


def listen(host: str, port: int | None, handler: Handler) -> Listener:
    """Without a port, the usual one or else any free one."""
    host, first_port = host.strip("[]"), DEFAULT_PAGE_PORT if port is None else port
    try:
        try:
            return Listener(host, first_port, handler)
        except OSError as error:
            if port is not None or error.errno not in _PORT_IS_TAKEN:
                raise
            return Listener(host, 0, handler)
    except OSError as error:
        if error.errno in _PORT_IS_TAKEN:
            option, fix = "--page-port", "Choose another port"
        else:
            option, fix = "--page-host", "Name an address of this machine"
        raise InputError(
            f"{option}: cannot listen on {host}, port {first_port} ({error.strerror}). {fix}."
        ) from None


def exposure_warning(host: str) -> str:
    """A wildcard gets none: containers need it, and the page then answers to local names only."""
    host = host.strip("[]")
    if host in _EVERY_INTERFACE or _is_loopback(host):
        return ""
    return f"the live page has no login, so anyone who can reach {host} can disturb this run."


def _is_loopback(name: str) -> bool:
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return name.lower() == "localhost"
