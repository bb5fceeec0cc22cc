"""Where a broker is, and how to log in to it."""

import os
import ssl
import urllib.parse
from dataclasses import dataclass, field, replace
from pathlib import Path

from dvpp.errors import InputError

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Address:
    scheme: str
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return f"{self.scheme}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"

    def logging_in_as(self, name: str) -> "Address":
        """With a password and no user name, a process logs in under its own name."""
        return replace(self, username=self.username or name) if self.password else self

    def tls_context(self) -> ssl.SSLContext | None:
        if self.scheme != "mqtts":
            return None
        ca_file = os.environ.get("DVPP_BROKER_CA_FILE") or None
        try:
            return ssl.create_default_context(cafile=ca_file)
        except OSError as error:
            raise InputError(
                f"DVPP_BROKER_CA_FILE: cannot use {ca_file} ({error}). Name a PEM certificate."
            ) from None


def parse_address(url: str) -> Address:
    """No message repeats the URL, in case it holds a password."""
    try:
        parts = urllib.parse.urlsplit(url)
        port = parts.port
    except ValueError:
        parts = None
    if parts and parts.password is not None:
        raise InputError(
            "--broker: a password in the address would show in process lists. "
            "Put it in DVPP_BROKER_PASSWORD, or name a file in DVPP_BROKER_PASSWORD_FILE."
        )
    if not parts or parts.scheme not in _DEFAULT_PORTS or not parts.hostname:
        raise InputError("--broker: write it as mqtt://HOST:PORT or mqtts://HOST:PORT.")
    username = parts.username or os.environ.get("DVPP_BROKER_USERNAME") or None
    port = port or _DEFAULT_PORTS[parts.scheme]
    return Address(parts.scheme, parts.hostname, port, username, _password())


def _password() -> str | None:
    if path := os.environ.get("DVPP_BROKER_PASSWORD_FILE"):
        try:
            return Path(path).read_text(encoding="utf-8-sig").rstrip("\r\n")
        except (OSError, UnicodeError):
            raise InputError(
                f"DVPP_BROKER_PASSWORD_FILE: cannot read {path} as UTF-8 text. Check the path."
            ) from None
    return os.environ.get("DVPP_BROKER_PASSWORD") or None
