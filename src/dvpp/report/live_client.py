"""Sending an event to a live run's page."""

import http.client
import json
import urllib.error
import urllib.request
from typing import Any

from dvpp.errors import InputError, RunError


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
