"""Serves the dispatcher's page: the vehicles over a WebSocket, the history, and the dispatcher's actions."""

import asyncio
import io
import threading
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import msgspec
from aiohttp import WSMsgType, web

from drowsymon.apps.fleet.office import Office
from drowsymon.apps.fleet.store import COLUMNS, Store
from drowsymon.apps.fleet.vehicles import MOST_VEHICLES
from drowsymon.apps.pages.dashboard import CONSTANTS, WEB
from drowsymon.apps.server.server import MOST_REQUEST_BYTES, Server, json_reply
from drowsymon.files.csv_out import write_rows

_OWN_FILES = Path(__file__).with_name("static")
_SHARED_FILES = ("dom.js", "sound.js", "style.css", "icon.svg")
_VIEW_SECONDS = 0.25
_LISTED = 500


class _Wanted(msgspec.Struct):
    search: str = ""
    most: Annotated[int, msgspec.Meta(ge=1, le=MOST_VEHICLES)] = 100


def history_csv(store: Store, vehicle: str | None = None, driver: str | None = None) -> str:
    text, rows = io.StringIO(), store.history(vehicle, driver)[::-1]
    for row in rows:
        row["time"] = datetime.fromtimestamp(row["time"], UTC).isoformat(timespec="seconds")
    write_rows(text, COLUMNS, rows)
    return text.getvalue()


class FleetPage:
    def __init__(self, office: Office, server: Server) -> None:
        self._office, self._server = office, server
        paths = *_OWN_FILES.iterdir(), *(WEB / name for name in _SHARED_FILES)
        server.add_files(
            {f"/{path.name}": path for path in paths} | {"/": _OWN_FILES / "fleet.html"}, CONSTANTS
        )
        server.app.add_routes([
            web.get("/ws", self._vehicles),
            web.get("/vehicles", self._vehicles_once),
            web.get("/history", self._history),
            web.get("/history.csv", self._export),
            web.post("/take", self._take),
            web.post("/prompt", self._prompt),
        ])  # fmt: skip

    def run(self, stop: threading.Event) -> None:
        async def serve() -> None:
            async with self._server.serving():
                while not stop.is_set():
                    await asyncio.sleep(0.1)

        self._office.start()
        try:
            asyncio.run(serve())
        finally:
            self._office.stop()

    async def _vehicles_once(self, request: web.Request) -> web.Response:
        return json_reply(self._office.view(request.query.get("search", ""), MOST_VEHICLES))

    async def _vehicles(self, request: web.Request) -> web.StreamResponse:
        """The page says which vehicles it wants, and gets them four times a second."""
        socket = web.WebSocketResponse(heartbeat=20, max_msg_size=MOST_REQUEST_BYTES, compress=False)
        await socket.prepare(request)
        wanted = _Wanted()
        with suppress(ConnectionError, msgspec.MsgspecError):
            while not socket.closed:
                await socket.send_str(
                    msgspec.json.encode(self._office.view(wanted.search, wanted.most)).decode()
                )
                with suppress(TimeoutError):
                    if (frame := await socket.receive(_VIEW_SECONDS)).type == WSMsgType.TEXT:
                        wanted = msgspec.json.decode(frame.data, type=_Wanted)
        return socket

    async def _history(self, request: web.Request) -> web.Response:
        whose = request.query.get("vehicle"), request.query.get("driver")
        return json_reply(await asyncio.to_thread(self._office.store.history, *whose, _LISTED))

    async def _export(self, request: web.Request) -> web.Response:
        whose = request.query.get("vehicle"), request.query.get("driver")
        text = await asyncio.to_thread(history_csv, self._office.store, *whose)
        download = {"Content-Disposition": 'attachment; filename="fleet-history.csv"'}
        return web.Response(text=text, content_type="text/csv", headers=download)

    async def _take(self, request: web.Request) -> web.Response:
        self._office.take_call(request.query.get("vehicle", ""))
        return web.Response(status=204)

    async def _prompt(self, request: web.Request) -> web.Response:
        self._office.prompt(request.query.get("vehicle", ""), request.query.get("prompt", ""))
        return web.Response(status=204)
