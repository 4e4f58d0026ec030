"""Real firmware, a Bumble peripheral, a virtual radio link, and the product's own bleak code."""

import asyncio

import numpy as np
import pytest
import wfdb
from bleak.exc import (
    BleakBluetoothNotAvailableError,
    BleakBluetoothNotAvailableReason,
    BleakDBusError,
)

from qrstkit.device_sim.bundle_file import load_model
from qrstkit.ecg.reading import example_recording
from qrstkit.ecg.synthetic import synthetic_ecg
from qrstkit.firmware_bridge.links.sources import open_transport
from qrstkit.firmware_bridge.protocol.frames import FrameReader
from qrstkit.firmware_bridge.protocol.messages import Stop
from support.commands import qrstkit, write_record
from support.json_keys import assert_has_released_keys
from support.patches import assert_replay_gives_the_logged_bits, host_firmware, logged
from support.peripherals import PolarH10, UartModule
from support.radio import Peripheral, radio_for_bleak

PATCH = "ble://my-patch"
PATIENT = ("--timeout", 120, "--json")
#: About what three leads take on the wire in 10 s, compressed.
WINDOW_BYTES = 12_000


@pytest.fixture
def radio():
    with radio_for_bleak() as radio:
        yield radio


@pytest.fixture
def in_qemu(firmware, tool):
    built = firmware("stm32f405")
    machine = ["-M", built.board.qemu_machine, "-kernel", str(built.elf), "-nic", "none"]
    ports = ["-display", "none", "-monitor", "none", "-serial", "stdio"]
    return [tool("qemu-system-arm"), *machine, *ports]


@pytest.fixture
def on_host():
    return [host_firmware(load_model()), "--full-speed"]


def in_windows(*places):
    return [round(place * WINDOW_BYTES) for place in places]


def frame_types(written):
    return [frame.type for frame in FrameReader().feed(bytes(written))]


@pytest.mark.parametrize("mtu", [23, 247])
def test_qemu_streams_and_is_recorded_across_disconnects(radio, in_qemu, tmp_path, mtu):
    hurried = [*in_qemu, "-icount", "shift=4,sleep=off"]
    module = radio.add(UartModule(hurried, mtu=mtu, cuts=in_windows(1.5, 3.5)))
    done = qrstkit("stream", PATCH, "--seconds", 50, "--record", tmp_path / "night", *PATIENT)
    found = done.json
    assert (done.status, found["stream"]["device"], found["mismatches"]) == (0, "stm32f405", 0)
    assert [w["validation"] for w in found["results"]] == ["equal", "loss"] * 2 + ["equal"]
    assert (found["disconnects"], module.connections) == (2, 3)
    assert mtu // 2 < module.longest_notification <= mtu - 3
    assert len(logged(tmp_path / "night", "gap")) == 2
    assert assert_replay_gives_the_logged_bits(tmp_path / "night") == 3


@pytest.mark.parametrize("mtu", [23, 247])
def test_qemu_takes_injected_records_across_disconnects(radio, in_qemu, tmp_path, mtu):
    write_record(tmp_path, "real", example_recording())
    write_record(tmp_path, "made", synthetic_ecg(duration_s=20).recording)
    module = radio.add(UartModule(in_qemu, mtu=mtu, cuts=[2500, 7000], missed_bytes=20))
    done = qrstkit("validate", PATCH, "--inject", tmp_path, *PATIENT)
    found = done.json
    assert (done.status, found["windows"], found["checked"], found["mismatches"]) == (0, 3, 3, 0)
    assert all(result["angle_deg"] is not None for result in found["results"])
    assert module.connections == 3
    assert found["lost_frames"] >= 2


def test_repeats_after_a_reconnect_are_dropped(radio, on_host):
    radio.add(UartModule(on_host, cuts=in_windows(0.5), missed_bytes=0, repeated_bytes=5000))
    found = qrstkit("stream", PATCH, "--seconds", 20, *PATIENT).json
    assert found["link"]["repeated_frames"] >= 7
    assert (found["link"]["resets"], found["mismatches"]) == (0, 0)
    assert found["results"][1]["validation"] == "equal"
    # The frame that the link dropped in is lost at most.
    assert found["samples"] + found["missing_samples"] == 5000
    assert found["missing_samples"] <= 20


