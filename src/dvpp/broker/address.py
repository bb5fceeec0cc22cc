"""Where a broker is, and how to log in to it."""

import os
import re
import ssl
import urllib.parse
from dataclasses import dataclass, field, replace
from pathlib import Path

from dvpp.errors import InputError

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Address:
    """A broker's address, with the login."""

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
            context = ssl.create_default_context(cafile=ca_file)
        except OSError as error:
            raise InputError(
                f"DVPP_BROKER_CA_FILE: cannot use {ca_file} ({error}). Name a PEM certificate."
            ) from None
        if ca_file:
            # Python 3.13 demands extensions that home-made authorities lack, those of Mosquitto's
            # own recipe too. The chain, the dates and the name are checked all the same.
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        return context

    def why_not_trusted(self, failure: str) -> str:
        """`failure` is OpenSSL's account of why it rejected the broker's certificate."""
        found = re.search(r"verify failed: (.*?)\.? \(_ssl", failure)
        reason, ca_file = found[1] if found else failure, os.environ.get("DVPP_BROKER_CA_FILE")
        if "mismatch" in reason:
            fix = f"Use a name that it lists, or make one with {self.host} as a subjectAltName"
        elif "expired" in reason or "not yet valid" in reason:
            fix = "Renew it, or check this machine's clock"
        elif ca_file:
            fix = f"Check that DVPP_BROKER_CA_FILE, now {ca_file}, is the authority that signed it"
        else:
            fix = "Name its authority in DVPP_BROKER_CA_FILE"
        return f"the certificate of {self} is not trusted ({reason}). {fix}."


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
