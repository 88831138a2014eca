"""Takes the pictures of the manual from the simulated driver. It needs Chromium, and the `dev` extra."""

import io
import shutil
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager
from pathlib import Path

from drowsymon.clients.dashboard import DASHBOARD_TOPICS, Dashboard
from PIL import Image
from playwright.sync_api import sync_playwright

from drowsymon import Config, Monitor, Subscriber

TOOLS = Path(__file__).parent
DOCS = TOOLS.parent / "docs"
OFFLINE = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


@contextmanager
def dashboard():
    monitor, stop = (
        Monitor("sim", Config(publish="tcp://127.0.0.1:*", calibration=40), speed=4),
        threading.Event(),
    )
    server = Dashboard(
        Subscriber(monitor.endpoint, DASHBOARD_TOPICS, control=monitor.control_endpoint), port=0
    )
    threading.Thread(target=monitor.run).start()
    threading.Thread(target=server.run, args=(stop,)).start()
    try:
        yield server.url
    finally:
        monitor.stop()
        stop.set()


def shot(page, state=None):
    if state:
        page.wait_for_function("state => document.body.dataset.state === state", arg=state, timeout=90_000)
    page.wait_for_timeout(400)
    return Image.open(io.BytesIO(page.screenshot()))


def save(name, *pictures):
    """Side by side."""
    whole = Image.new("RGB", (sum(p.width + 12 for p in pictures) - 12, pictures[0].height), "white")
    for place, picture in enumerate(pictures):
        whole.paste(picture, (place * (picture.width + 12), 0))
    whole.quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE).save(DOCS / name, optimize=True)


def drive(browser):
    phone, desk = (browser.new_page(viewport={"width": w, "height": h}) for w, h in ((330, 560), (1360, 960)))
    with dashboard() as url:
        phone.goto(url)
        phone.click("#fit")
        phone.wait_for_selector("text=Shut your eyes")
        pictures = [shot(phone), shot(phone, "awake")]
        desk.goto(url + "operator")
        desk.click("h1")  # a touch lets the page make sound
        save("driver.png", *pictures, shot(phone, "critical"))
        save("dashboard.png", shot(desk))


def study(browser):
    with tempfile.TemporaryDirectory() as folder:
        for arguments in (
            [TOOLS / "simulate_study.py", "study"],
            ["-m", "drowsymon", "analyze", "study", "--out", "results"],
            ["-m", "drowsymon", "validate", "results"],
        ):
            subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
        page = browser.new_page(viewport={"width": 1000, "height": 900})
        page.goto((Path(folder) / "results" / "validation.html").as_uri())
        save("validation.png", shot(page))


if __name__ == "__main__":
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        drive(chromium)
        study(chromium)