def test_the_first_notifications_may_be_lost_while_subscribing(radio, on_host):
    module = radio.add(UartModule(on_host, mtu=23, unheard_at_first=30))
    done = qrstkit("validate", PATCH, "--windows", 1, *PATIENT)
    assert (done.status, done.json["checked"], done.json["results"][0]["window"]) == (0, 1, 1)
    assert not frame_types(module.written_unsubscribed)


def test_losses_under_load_cost_only_their_own_windows(radio, on_host):
    radio.add(UartModule(on_host, loss=0.004))
    done = qrstkit("validate", PATCH, "--windows", 12, *PATIENT)
    assert (done.status, done.json["mismatches"]) == (0, 0)
    assert 1 <= done.json["checked"] < 12
    assert done.json["lost_frames"] >= 12 - done.json["checked"]


def test_notifications_that_are_cut_at_20_bytes_are_named(radio, on_host):
    class Careless(UartModule):
        async def notify(self, characteristic, value):
            await super().notify(characteristic, value[:20])

    radio.add(Careless(on_host))
    done = qrstkit("stream", PATCH, "--timeout", 3)
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert "cut at 20 bytes" in done.err


def test_a_device_that_wants_encryption_is_paired_with_and_stopped_at_the_end(radio, on_host):
    module = radio.add(UartModule(on_host, encrypted=True))
    done = qrstkit("stream", f"ble://{module.address.lower()}", "--seconds", 10, "--stop", *PATIENT)
    assert (done.status, done.json["checked"]) == (0, 1)
    assert frame_types(module.written)[-1] == Stop.TYPE


def test_pairing_that_is_refused_gets_the_way_out(radio, on_host):
    radio.add(UartModule(on_host, encrypted=True, accepts_pairing=False))
    done = qrstkit("stream", PATCH, *PATIENT)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert "requires pairing" in done.err


def test_a_device_that_is_absent_or_of_another_kind_is_named(radio, on_host):
    radio.add(UartModule(on_host))
    radio.add(Peripheral("lamp"))
    absent, lamp = (
        qrstkit("stream", "ble://my-pach", "--timeout", 2),
        qrstkit("stream", "ble://LAMP", *PATIENT),
    )
    assert (absent.status, lamp.status) == (2, 2)
    assert "not found in 2 s (found: my-patch)" in absent.err
    assert "neither the Nordic UART Service nor Polar's" in lamp.err


def test_devices_gives_a_source_for_each_that_a_shell_can_take(radio, on_host):
    radio.add(UartModule(on_host))
    polar, odd = radio.add(PolarH10([])), radio.add(Peripheral("\x1b[2J$(id)"))
    document = qrstkit("devices", "--seconds", 2, "--json").json
    found = [device for device in document["devices"] if device["kind"] != "serial"]
    assert_has_released_keys("devices", document | {"devices": found})
    assert {d["source"]: d["kind"] for d in found} == {
        PATCH: "uart",
        f"ble://{polar.address}": "polar",
    }
    table = qrstkit("devices", "--seconds", 2, "--all").out
    assert (f"ble://{odd.address}" in table, "\x1b" in table) == (True, False)


def unavailable(reason):
    return BleakBluetoothNotAvailableError("", BleakBluetoothNotAvailableReason[reason])


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (unavailable("NO_BLUETOOTH"), "no Bluetooth LE adapter was found. Plug one in"),
        (unavailable("POWERED_OFF"), "Bluetooth is off. Turn it on."),
        (unavailable("DENIED_BY_USER"), "no permission to use Bluetooth."),
        (BleakDBusError("org.freedesktop.DBus.Error.AccessDenied", []), "no permission"),
        (BleakDBusError("org.freedesktop.DBus.Error.ServiceUnknown", []), "is not running"),
        (FileNotFoundError(), "is not running"),
    ],
)
def test_what_the_system_lacks_gets_one_line_with_the_way_out(radio, monkeypatch, error, cause):
    async def refuse(**_):
        raise error

    monkeypatch.setattr(radio.central, "start_scanning", refuse)
    done = qrstkit("validate", PATCH)
    assert (done.status, done.err.count("\n"), cause in done.err) == (2, 1, True)
    listed = qrstkit("devices", "--json")
    assert (listed.status, cause in listed.json["bluetooth_error"]) == (0, True)


