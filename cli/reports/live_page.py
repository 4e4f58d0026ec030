"""The live page's server. The page asks for what is new, so a slow one holds up only itself."""

import json
import os
import secrets
import sys
import threading
import webbrowser
from collections.abc import Sequence
from dataclasses import asdict
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer
from typing import Any, Self
from urllib.parse import parse_qs, urlsplit

from ...device_sim.files.sample_time import sample_at
from ...ecg.errors import QrstkitError
from ...firmware_bridge.watching.job import WatchedDevice
from ...firmware_bridge.watching.monitor import Monitor
from ..output.stream_words import change_line, device_figures, marker_line, overview
from ..output.terminal import err

_TEMPLATES = Path(__file__).parent / "templates"
_FILES = {
    "": ("live.html", "text/html"),
    "live.css": ("live.css", "text/css"),
    "live.js": ("live.js", "text/javascript"),
    "live_plots.js": ("live_plots.js", "text/javascript"),
}
_LONGEST_BODY_BYTES = 4096
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "connect-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'; "
    "form-action 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


class LivePage(ThreadingTCPServer):
    """Its address holds a secret, since the computer's other users can reach 127.0.0.1 too."""

    daemon_threads = True
    # On Windows this would let another program share the port.
    allow_reuse_address = sys.platform != "win32"

    def __init__(self, port: int = 0) -> None:
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            raise QrstkitError(
                f"the page cannot have port {port} ({error.strerror}). Leave out --view-port."
            ) from error
        port = self.server_address[1]
        self.hosts = (f"127.0.0.1:{port}", f"localhost:{port}")
        self.root = f"/{secrets.token_urlsafe(12)}/"
        self.url = f"http://{self.hosts[0]}{self.root}"
        self._devices: Sequence[WatchedDevice] = ()
        self._events_only = False

    @property
    def is_showing(self) -> bool:
        """Whether the page is being served."""
        return bool(self._devices)

    def show(self, monitor: Monitor, events_only: bool = False) -> None:
        """Serve the page for one stream, from another thread."""
        source = monitor.stream.info.source
        device = WatchedDevice(source, source, monitor.stream.status, monitor)
        self.show_devices([device], events_only)

    def show_devices(self, devices: Sequence[WatchedDevice], events_only: bool = False) -> None:
        """Serve the page for the devices of a StreamJob, from another thread."""
        self._devices, self._events_only = devices, events_only
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()

    def open_in_browser(self) -> None:
        # With no desktop, a text browser would take over the terminal.
        has_desktop = sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ)
        if err.is_terminal and has_desktop:
            threading.Thread(target=webbrowser.open, args=(self.url,), daemon=True).start()

    def state(self, sample: int, window: int, live: int = 0, device: int = 0) -> dict[str, Any]:
        """Return what the page shows of one device, and the table of all.

        Args:
            sample: The page has the samples before this one.
            window: It has this many windows.
            live: It has the samples before this one of those that a catch-up has yet to reach.
            device: The device's place among the sources.
        """
        watched = self._devices[min(device, len(self._devices) - 1)]
        titles, rows = overview(self._devices, self._events_only) if self._devices[1:] else ([], [])
        state = {
            "source": watched.source,
            "events_only": self._events_only,
            "figures": device_figures(watched, self._events_only),
            "link": {
                "state": watched.status.state,
                "cause": str(watched.error or watched.status.cause),
                "has_ended": watched.has_ended,
            },
            "overview": {"titles": titles, "rows": rows},
            "stream": None,
        }
        if not (monitor := watched.monitor):
            return state
        windows, trend = monitor.trend_since(window)
        rate_hz = monitor.stream.info.rate_hz
        return state | {
            "stream": asdict(monitor.stream.info),
            "seconds": monitor.seconds,
            "blocks": monitor.samples_since(sample),
            "live_blocks": monitor.samples_since(live, live=True),
            "windows": windows,
            "trend": trend,
            "average": monitor.average(),
            "electrodes": monitor.electrodes(),
            "catch_up": monitor.catch_up(),
            "changes": [
                {"marked_s": change.marked_s, "text": change_line(change)}
                for change in monitor.changes.copy()
            ],
            "markers": [
                {
                    "time_s": marker.time_s,
                    "sample": sample_at(marker.time_s, rate_hz, monitor.latest),
                    "label": marker.text,
                    "text": marker_line(marker),
                }
                for marker in monitor.markers.copy()
            ],
        }

    def mark(self, text: str, device: int | None = None) -> int:
        """Set a marker in one running stream or in all, and return in how many."""
        chosen = self._devices if device is None else self._devices[device : device + 1]
        return sum(watched.mark(text, "page") for watched in chosen)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # A tab that closes is no news.
            super().handle_error(request, client_address)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.is_showing:
            self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    server: LivePage
    timeout = 10

    def do_GET(self) -> None:
        if (name := self._route()) is None:
            return
        if name in _FILES:
            file, kind = _FILES[name]
            self._answer(HTTPStatus.OK, (_TEMPLATES / file).read_bytes(), kind)
        elif name == "state":
            query = parse_qs(urlsplit(self.path).query)
            keys = ("sample", "window", "live", "device")
            state = self.server.state(*(_number(query.get(key, [""])[0]) for key in keys))
            self._answer(HTTPStatus.OK, json.dumps(state).encode(), "application/json")
        else:
            self._answer(HTTPStatus.NOT_FOUND, b"No such page.\n")

    def do_POST(self) -> None:
        if (name := self._route()) is None:
            return
        if name != "marker":
            self._answer(HTTPStatus.NOT_FOUND, b"No such page.\n")
        elif (marker := self._marker()) is None:
            self._answer(HTTPStatus.BAD_REQUEST, b'Send JSON, as {"text": "stood up"}.\n')
        elif count := self.server.mark(*marker):
            self._answer(HTTPStatus.OK, json.dumps({"marked": count}).encode(), "application/json")
        else:
            self._answer(HTTPStatus.CONFLICT, b"No such stream is running.\n")

    def _marker(self) -> tuple[str, int | None] | None:
        """The text and the device in the request's body; None if it is not that."""
        if (length := _number(self.headers.get("Content-Length", ""))) > _LONGEST_BODY_BYTES:
            return None
        try:
            body = json.loads(self.rfile.read(length) or b"{}")
            text, device = body.get("text", ""), body.get("device")
        except (ValueError, AttributeError, RecursionError):
            return None
        is_device = device is None or (type(device) is int and device >= 0)
        return (text.strip() or "marker", device) if isinstance(text, str) and is_device else None

    def _route(self) -> str | None:
        """What follows the secret in the path. A request without it is refused, and gives None."""
        path, root = urlsplit(self.path).path, self.server.root
        if self._is_own() and secrets.compare_digest(path[: len(root)].encode(), root.encode()):
            return path[len(root) :]
        self._answer(HTTPStatus.FORBIDDEN, b"Open the address that qrstkit printed.\n")
        return None

    def log_message(self, format: str, *args: Any) -> None:
        """The terminal is the stream's."""

    def _is_own(self) -> bool:
        """Another site can send a browser here, also under a name of its own for 127.0.0.1."""
        host = self.headers.get("Host")
        return (
            host in self.server.hosts
            and self.headers.get("Origin", f"http://{host}") == f"http://{host}"
            and self.headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin")
        )

    def _answer(self, status: HTTPStatus, body: bytes, kind: str = "text/plain") -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)


def _number(text: str) -> int:
    return int(text[:15]) if text[:15].isdecimal() else 0
