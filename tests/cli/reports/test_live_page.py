"""The live page, on the real firmware's stream, in Chromium."""

import asyncio
import re
import shutil
import socket
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import combinations
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from qrstkit import QrstkitError
from qrstkit.cli.reports import live_page
from qrstkit.cli.reports.live_page import LivePage
from qrstkit.device_sim.bundle_file import load_model
from qrstkit.device_sim.digitising import digitise, to_counts
from qrstkit.device_sim.files.log_entries import ChangeReport, LinkChange, Marker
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

#: Keeps in `labels` the box of each text that the leads' canvas has drawn since it was cleared.
NOTE_LABELS = """
const { fillText, scale } = CanvasRenderingContext2D.prototype;
Object.assign(CanvasRenderingContext2D.prototype, {
    scale(...given) {
        if (this.canvas.id === "leads") window.labels = [];
        scale.apply(this, given);
    },
    fillText(text, x, y) {
        const box = this.measureText(text);
        const across = [x - box.actualBoundingBoxLeft, x + box.actualBoundingBoxRight];
        const down = [y - box.actualBoundingBoxAscent, y + box.actualBoundingBoxDescent];
        if (this.canvas.id === "leads") labels.push([text, ...across, ...down]);
        fillText.call(this, text, x, y);
    },
});"""


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """The page after 65 s with one outage. A browser that never reads was there all the while."""
    bundle = load_model("three-lead-v2")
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
def opened(chromium, served, width=1280, **options):
    """The page, which must ask for nothing else, raise no error and make no element of a text."""
    asked, errors = [], []
    page = chromium.new_page(viewport={"width": width, "height": 900}, **options)
    page.set_default_timeout(120_000)
    expect.set_options(timeout=120_000)
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda said: said.type == "error" and errors.append(said.text))
    page.add_init_script(NOTE_LABELS)
    page.goto(served.url)
    yield page
    assert page.locator("img").count() == 0 and page.title().endswith(" · qrstkit")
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
    link, bundle, key_file, disconnects, has_store = LinkCounts(), None, None, 0, True

    def __init__(self, name="pulses", pulse_mv=0.5):
        self.status, self.monitor = LinkStatus(), Monitor(self)
        self.status.enter(LinkState.STREAMING)
        self.pulse_mv = pulse_mv
        self.device = WatchedDevice(NAME, name, self.status, self.monitor)
        self.monitor.add(self.block(0, 25))

    def block(self, start_s, stop_s, leads_off=()):
        signals_mv = np.zeros((250 * max(stop_s, 25), 3))
        signals_mv[[5000, 5001, 6000, 6001], 0] = self.pulse_mv
        signals_mv[:, leads_off] = np.nan
        return SampleBlock(start_s * 250, to_counts(signals_mv[start_s * 250 : stop_s * 250]))

    def why_not_recording(self):
        return None

    def enter(self, state, cause=""):
        self.status.enter(state, cause)
        self.monitor.add(LinkChange(self.monitor.seconds, state, cause))

    def mark(self, text, origin):
        self.monitor.add(Marker(self.monitor.seconds - 2, text, origin))


