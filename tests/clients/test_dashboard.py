import http.client
import importlib.util
import shutil
import time
from urllib.parse import urlsplit

import pytest
from support import driver, events, free_endpoint, monitoring, need

from drowsymon import StreamInfo
from drowsymon.acquire.faults import FaultySource, Injection
from drowsymon.acquire.replay import Replay
from drowsymon.acquire.sim import SIM_INFO

OFFLINE = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]  # fmt: skip
NOTE_TONES = """
    window.tones = [];
    OscillatorNode.prototype.start = function () { tones.push(this.frequency.value) };
    OscillatorNode.prototype.stop = () => {};
"""
COUNT_COLOURS = """canvas => {
    const inside = canvas.getContext("2d").getImageData(50, 8, canvas.width - 60, canvas.height - 30);
    return new Set(new Uint32Array(inside.data.buffer)).size;
}"""


@pytest.fixture
def served(start):
    endpoint = free_endpoint()
    server = start("dashboard", "--connect", endpoint, "--port", 0)
    return endpoint, server.until("Dashboard:").split()[1], server


@pytest.fixture
def page():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    need(chromium and importlib.util.find_spec("playwright"), "Chromium or playwright is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=OFFLINE)
        page, problems = browser.new_page(viewport={"width": 390, "height": 780}), []
        page.on("pageerror", lambda error: problems.append(error))
        page.on(
            "request",
            lambda request: urlsplit(request.url).hostname != "127.0.0.1" and problems.append(request.url),
        )
        page.set_default_timeout(60_000)
        yield page
        browser.close()
    assert not problems


def shows(page, state):
    page.wait_for_function("state => document.body.dataset.state === state", arg=state, polling=20)


def test_the_driver_sees_the_whole_story_and_then_the_fault(page, served, start):
    endpoint, url, _ = served
    page.add_init_script(NOTE_TONES)
    page.goto(url)
    page.click("#word")  # a touch lets the page make sound
    run = start("run", "sim", "--calibration", 10, "--speed", 4, "--publish", endpoint)
    shapes = set()
    for state, word in (("awake", "Awake"), ("drowsy", "Drowsy"), ("critical", "Wake up!")):
        shows(page, state)
        assert page.inner_text("#word") == word
        shapes.add(page.get_attribute("#outline", "d"))
    assert len(shapes) == 3 and page.locator("#acknowledge").bounding_box()["height"] > 150
    page.click("#acknowledge")
    page.wait_for_selector("text=Acknowledged")
    assert {660, 1320} <= set(page.evaluate("tones"))
    run.process.kill()
    killed = time.monotonic()
    shows(page, "fault")
    assert time.monotonic() - killed < 2 and "monitor is silent" in page.inner_text("#detail")


def test_a_dead_connection_never_leaves_a_stale_green(page, served):
    endpoint, url, server = served
    with monitoring("sim", speed=2, publish=endpoint, calibration=5):
        page.goto(url)
        shows(page, "awake")
        server.process.kill()
        killed = time.monotonic()
        shows(page, "fault")
    assert time.monotonic() - killed < 2 and "connection" in page.inner_text("#detail")


def test_the_operator_sees_plots_and_faults_with_names_as_text_and_can_recalibrate(page, served):
    endpoint, url, _ = served
    name = "<img src=x onerror=hacked=1>"
    info = StreamInfo((*SIM_INFO.channels[:2], name, *SIM_INFO.channels[3:]), 250)
    with monitoring(
        FaultySource(Replay(info, iter([driver(300)]), 5), [Injection("flat", 0, 300, name)]),
        publish=endpoint,
    ) as (_, heard):
        page.goto(url + "operator")
        page.wait_for_selector("#evidence >> text=mahalanobis")
        assert f"{name}: Nothing is moving" in page.inner_text("#advice") and not page.locator("img").count()
        assert [canvas.evaluate(COUNT_COLOURS) > 12 for canvas in page.locator("canvas").all()] == [True] * 6
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        page.on("dialog", lambda dialog: dialog.accept())
        page.click("#recalibrate")
        heard.until(event="recalibrating")


def test_another_site_can_neither_read_nor_acknowledge(served):
    endpoint, url, _ = served
    own = urlsplit(url).netloc

    def status(method, path, **headers):
        connection = http.client.HTTPConnection(own, timeout=20)
        connection.request(
            method, path, headers={name.replace("_", "-"): value for name, value in headers.items()}
        )
        with connection.getresponse() as response:
            return response.status

    rebound = {"Host": "elsewhere.invalid", "Origin": "http://elsewhere.invalid"}
    with monitoring("sim", publish=endpoint) as (_, heard):
        for headers in (
            {"Origin": "http://elsewhere.invalid"},
            {"Origin": "null"},
            {"Origin": "http://127.0.0.1:1"},
            rebound,
            {"Host": rebound["Host"]},
            {"Sec_Fetch_Site": "cross-site"},
        ):
            assert (status("GET", "/events/all", **headers), status("POST", "/acknowledge", **headers)) == (
                403,
                403,
            )
        assert (
            status("POST", "/acknowledge"),
            status("GET", "/acknowledge"),
            status("GET", "/../dashboard.py"),
        ) == (403, 404, 404)
        assert not events(heard, "acknowledged")
        assert (status("GET", "/events"), status("POST", "/acknowledge", Origin=f"http://{own}")) == (
            200,
            204,
        )
        heard.until(event="acknowledged")
