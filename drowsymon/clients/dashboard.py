"""Serves the dashboard: static pages, a stream of server-sent events, and two commands."""

import ipaddress
import queue
import socket
import threading
from collections import deque
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from socketserver import TCPServer
from typing import Any
from urllib.parse import urlsplit

import msgspec

from drowsymon.clients.sound import TONES
from drowsymon.errors import DrowsymonError
from drowsymon.wire.messages import TOPICS, WAVEFORM, Message
from drowsymon.wire.security import is_loopback
from drowsymon.wire.subscriber import Subscriber
from drowsymon.wire.wording import REASONS

DASHBOARD_TOPICS = (*TOPICS, WAVEFORM)
_WEB = Path(__file__).with_name("web")
_PAGES = {"/": "driver.html", "/operator": "operator.html"}
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_KEPT = {"state": 1200, "event": 400, "features": 300, WAVEFORM: 240}  # so that a new page shows the past
_BACKLOG = 2000
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Dashboard(ThreadingHTTPServer):
    def __init__(
        self, subscriber: Subscriber, host: str = "127.0.0.1", port: int = 8566, insecure: bool = False
    ) -> None:
        if not (is_loopback(host) or insecure):
            raise DrowsymonError(
                f"{host} is open to other machines, and the page has no login: anyone there could "
                "read the EEG and silence the alarm. Add --insecure if you trust that network."
            )
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), _Handler)
        except (OSError, OverflowError) as error:
            raise DrowsymonError(
                f"Cannot serve on {host} port {port}: {error}. Choose another with --port."
            ) from error
        self.subscriber, self.host = subscriber, host
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self.server_address[1]}/"
        self.files = {f"/{path.name}": path for path in _WEB.iterdir()} | {
            url: _WEB / name for url, name in _PAGES.items()
        }
        self._lock = threading.Lock()
        self._history: dict[str, deque[Message]] = {
            topic: deque(maxlen=kept) for topic, kept in _KEPT.items()
        }
        self.pages: dict[queue.Queue[Message], bool] = {}  # with whether each wants more than states

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer's own would ask DNS for this machine's name

    def handle_error(self, *_: Any) -> None:
        """A page that goes away in mid-answer is nothing to report."""

    def run(self, stop: threading.Event) -> None:
        threading.Thread(target=self.serve_forever, args=(0.1,), name="dashboard", daemon=True).start()
        while not stop.is_set():
            if message := self.subscriber.receive(0.1):
                self._relay(message)
        self.shutdown()
        self.server_close()
        with self._lock:
            self.pages.clear()

    def _relay(self, message: Message) -> None:
        with self._lock:
            self._history[message["type"]].append(message)
            for page, everything in list(self.pages.items()):
                if page.qsize() > _BACKLOG:  # it reconnects, and then sees the present rather than the past
                    del self.pages[page]
                elif everything or message["type"] == "state":
                    page.put(message)

    def join(self, page: "queue.Queue[Message]", everything: bool) -> list[Message]:
        with self._lock:
            self.pages[page] = everything
            past = [message for kept in self._history.values() for message in kept] if everything else []
            states = self._history["state"]
            return [message for message in past if states and message.get("run") == states[-1]["run"]]

    def leave(self, page: "queue.Queue[Message]") -> None:
        with self._lock:
            self.pages.pop(page, None)


class _Handler(BaseHTTPRequestHandler):
    server: Dashboard
    timeout = 5

    def log_message(self, format: str, *args: Any) -> None:
        pass

    def _is_ours(self) -> bool:
        """Another site can point a name of its own at this address, or send requests from its own page."""
        host = self.headers.get("Host", "")
        name = ""
        with suppress(ValueError):
            name = urlsplit(f"//{host}").hostname or ""
        known = is_loopback(name) or name == self.server.host
        if not known and not is_loopback(self.server.host):
            with suppress(ValueError):
                known = bool(ipaddress.ip_address(name))
        followed_link = self.command == "GET" and self.headers.get("Sec-Fetch-Dest") == "document"
        from_here = self.headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin") or followed_link
        return known and from_here and self.headers.get("Origin", f"http://{host}") == f"http://{host}"

    def _begin(self, status: int, kind: str = "text/plain") -> None:
        self.send_response(status)
        for name, value in {**_HEADERS, "Content-Type": f"{kind}; charset=utf-8"}.items():
            self.send_header(name, value)
        self.end_headers()

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if not self._is_ours():
            self._begin(403)
        elif path in ("/events", "/events/all"):
            self._stream(everything=path.endswith("all"))
        elif path == "/shared.js":
            self._begin(200, _TYPES[".js"])
            self.wfile.write(
                b"export const REASONS = %b, TONES = %b;" % tuple(map(msgspec.json.encode, (REASONS, TONES)))
            )
        elif file := self.server.files.get(path):
            self._begin(200, _TYPES[file.suffix])
            self.wfile.write(file.read_bytes())
        else:
            self._begin(404)

    def do_POST(self) -> None:
        subscriber = self.server.subscriber
        command = {"/acknowledge": subscriber.acknowledge, "/recalibrate": subscriber.recalibrate}.get(
            self.path
        )
        if not self._is_ours() or "Origin" not in self.headers:
            self._begin(403)
        else:
            self._begin(404 if command is None else 204 if command() else 502)

    def _stream(self, everything: bool) -> None:
        page: queue.Queue[Message] = queue.Queue()
        try:
            past = self.server.join(page, everything)
            self._begin(200, "text/event-stream")
            self.wfile.write(b"retry: 500\nevent: history\ndata: %b\n\n" % msgspec.json.encode(past))
            while page in self.server.pages:
                try:
                    self.wfile.write(b"data: %b\n\n" % msgspec.json.encode(page.get(timeout=0.5)))
                except queue.Empty:
                    self.wfile.write(b"event: alive\ndata:\n\n")
        finally:
            self.server.leave(page)
