"""The live page, on the real firmware's stream, in Chromium."""

import asyncio
import shutil
import socket
from contextlib import contextmanager
from dataclasses import replace
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from qrstkit.cli.reports.live_page import LivePage
from qrstkit.device_sim.bundle_file import load_model
from qrstkit.device_sim.digitising import digitise, to_counts
from qrstkit.device_sim.files.log_entries import Marker
from qrstkit.device_sim.files.stream_log import StreamInfo
from qrstkit.ecg.reading import example_recording
from qrstkit.firmware_bridge.links.state import LinkState, LinkStatus
from qrstkit.firmware_bridge.protocol.receiver import LinkCounts
from qrstkit.firmware_bridge.streaming import open_stream
from qrstkit.firmware_bridge.updates import DeviceState, SampleBlock
from qrstkit.firmware_bridge.virtual_patch.faults import Faults
from qrstkit.firmware_bridge.watching.job import WatchedDevice
from qrstkit.firmware_bridge.watching.monitor import Monitor
from support.patches import counts_file, host_firmware, virtual_patch

NAME = "<img src=x onerror=\"document.title='run'\">"
#: How many of a canvas's pixels are near a colour.
PIXELS = """([id, colour]) => {
    const canvas = document.getElementById(id);
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    let count = 0;
    for (let at = 0; at < data.length; at += 4)
        count += data[at + 3] > 0 && colour.every((c, n) => Math.abs(c - data[at + n]) < 40);
    return count;
}"""


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """The page after 65 s with one outage. A browser that never reads was there all the while."""
    bundle = load_model()
    counts = counts_file(
        tmp_path_factory.mktemp("live"), digitise(example_recording(), bundle.leads)
    )

    async def follow(source):
        async with open_stream(source, timeout_s=120, keep_running=True) as stream:
            stream.info = replace(stream.info, device=NAME)
            page.show(monitor := Monitor(stream))
            stalled.sendall(f"GET {page.root}state HTTP/1.1\r\nHost: {page.hosts[0]}\r\n".encode())
            async for update in stream.updates(65):
                monitor.add(update)
        return monitor

    faults = Faults(disconnect_every_s=55, outage_s=1)
    with LivePage() as page, socket.create_connection(page.server_address) as stalled:
        with virtual_patch(host_firmware(bundle), *counts, faults=faults) as source:
            monitor = asyncio.run(follow(source))
        yield page, monitor


@pytest.fixture(scope="module")
def chromium(tool):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which(tool("chromium")))
        yield browser
        browser.close()


@contextmanager
def opened(chromium, served, width=1280):
    """The page, which must ask for nothing else, raise no error and make no element of a text."""
    asked, errors = [], []
    page = chromium.new_page(viewport={"width": width, "height": 900})
    page.set_default_timeout(120_000)
    expect.set_options(timeout=120_000)
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda said: said.type == "error" and errors.append(said.text))
    page.goto(served.url)
    yield page
    assert (page.locator("img").count(), page.title()) == (0, "Live · qrstkit")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.close()
    assert errors == []
    assert all(url.startswith(served.url) for url in asked)


def tiles(page):
    titles, values = (page.locator(tag).all_inner_texts() for tag in ("dt", "dd"))
    return dict(zip(titles, values, strict=True))


def test_the_page_shows_the_stream_and_a_name_as_text_with_no_network(live, chromium, tmp_path):
    served, monitor = live
    with opened(chromium, served) as page:
        expect(page.locator("#device")).to_contain_text(NAME)
        # The traces, the grid, lead II's beat and the angles: each is more than its labels take.
        for canvas, colour, least in (
            ("leads", [28, 36, 48], 1000),
            ("leads", [240, 188, 188], 10_000),
            ("beat", [194, 87, 26], 100),
            ("trend", [31, 95, 168], 100),
        ):
            page.wait_for_function(f"given => ({PIXELS})(given) > {least}", arg=[canvas, colour])
        shown = tiles(page)
        page.screenshot(path=tmp_path / "live.png", full_page=True)
    assert shown["Angle"].startswith(f"{monitor.latest.result.angle_deg:.0f}°")
    assert shown["Heart rate"] == "61 bpm"
    assert (shown["Time"], shown["Validation"]) == ("0:01:05", "5 equal, 1 unchecked")
    assert (shown["Quality"][:2], "%" in shown["Loss"]) == ("ok", True)


class Pulses:
    """A stream that a test feeds: flat, but for a pulse of 0.5 mV in lead I at 20.0 and 24.0 s."""

    info = StreamInfo(NAME, "pulses", ("I", "II", "V2"), 250, "host", "0" * 64, "none")
    link, bundle, disconnects = LinkCounts(), None, 0

    def __init__(self):
        self.status, self.monitor = LinkStatus(), Monitor(self)
        self.status.enter(LinkState.STREAMING)
        self.device = WatchedDevice(NAME, "pulses", self.status, self.monitor)
        self.monitor.add(self.block(0, 25))

    def block(self, start_s, stop_s, leads_off=()):
        signals_mv = np.zeros((30_000, 3))
        signals_mv[[5000, 5001, 6000, 6001], 0] = 0.5
        signals_mv[:, leads_off] = np.nan
        return SampleBlock(start_s * 250, to_counts(signals_mv[start_s * 250 : stop_s * 250]))

    def mark(self, text, origin):
        self.monitor.add(Marker(self.monitor.seconds - 2, text, origin))