def expect_pulse(page, from_right_px, height_px, baseline_px=60):
    """Wait until the last pulse of lead I is drawn so far from the right edge, and so high."""
    page.wait_for_function(
        """([wanted, high, zero]) => {
            const canvas = document.getElementById("leads");
            const pen = canvas.getContext("2d");
            const { data, width } = pen.getImageData(0, 0, canvas.width, zero - 5);
            const isInk = (x, y) => data[4 * (y * width + x)] < 150;
            for (let x = width - 1; x > 30; x--) {
                const rows = [...Array(zero - 5).keys()];
                const top = rows.findIndex((y) => [0, 1, 2].some((left) => isInk(x - left, y)));
                if (rows.some((y) => isInk(x, y)))
                    return Math.abs(width - x - wanted) < 4 && Math.abs(zero - top - high) < 3;
            }
        }""",
        arg=[from_right_px, height_px, baseline_px],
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
            expect(page.locator("#scroll")).to_have_attribute("max", "106")
            shown = tiles(page)
            assert page.locator("#electrodes li").all_inner_texts() == ["RA", "LA", "LL", "V2 off"]
            assert page.locator("progress").evaluate("bar => bar.value") == 0.25
            page.screenshot(path=tmp_path / "phone.png", full_page=True)
            page.click("td >> text=absent")
            expect(page.locator("#trouble")).to_have_text("Searching for the device.")
    assert (shown["Link"], shown["Battery"], shown["Time"]) == ("streaming", "12%", "0:00:25")
    assert shown["Catching up"] == "25%, 0:01:00 to go"
    assert [marker.origin for marker in stream.monitor.markers] == ["page"]


def test_the_link_is_down_through_every_attempt_and_then_accounted_for(chromium):
    stream = Pulses()
    with LivePage() as served:
        served.show(stream.monitor)
        with opened(chromium, served) as page:
            expect(page).to_have_title("Live · qrstkit")
            stream.enter(LinkState.WAITING, NAME)
            for state in (LinkState.WAITING, LinkState.CONNECTING, LinkState.STARTING):
                stream.enter(state)
                for _ in range(2):
                    page.wait_for_event("response")
                expect(page.locator("#trouble")).to_have_text(
                    f"The link is down, and is being tried again: {NAME}"
                )
                assert tiles(page)["Link"].startswith("down for 0:")
                assert not page.locator(".good").count()
                assert not re.search("Connected|Live|streaming", page.inner_text("body"))
            stream.enter(LinkState.STREAMING)
            stream.monitor.add(DeviceState(backlog_s=40, live=stream.block(65, 66)))
            stream.monitor.add(stream.block(30, 45))
            account = "Lost: 5.0 s. Fetched from the patch: "
            expect(page.locator("#recovered")).to_contain_text(f"{account}15 s. Still to fetch: 20")
            stream.monitor.add(stream.block(45, 70))
            expect(page.locator("#outages")).to_have_text(re.compile(f"{account}35 s.$"))
            expect(page.locator("#trouble")).to_be_hidden()


def test_a_real_outage_without_a_store_is_shown_as_the_loss_that_it_was(live, chromium):
    served, monitor = live
    with opened(chromium, served) as page:
        lost_s = monitor.missing_samples / 250
        assert 0.5 < lost_s < 3
        expect(page.locator("#outages")).to_contain_text(f"Lost: {lost_s:.1f} s. Fetched: nothing")


@pytest.mark.parametrize(
    ("error", "notice"),
    [
        (None, "The stream has ended: it was stopped at the terminal."),
        (QrstkitError("the port is gone."), "The stream has failed: the port is gone."),
    ],
)
def test_the_end_is_shown_with_its_cause_and_nothing_is_live(chromium, monkeypatch, error, notice):
    monkeypatch.setattr(live_page, "_FAREWELL_S", 120)
    devices = [Pulses().device, Pulses("other").device]
    with ExitStack() as server:
        served = server.enter_context(LivePage())
        served.show_devices(devices)
        with opened(chromium, served) as page:
            expect(page.locator("#behind")).to_have_text("Live")
            for device in devices:
                device.error, device.end_cause = error, "it was stopped at the terminal"
                device.has_ended = True
            server.close()
            expect(page.locator("#trouble")).to_have_text(notice)
            assert not re.search("Live|streaming", page.title() + page.inner_text("body"))


def test_nothing_is_live_once_the_server_no_longer_answers(chromium):
    with LivePage() as served:
        served.show_devices([Pulses().device, Pulses("other").device])
        with opened(chromium, served) as page:
            expect(page.locator("#behind")).to_have_text("Live")
            page.route("**/state?*", lambda route: route.fulfill(body=""))
            expect(page.locator("#trouble")).to_contain_text("qrstkit no longer answers")
            assert not re.search("Live|streaming", page.title() + page.inner_text("body"))


def test_the_keyboard_chooses_a_patch_and_a_reload_keeps_it_with_ten_minutes(chromium):
    second = Pulses("second")
    for start_s in range(25, 700, 25):
        second.monitor.add(second.block(start_s, start_s + 25))
    with LivePage() as served:
        served.show_devices([Pulses().device, second.device])
        with opened(chromium, served) as page:
            page.locator("tbody tr").first.focus()
            for key in ("Tab", "Enter", "Tab"):
                page.keyboard.press(key)
            assert page.evaluate("document.activeElement.tagName") != "TR"
            page.reload()
            expect(page.locator("[aria-current=true] td").first).to_have_text("second")
            expect(page.locator("#scroll")).to_have_attribute("max", "700")
            # The earliest place of the right edge is one screen after the earliest sample.
            screen_s = page.locator("#leads").bounding_box()["width"] / 100
            assert float(page.get_attribute("#scroll", "min")) == pytest.approx(100 + screen_s)


def test_a_double_click_sets_one_marker_and_labels_do_not_overprint(chromium):
    stream = Pulses()
    with LivePage() as served:
        served.show(stream.monitor)
        with opened(chromium, served, width=390) as page:
            page.fill("#marker-text", "stood up")
            page.dblclick("#mark button")
            for count, text in enumerate(("dizzy", "sat down again, slowly, on the floor"), 1):
                expect(page.locator("#markers li")).to_have_count(count)
                page.fill("#marker-text", text)
                page.keyboard.press("Enter")
            page.wait_for_function("() => labels.some(([text]) => text.startsWith('sat down'))")
            labels = page.evaluate("labels")
    assert [marker.text[:5] for marker in stream.monitor.markers] == ["stood", "dizzy", "sat d"]
    assert {"I", "II", "V2", "stood up", "dizzy"} < {text for text, *_ in labels}
    for (_, *a), (_, *b) in combinations(labels, 2):
        assert a[1] <= b[0] or b[1] <= a[0] or a[3] <= b[2] or b[3] <= a[2]
    assert all(left >= 0 and right <= 371 for _, left, right, *_ in labels)


def test_a_tall_r_wave_is_drawn_whole_and_to_scale(chromium):
    with LivePage() as served:
        served.show(Pulses(pulse_mv=3.2).monitor)
        with opened(chromium, served) as page:
            # 32 mm, in a room of 35.
            expect_pulse(page, 100, 128, baseline_px=140)


def test_a_finger_that_scrolls_the_page_does_not_pause_and_one_that_drags_does(chromium):
    with LivePage() as served:
        served.show(Pulses().monitor)
        with opened(chromium, served, width=390, has_touch=True, is_mobile=True) as page:
            expect(page.locator("#scroll")).to_have_attribute("max", "25")
            touch = page.context.new_cdp_session(page)

            def swipe(across, down):
                top = page.locator("#leads").bounding_box()["y"]
                for step, kind in enumerate(("touchStart", *["touchMove"] * 10)):
                    points = [{"x": 100 + step * across, "y": top + 200 + step * down}]
                    touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
                touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

            swipe(6, -12)
            page.wait_for_function("() => scrollY > 0")
            assert not page.evaluate("shown.isPaused")
            swipe(15, 1)
            expect(page.locator("#pause")).to_have_text("Resume")


def test_it_explains_its_words_and_names_the_wear_a_test_signal_and_miswiring(live, chromium):
    stream = Pulses()
    stream.info = replace(stream.info, subject=NAME, serial="0A1B", test_signal=True)
    stream.monitor.add(replace(live[1].latest, wiring_fault="RA and LA swapped"))
    stream.monitor.add(ChangeReport(0, 20, ("axis",), 60, 61, 14, 15))
    with LivePage() as served:
        served.show(stream.monitor)
        with opened(chromium, served) as page:
            expect(page.locator("#device")).to_contain_text(f"subject {NAME}")
            expect(page.locator("#device")).to_contain_text("serial number 0A1B")
            expect(page.locator("#test-signal")).to_be_visible()
            expect(page.locator("#miswired")).to_contain_text("RA and LA swapped")
            expect(page.locator("#shifts")).to_contain_text("Shift of axis")
            expect(page.locator("#changes li")).to_have_count(0)
            terms = page.locator("#terms b").all_inner_texts()
    assert terms[:3] == ["window", "interval", "Validation"]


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