def test_a_long_write_is_cut_to_the_mtu_and_arrives_whole(radio):
    radio.add(UartModule(["cat"], mtu=23))
    sent = bytes(range(1, 256)) * 3

    async def echoed():
        async with await open_transport(PATCH, timeout_s=120) as link, asyncio.timeout(120):
            await link.write(sent)
            heard = b""
            while not heard.endswith(sent):
                heard += await link.read()
            return heard

    assert asyncio.run(echoed()).lstrip(b"\0") == sent


@pytest.fixture(scope="module")
def chest():
    ecg = synthetic_ecg(duration_s=45, rate_hz=130, heart_rate_bpm=72)
    return np.rint(ecg.recording.select(["V5"]).signals_mv[:, 0] * 1000)


def test_a_polar_gives_beats_and_a_recording_and_no_angle(radio, chest, tmp_path):
    polar = radio.add(PolarH10(chest))
    record = tmp_path / "run"
    done = qrstkit("stream", f"ble://{polar.name}", "--seconds", 30, "--record", record, *PATIENT)
    assert (done.status, "no shipped model gives an angle" in done.err) == (0, True)
    results = done.json["results"]
    assert [(w["status"], w["angle_deg"]) for w in results] == [("ok", None)] * 3
    assert [w["heart_rate_bpm"] for w in results] == pytest.approx([72] * 3, abs=2)
    assert polar.commands == [polar.START, polar.STOP]
    read = wfdb.rdrecord(record)
    assert (read.fs, read.sig_name) == (130, ["ECG"])
    assert read.p_signal[:, 0] * 1000 == pytest.approx(chest[:3900], abs=0.03)
    assert assert_replay_gives_the_logged_bits(record) == 3
    replayed = qrstkit("replay", record.with_suffix(".hea"), "--json").json["results"]
    assert [w["beats_s"] for w in replayed] == [w["beats_s"] for w in results]


def test_a_polars_lost_frames_are_a_gap_by_its_own_clock(radio, chest, tmp_path):
    plan = [*range(22), 21, None, 20, 21, *range(25, 80)]
    polar = radio.add(PolarH10(chest, plan))
    record = tmp_path / "run"
    done = qrstkit(
        "stream", f"ble://{polar.address}", "--seconds", 30, "--record", record, *PATIENT
    )
    link = done.json["link"]
    assert (link["lost_from_device"], link["repeated_frames"], done.json["disconnects"]) == (
        3,
        3,
        1,
    )
    assert [w["status"] for w in done.json["results"]] == ["ok", "lead_off", "ok"]
    expected = chest[:3900].copy()
    expected[22 * 73 : 25 * 73] = np.nan
    found_uv = wfdb.rdrecord(record).p_signal[:, 0] * 1000
    assert found_uv == pytest.approx(expected, abs=0.03, nan_ok=True)
    assert assert_replay_gives_the_logged_bits(record) == 3


@pytest.mark.parametrize(
    ("command", "error", "cause"),
    [
        (["stream"], 10, "MTU is too small"),
        (["stream", "--model", "three-lead"], 0, "no lead"),
        (["validate"], 0, "a Polar runs no qrstkit firmware"),
    ],
)
def test_what_a_polar_cannot_do_gets_one_line(radio, chest, command, error, cause):
    polar = radio.add(PolarH10(chest, error=error))
    done = qrstkit(*command, f"ble://{polar.address}", *PATIENT)
    assert (done.status, done.err.count("\n"), cause in done.err) == (2, 1, True)
    assert polar.commands[-1] == polar.STOP
