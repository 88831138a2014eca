"""Serves the dashboard: static pages, a stream of server-sent events, and commands."""

import ipaddress
import math
import queue
import socket
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from socketserver import TCPServer
from typing import Any
from urllib.parse import parse_qsl, urlsplit

import msgspec

from drowsymon.clients.fitting import lead
from drowsymon.clients.history import History
from drowsymon.clients.sound import LOUDNESS, TONES
from drowsymon.errors import DrowsymonError
from drowsymon.wire.messages import PAUSE_SECONDS, TOPICS, WAVEFORM, Message
from drowsymon.wire.security import is_loopback
from drowsymon.wire.subscriber import Subscriber
from drowsymon.wire.wording import CUES, REASONS, TIREDNESS

DASHBOARD_TOPICS = (*TOPICS, WAVEFORM)
_WEB = Path(__file__).with_name("web")
_PAGES = {"/": "driver.html", "/operator": "operator.html"}
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_SHARED = {"REASONS": REASONS, "TONES": TONES, "LOUDNESS": LOUDNESS, "TIREDNESS": TIREDNESS, "CUES": CUES}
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
        self._drive = History()
        self._stop, self._leading = threading.Event(), threading.Lock()
        self.pages: dict[queue.Queue[bytes], bool] = {}  # with whether each is an operator's

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer's own would ask DNS for this machine's name

    def handle_error(self, *_: Any) -> None:
        """A page that goes away in mid-answer is nothing to report."""

    def run(self, stop: threading.Event) -> None:
        self._stop = stop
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
            if message.get("run") != self._drive.run:
                self._drive = History(message.get("run", ""))
            self._send(message, to_drivers=message["type"] == "state" or message.get("event") == "fit")
            with suppress(LookupError, TypeError, ValueError):  # an event of some other monitor's making
                for news in self._drive.add(message):
                    self._send(news, to_drivers=False)

    def _send(self, message: Message, to_drivers: bool) -> None:
        encoded = msgspec.json.encode(message)
        for page, everything in list(self.pages.items()):
            if page.qsize() > _BACKLOG:  # it reconnects, and then sees the present rather than the past
                del self.pages[page]
            elif everything or to_drivers:
                page.put(encoded)

    def join(self, page: "queue.Queue[bytes]", everything: bool) -> bytes:
        with self._lock:
            self.pages[page] = everything
            return msgspec.json.encode(self._drive.past() if everything else [])

    def signals(self, onset: float) -> bytes | None:
        with self._lock:
            return self._drive.signals(onset)

    def start_fitting(self) -> str:
        """Returns why not, or nothing. The pages follow it by the `cue` in each state."""
        if not self._leading.acquire(blocking=False):
            return "A fitting is under way already."
        threading.Thread(target=self._lead, name="fitting", daemon=True).start()
        return ""

    def _lead(self) -> None:
        def tell(text: str, failed: bool = False) -> None:
            with self._lock:
                self._send({"type": "fitting", "text": text, "failed": failed}, to_drivers=True)

        try:
            with self.subscriber._another() as subscriber:
                lead(subscriber, lambda cue, text: None if cue else tell(text), self._stop)
        except DrowsymonError as error:
            tell(str(error), failed=True)
        finally:
            self._leading.release()

    def leave(self, page: "queue.Queue[bytes]") -> None:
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
            for name, value in _SHARED.items():
                self.wfile.write(b"export const %b = %b;\n" % (name.encode(), msgspec.json.encode(value)))
        elif path == "/warning" and (signals := self.server.signals(self._number("onset"))):
            self._begin(200, "application/json")
            self.wfile.write(signals)
        elif file := self.server.files.get(path):
            self._begin(200, _TYPES[file.suffix])
            self.wfile.write(file.read_bytes())
        else:
            self._begin(404)

    def _query(self) -> dict[str, str]:
        return dict(parse_qsl(self.path.partition("?")[2]))

    def _number(self, name: str, default: float = math.nan) -> float:
        try:
            return float(self._query().get(name, default))
        except ValueError:
            return math.nan

    def do_POST(self) -> None:
        name, query, ask = self.path.partition("?")[0][1:], self._query(), self.server.subscriber._refusal
        real = {"true": True, "false": False}.get(query.get("real", ""))
        warning = int(number) if (number := query.get("warning", "")[:9]).isdecimal() else None
        commands = {
            "fit": self.server.start_fitting,
            "cancel": lambda: ask("cue", cue="cancel"),
            "pause": lambda: ask("pause", seconds=self._number("seconds", PAUSE_SECONDS)),
            "review": lambda: ask("review", run=query.get("run"), onset=self._number("onset"), real=real),
            "acknowledge": lambda: ask("acknowledge", run=query.get("run"), warning=warning),
        } | {plain: lambda: ask(name) for plain in ("recalibrate", "resume")}
        if not self._is_ours() or "Origin" not in self.headers:
            self._begin(403)
        elif name not in commands:
            self._begin(404)
        else:
            refusal = commands[name]()
            self._begin(502 if refusal else 204)
            self.wfile.write(refusal.encode())

    def _stream(self, everything: bool) -> None:
        page: queue.Queue[bytes] = queue.Queue()
        try:
            past = self.server.join(page, everything)
            self._begin(200, "text/event-stream")
            self.wfile.write(b"retry: 500\nevent: history\ndata: %b\n\n" % past)
            while page in self.server.pages:
                try:
                    self.wfile.write(b"data: %b\n\n" % page.get(timeout=0.5))
                except queue.Empty:
                    self.wfile.write(b"event: alive\ndata:\n\n")
        finally:
            self.server.leave(page)
