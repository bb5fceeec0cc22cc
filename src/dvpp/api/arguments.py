"""Checks of what the public functions are given, so that a wrong type is named as such."""

import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any

from dvpp.errors import InputError

_PATH = (str, os.PathLike)
_NOTHING = type(None)
_EXPECTED: dict[str, tuple[tuple[type, ...], str]] = {
    "scenario": (_PATH, "a built-in name or a path"),
    "changes": ((Mapping,), 'dotted keys with their values, as in {"seed": 2}'),
    "vary": ((Mapping, _NOTHING), 'dotted keys with their values, as in {"seed": [1, 2]}'),
    "rules": ((Iterable,), 'a list, as in ["fixed", "handover"]'),
    "require": ((Iterable,), 'text or a list of it, as in "delivered_fraction>=0.95"'),
    "metrics": ((Iterable, _NOTHING), "a metric's name or a list of them"),
    "out": ((*_PATH, _NOTHING), "the path of a folder"),
    "folder": (_PATH, "the path of a folder"),
    "path": (_PATH, "the path of a file"),
    "key": ((str,), 'a dotted key, as in "network.delay_ms"'),
    "transport": ((str, _NOTHING), '"local" or "mqtt"'),
    "broker": ((str, _NOTHING), 'an address, as in "mqtt://HOST:PORT"'),
    "scheduler": ((str, _NOTHING), "the address of a Dask scheduler"),
    "dvpp": ((str, _NOTHING), "the name of a DVPP"),
    "product": ((*_PATH, _NOTHING), 'a name such as "fcr-n", or the path of a file'),
    "workers": ((numbers.Integral, _NOTHING), "a whole number"),
    **dict.fromkeys(("what", "device", "channel"), ((str,), "a name")),
}


def check(**arguments: Any) -> None:
    for name, value in arguments.items():
        kinds, wanted = _EXPECTED[name]
        if name in ("changes", "vary") and hasattr(value, "items") and not isinstance(value, type):
            # Such as a row of a frame, which is no Mapping.
            for key, _ in value.items():
                check(key=key)
        elif not isinstance(value, kinds) or isinstance(value, bytes):
            raise InputError(f"{name}: {repr(value)[:60]} is not allowed. Give {wanted}.")
        if name == "workers" and value is not None and value < 0:
            raise InputError(f"workers: {value} is not allowed. Give 1 or more.")
