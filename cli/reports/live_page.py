"""The live page's server. The page asks for what is new, so a slow one holds up only itself."""

import json
import math
import os
import secrets
import sys
import threading
import time
import webbrowser
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer
from typing import Any, Self
from urllib.parse import parse_qs, urlsplit

from ...ecg.errors import QrstkitError
from ...firmware_bridge.watching.job import WatchedDevice
from ...firmware_bridge.watching.monitor import Monitor
from ..output.terminal import err
from .live_state import live_state

_TEMPLATES = Path(__file__).parent / "templates"
_FILES = {
    "": ("live.html", "text/html"),
    "live.css": ("live.css", "text/css"),
    "live.js": ("live.js", "text/javascript"),
    "live_plots.js": ("live_plots.js", "text/javascript"),
}
_LONGEST_BODY_BYTES = 4096
#: A tab in the background asks only once a second.
_FAREWELL_S = 3.0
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
        self._events_only = self._is_closing = False
        self._asked_at: dict[int, float] = {}
        self._tabs_changed = threading.Condition()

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

    @contextmanager
    def state(self, tab: int, *cursors: int) -> Iterator[dict[str, Any]]:
        """Give `live_state` for a browser's tab. Once it is sent, note if that was the last."""
        is_last = self._is_closing
        yield live_state(self._devices, self._events_only, *cursors) | {"is_last": is_last}
        with self._tabs_changed:
            self._asked_at[tab] = -math.inf if is_last else time.monotonic()
            self._tabs_changed.notify_all()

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
        # Each open tab is told why the stream ended before its server goes.
        self._is_closing, since = True, time.monotonic() - _FAREWELL_S
        with self._tabs_changed:
            self._tabs_changed.wait_for(
                lambda: max(self._asked_at.values(), default=since) <= since, _FAREWELL_S
            )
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
            keys = ("tab", "sample", "window", "live", "device")
            with self.server.state(*(_number(query.get(key, [""])[0]) for key in keys)) as state:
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
