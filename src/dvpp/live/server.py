"""The live page's HTTP server. It has no login, so it answers only its own page."""

import importlib.util
import json
import threading
import urllib.parse
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any

import msgspec

from dvpp.errors import InputError
from dvpp.grids.topology import circuits
from dvpp.live.control import WINDOW_S, Live
from dvpp.live.listener import Listener, listen
from dvpp.network.graphs import node_places
from dvpp.scenario.schema import Scenario
from dvpp.simulation.recording.columns import recorded_groups

_PAGE = Path(__file__).parent / "page"
_COMMON_STYLE = Path(__file__).parent.parent / "report/pages/style.css"
_MAX_BODY_BYTES = 100_000
_APPLY_WITHIN_S = 15
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' "
    "data:; frame-ancestors 'none'"
)


@contextmanager
def serve(live: Live, title: str, host: str, port: int | None) -> Iterator[str]:
    """Yields the page's address."""
    server = listen(host, port, partial(_Handler, live, title))
    threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
    try:
        yield server.url
    finally:
        server.shutdown()
        server.server_close()


class _Handler(BaseHTTPRequestHandler):
    server: Listener
    timeout = 10

    def __init__(self, live: Live, title: str, *arguments: Any) -> None:
        self._live, self._title = live, title
        super().__init__(*arguments)

    def do_GET(self) -> None:
        if self._refused():
            return
        url = urllib.parse.urlsplit(self.path)
        if file := _files().get(url.path):
            self._send(HTTPStatus.OK, file[0].read_bytes(), f"{file[1]}; charset=utf-8")
        elif url.path == "/api/setup":
            self._send_json(HTTPStatus.OK, self._setup())
        elif url.path == "/api/state":
            try:
                since_s = float(urllib.parse.parse_qs(url.query).get("since_s", ["-1"])[0])
            except ValueError:
                self._send_error(HTTPStatus.BAD_REQUEST, "since_s must be a number.")
            else:
                self._send_json(HTTPStatus.OK, self._live.snapshot(since_s))
        else:
            self._send_error(HTTPStatus.NOT_FOUND, "there is no such page.")

    def do_POST(self) -> None:
        if self._refused():
            return
        length = self.headers.get("Content-Length", "")
        if self.path != "/api/events":
            self._send_error(HTTPStatus.NOT_FOUND, "events go to /api/events.")
        elif self.headers.get_content_type() != "application/json":  # No plain form can send this.
            self._send_error(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "send application/json.")
        elif not length.isdecimal() or int(length) > _MAX_BODY_BYTES:
            self._send_error(
                HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"send up to {_MAX_BODY_BYTES} bytes."
            )
        else:
            self._inject(self.rfile.read(int(length)))

    def log_message(self, *_: Any) -> None:
        pass

    def _inject(self, body: bytes) -> None:
        try:
            answer = self._live.submit(msgspec.json.decode(body, type=dict[str, Any]))
            self._send_json(
                HTTPStatus.OK, answer.result(_APPLY_WITHIN_S).model_dump(exclude_defaults=True)
            )
        except (InputError, msgspec.DecodeError, UnicodeError, RecursionError) as error:
            self._send_error(HTTPStatus.BAD_REQUEST, str(error))
        except TimeoutError:
            answer.cancel()
            self._send_error(
                HTTPStatus.SERVICE_UNAVAILABLE, "the run is waiting for its agents or broker."
            )

    def _refused(self) -> bool:
        """Another site's page sends its own origin or, after DNS rebinding, its own host name."""
        host, origin = self.headers.get("Host", ""), self.headers.get("Origin")
        name = host.rpartition(":")[0] if host.rpartition(":")[2].isdecimal() else host
        is_own_origin = origin in (None, f"http://{host}")
        refused = not (self.server.answers_to(name.strip("[]")) and is_own_origin)
        if refused:
            self._send_error(
                HTTPStatus.FORBIDDEN, "open this page at the address that dvpp printed."
            )
        return refused

    def _setup(self) -> dict[str, Any]:
        plan = self._live.plan
        scenario = plan.scenario
        return {
            "title": self._title,
            "rule": scenario.adaptation.rule.rpartition(":")[2],
            "window_s": WINDOW_S,
            "recorded": list(recorded_groups(plan)),
            "agents": list(plan.graph),
            "places": node_places(plan.graph),
            "buses": [] if scenario.playback else [bus.number for bus in scenario.grid.buses],
            "trips": _trips(scenario),
            "capacities_mw": {n: d.p_max_mw for n, d in scenario.devices.items() if d.p_max_mw},
            "sunlit": [name for name, device in scenario.devices.items() if device.kind == "pv"],
        }

    def _send_error(self, status: HTTPStatus, text: str) -> None:
        self._send_json(status, {"error": text})

    def _send_json(self, status: HTTPStatus, values: object) -> None:
        self._send(status, json.dumps(values).encode(), "application/json")

    def _send(self, status: HTTPStatus, body: bytes, kind: str) -> None:
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Content-Security-Policy", _POLICY)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(body)


def _trips(scenario: Scenario) -> dict[str, dict[str, dict[str, Any]]]:
    """For each kind of thing that can trip: the keys of its event, by its label."""
    by_size = sorted(scenario.machines, key=lambda name: -scenario.machines[name].rating_mva)
    ends = [[branch.from_bus, branch.to_bus] for branch in scenario.grid.branches]
    return {
        "machine": {name: {"machine": name} for name in by_size},
        "branch": {
            f"{buses[0]} – {buses[1]}, circuit {circuit}": {"branch": buses, "circuit": circuit}
            for buses, circuit in zip(ends, circuits(scenario.grid), strict=True)
        },
        "device": {name: {"device": name} for name in scenario.devices},
    }


def _files() -> dict[str, tuple[Path, str]]:
    plotly = importlib.util.find_spec("plotly")
    assert plotly and plotly.origin
    return {
        "/": (_PAGE / "live.html", "text/html"),
        "/style.css": (_COMMON_STYLE, "text/css"),
        "/live.css": (_PAGE / "live.css", "text/css"),
        "/live.js": (_PAGE / "live.js", "text/javascript"),
        "/plotly.js": (
            Path(plotly.origin).parent / "package_data/plotly.min.js",
            "text/javascript",
        ),
    }
