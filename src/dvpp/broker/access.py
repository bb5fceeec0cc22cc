"""Mosquitto's access list and password file for a run."""

import base64
import hashlib
import secrets
from collections.abc import Collection, Mapping

from dvpp.broker.protocol import Topics

PLANT_USER = "plant"
# Mosquitto 2.0 writes this count itself. The passwords are long and random, so it is enough.
_ITERATIONS = 101


def access_list(topics: Topics, neighbours: Mapping[str, Collection[str]]) -> str:
    """Each host writes only its own topics, and reads only the plant's and its neighbours'."""
    lines = [
        "# Written by `dvpp compose`.",
        f"user {PLANT_USER}",
        f"topic readwrite {topics.plant('#')}",
    ]
    lines += [f"topic read {topics.agent('+', leaf)}" for leaf in ("status", "reply")]
    for host, others in neighbours.items():
        readable = [topics.tick, topics.end, topics.setup(host)]
        readable += [topics.agent(other, "peer") for other in sorted(others)]
        lines += ["", f"user {host}", f"topic write {topics.agent(host, '#')}"]
        lines += [f"topic read {topic}" for topic in readable]
    return "\n".join(lines) + "\n"


def password_file(passwords: Mapping[str, str]) -> str:
    lines = []
    for user, password in passwords.items():
        salt = secrets.token_bytes(12)
        digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ITERATIONS)
        salt_text, digest_text = (base64.b64encode(part).decode() for part in (salt, digest))
        lines.append(f"{user}:$7${_ITERATIONS}${salt_text}${digest_text}\n")
    return "".join(lines)