def expect_pulse(page, from_right_px, height_px):
    """Wait until the last pulse of lead I is drawn so far from the right edge, and so high."""
    page.wait_for_function(
        """([wanted, high]) => {
            const canvas = document.getElementById("leads");
            const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, 55);
            const isInk = (x, y) => data[4 * (y * width + x)] < 150;
            for (let x = width - 1; x > 30; x--) {
                const rows = [...Array(55).keys()];
                const top = rows.findIndex((y) => [0, 1, 2].some((left) => isInk(x - left, y)));
                if (rows.some((y) => isInk(x, y)))
                    return Math.abs(width - x - wanted) < 4 && Math.abs(60 - top - high) < 3;
            }
        }""",
        arg=[from_right_px, height_px],
    )


def test_gain_speed_pause_and_scroll_back_move_the_trace_as_on_paper(chromium):
    stream = Pulses()
    with LivePage() as served:
        served.show(stream.monitor)
        with opened(chromium, served) as page:
            # A millimetre is 4 pixels: 1 s at 25 mm/s, and 0.5 mV at 10 mm/mV.
            expect_pulse(page, 100, 20)
            page.select_option("#gain", "20")
            page.select_option("#speed", "50")
            expect_pulse(page, 200, 40)
            page.click("#pause")
            stream.monitor.add(stream.block(25, 27))
            expect(page.locator("#scroll")).to_have_attribute("max", "27")
            expect_pulse(page, 200, 40)
            page.locator("#scroll").fill("22")
            expect_pulse(page, 400, 40)
            page.click("text=Resume")
            expect_pulse(page, 600, 40)


def test_on_a_phone_it_shows_several_devices_their_troubles_and_markers_as_text(chromium, tmp_path):
    stream, absent = Pulses(), WatchedDevice("ble://absent", "absent")
    absent.status.enter(LinkState.SEARCHING)
    with LivePage() as served:
        served.show_devices([stream.device, absent])
        with opened(chromium, served, width=360) as page:
            page.fill("#marker-text", NAME)
            page.click("#mark button")
            expect(page.locator("#markers")).to_have_text(f"0:00:23  Marker: {NAME}")
            stream.monitor.add(DeviceState(12, 2500, backlog_s=80))
            live_block = stream.block(105, 106, leads_off=[2])
            stream.monitor.add(DeviceState(12, 2500, backlog_s=60, live=live_block))
            stream.status.enter(LinkState.STALLED, NAME)
            expect(page.locator("#trouble")).to_have_text(
                f"The link is open, but has stalled: {NAME}"
            )
            expect(page.locator("#scroll")).to_have_attribute("max", "106")
            shown = tiles(page)
            assert page.locator("#electrodes li").all_inner_texts() == ["RA", "LA", "LL", "V2 off"]
            assert page.locator("progress").evaluate("bar => bar.value") == 0.25
            page.screenshot(path=tmp_path / "phone.png", full_page=True)
            page.click("td >> text=absent")
            expect(page.locator("#trouble")).to_have_text("Searching for the device.")
    assert (shown["Link"], shown["Battery"], shown["Time"]) == ("stalled", "12%", "0:00:25")
    assert shown["Catching up"] == "25%, 0:01:00 to go"
    assert [marker.origin for marker in stream.monitor.markers] == ["page"]


@pytest.mark.parametrize(
    ("headers", "body", "status"),
    [
        ({}, b'{"text": "stood up"}', 200),
        ({"Origin": "http://other.example"}, b"{}", 403),
        ({}, b'{"text": 5}', 400),
        ({}, b"[]", 400),
        ({}, b'{"device": 3}', 409),
    ],
)
def test_only_its_own_page_sets_a_marker(headers, body, status):
    stream = Pulses()
    with LivePage() as served:
        served.show(stream.monitor)
        with answer_to(Request(f"{served.url}marker", body, headers)) as answer:
            assert (answer.status, len(stream.monitor.markers)) == (status, status == 200)


def answer_to(request):
    try:
        return urlopen(request, timeout=120)
    except HTTPError as refusal:
        return refusal


@pytest.mark.parametrize(
    ("headers", "path", "status"),
    [
        ({}, "{root}state?sample=-1&window=x", 200),
        ({"Host": "other.example"}, "{root}state", 403),
        ({"Origin": "http://other.example"}, "{root}state", 403),
        ({"Sec-Fetch-Site": "cross-site"}, "{root}", 403),
        ({}, "/state", 403),
        ({}, "{root}../live_page.py", 404),
    ],
)
def test_only_its_own_page_is_answered(live, headers, path, status):
    page = live[0]
    assert page.server_address[0] == "127.0.0.1"
    request = Request(f"http://{page.hosts[0]}{path.format(root=page.root)}", headers=headers)
    with answer_to(request) as answer:
        assert (answer.status, b"leads" in answer.read()) == (status, status == 200)
