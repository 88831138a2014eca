import hashlib
import os
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import sleep_edf

from drowsymon import DrowsymonError

FILES = {
    f"sleep-cassette/SC4{n}-{kind}.edf": os.urandom(5000)
    for n in ("001E0", "011E0")
    for kind in ("PSG", "Hypnogram")
}


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            listing = "".join(f"{hashlib.sha256(body).hexdigest()} {name}\n" for name, body in FILES.items())
            body = (
                FILES.get(self.path[1:])
                or f"{listing}{'0' * 64} sleep-cassette/../../SC4001E0-PSG.edf\n".encode()
            )
            start = int(self.headers.get("Range", "bytes=0-")[6:-1]) * served.ranges
            self.send_response(206 if start else 200)
            self.send_header("Content-Length", len(body) - start)
            self.end_headers()
            if self.path.endswith(".edf"):
                served.starts.append(start)
                body = served.spoil(body, start)
            self.wfile.write(body[start:])

        def log_message(self, *_):
            pass

    served = HTTPServer(("127.0.0.1", 0), Handler)
    served.starts, served.ranges, served.spoil = [], True, lambda body, start: body
    served.url = f"http://127.0.0.1:{served.server_port}"
    threading.Thread(target=served.serve_forever, args=(0.05,)).start()
    yield served
    served.shutdown()
    served.server_close()


def fetched(folder):
    return {f"sleep-cassette/{path.name}": path.read_bytes() for path in folder.iterdir()}


def test_a_broken_connection_is_resumed_and_whole_files_are_not_fetched_again(server, tmp_path):
    server.spoil = lambda body, start: body[: start + 3000]
    sleep_edf.download(tmp_path, 1, server.url)
    assert server.starts == [0, 3000] * 2
    sleep_edf.download(tmp_path, 2, server.url)
    assert server.starts == [0, 3000] * 4 and fetched(tmp_path) == FILES


def test_a_server_without_ranges_starts_the_file_again(server, tmp_path):
    server.ranges = False
    (tmp_path / "SC4001E0-PSG.edf.part").write_bytes(b"half")
    sleep_edf.download(tmp_path, 2, server.url)
    assert fetched(tmp_path) == FILES


def test_a_wrong_checksum_leaves_no_file(server, tmp_path):
    server.spoil = lambda body, start: body[::-1]
    with pytest.raises(DrowsymonError, match="checksum"):
        sleep_edf.download(tmp_path, 1, server.url)
    assert not fetched(tmp_path)
