"""Sending an event to a live run's page."""

import http.client
import json
import os
import urllib.error
import urllib.request
from typing import Any

from dvpp.errors import InputError, RunError
from dvpp.support.names import DEFAULT_PAGE_PORT


def default_page() -> str:
    """Where a compose stack serves its page, on the host and in the plant's container alike."""
    port = os.environ.get("DVPP_PORT") or str(DEFAULT_PAGE_PORT)
    if not port.isdecimal() or not 0 < int(port) < 65536:
        raise InputError(f"DVPP_PORT: '{port}' is no port. Set it to a number from 1 to 65535.")
    return f"http://127.0.0.1:{port}"


def send_event(page: str, event: dict[str, Any]) -> dict[str, Any]:
    if not page.startswith("http://"):
        raise InputError("--page: write it as http://127.0.0.1:PORT.")
    body, headers = json.dumps(event, default=str).encode(), {"Content-Type": "application/json"}
    request = urllib.request.Request(f"{page.rstrip('/')}/api/events", body, headers)
    without_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        try:
            with without_proxy.open(request, timeout=20) as answer:
                applied: dict[str, Any] = json.load(answer)
                return applied
        except urllib.error.HTTPError as refusal:
            reason = json.load(refusal)["error"]
            failure = InputError(reason) if refusal.code == 400 else RunError(reason)
    except (OSError, ValueError, KeyError, http.client.HTTPException) as error:
        failure = RunError(
            f"no live run answers at {page} ({error}). Start one with `dvpp run --realtime`, "
            "or give its address with --page."
        )
    raise failure
