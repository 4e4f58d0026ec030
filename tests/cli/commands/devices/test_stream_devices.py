"""`stream` with several devices, with other makers' devices on a port, and at a terminal."""

import os
import signal
import subprocess
import sys
import termios
import threading
import tty
from contextlib import contextmanager, suppress

import numpy as np
import pytest
import wfdb

from qrstkit.device_sim.bundle_file import load_model
from qrstkit.firmware_bridge.links.several import short_names
from support.commands import qrstkit
from support.patches import (
    assert_replay_gives_the_logged_bits,
    host_firmware,
    logged,
    playing,
    virtual_patch,
    wait_until,
)
from support.simulated_devices import Cyton, heart_mv

PATIENT = ("--timeout", 120, "--json")


@pytest.fixture
def firmware():
    return host_firmware(load_model())


def test_several_devices_get_a_recording_each_and_one_that_fails_stops_no_other(firmware, tmp_path):
    with (
        virtual_patch(firmware) as good,
        virtual_patch(firmware, "--seconds", 3, once=True) as brief,
    ):
        sources = [tmp_path / "ttyACM0", brief, good]
        options = ("--seconds", 20, "--reconnect", 0, "--record", tmp_path / "rack")
        done = qrstkit("stream", *sources, *options, *PATIENT)
    absent, cut, whole = done.json["devices"]
    assert (done.status, done.err.count("error:")) == (2, 2)
    assert ("no such port" in absent["failure"], "link was closed" in cut["failure"]) == (
        True,
        True,
    )
    assert (whole["checked"], whole["missing_samples"], whole["failure"]) == (2, 0, None)
    record = tmp_path / f"rack-127_0_0_1_{good.rpartition(':')[2]}"
    assert (str(record.with_suffix(".hea")) in whole["files"], len(cut["files"])) == (True, 3)
    assert assert_replay_gives_the_logged_bits(record) == 2
    assert [entry["state"] for entry in logged(cut["files"][0], "link")][-1] == "waiting"


def test_several_devices_are_summed_up_in_one_table(firmware, tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")
    with virtual_patch(firmware) as source:
        done = qrstkit("stream", source, tmp_path / "COM5", "--seconds", 10, "--timeout", 120)
        twice = qrstkit("stream", source, source)
    titles, good, absent = (line.split() for line in done.out.splitlines())
    assert (titles[:2], good[1:5], absent[:2]) == (
        ["device", "outcome"],
        ["ok", "none", "1", "equal"],
        ["COM5", "FAILED"],
    )
    assert (twice.status, "Name each device once" in twice.err) == (2, True)


def test_the_names_of_recordings_are_plain_and_differ():
    sources = ["ble://a b", "ble://A_B", "/dev/ttyACM0", "ble://../..", "COM5"]
    assert short_names(sources) == ["a_b", "A_B_2", "ttyACM0", "device", "COM5"]


@pytest.mark.parametrize("rate_hz", [250, 512])
def test_with_the_rails_only_the_window_that_clips_is_refused(rate_hz, tmp_path):
    counts = np.rint(heart_mv(rate_hz)[: 30 * rate_hz] / 0.002686).astype(int) + 2048
    counts[15 * rate_hz, 1] = 4095
    sent = b"".join(b"%d,%d,%d,%d\n" % (n, *row) for n, row in enumerate(counts))
    options = ("--columns", "counter,I,II,V2", "--seconds", 30, "--record", tmp_path / "a")
    with playing(sent) as source:
        adc = f"rate={rate_hz},count=2.686uV,min=0,max=4095"
        done = qrstkit("stream", source, "--adc", adc, *options, *PATIENT)
    results = done.json["results"]
    assert [window["status"] for window in results] == ["ok", "saturation", "ok"]
    assert [window["angle_deg"] is None for window in results] == [False, True, False]
    assert wfdb.rdrecord(tmp_path / "a").p_signal == pytest.approx(
        (counts - 2048) * 0.002686, abs=3e-5
    )
    assert assert_replay_gives_the_logged_bits(tmp_path / "a") == 3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--adc", "rate=256", "--rate", 500, "--columns", "II"], "--rate contradicts"),
        (["--device", "cyton", "--columns", "I,II"], "OpenBCI Cyton has 8"),
        (["--device", "cyton", "--rate", 500], "--device gives the rate"),
        (["--device", "ganglion"], "(movesense, openbci-cyton)"),
        (["--lsl"], "pip install 'qrstkit[lsl]'"),
    ],
)
def test_options_that_cannot_work_are_refused_before_the_port_is_opened(
    options, cause, monkeypatch
):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    done = qrstkit("stream", "no-port", *options)
    assert (done.status, done.err.count("\n"), cause in done.err) == (2, 1, True)


@contextmanager
def cyton_on_a_port():
    """The port's name, and the commands that the board got. After `b` it sends 11 s."""
    board_end, port = os.openpty()
    tty.setraw(port)
    board, commands = Cyton(batch=2750), bytearray()

    def serve():
        with suppress(OSError), os.fdopen(board_end, "wb") as output:
            while command := os.read(board_end, 1):
                commands.extend(command)
                output.write(b"OpenBCI V3 8-16 channel\n$$$" * (command == b"v"))
                output.write(b"".join(board.next_packets()) if command == b"b" else b"")
                output.flush()

    threading.Thread(target=serve, daemon=True).start()
    try:
        yield os.ttyname(port), commands
    finally:
        os.close(port)


def test_a_cyton_gives_an_angle_though_the_first_opening_of_its_port_fails(tmp_path, monkeypatch):
    failures, flush = [termios.error(5, "Input/output error")], termios.tcflush

    def failing(*arguments):
        if failures:
            raise failures.pop()
        flush(*arguments)

    monkeypatch.setattr(termios, "tcflush", failing)
    options = ("--device", "openbci-cyton", "--columns", "I,II,V2,-,-,-,-,-", "--seconds", 10)
    with cyton_on_a_port() as (port, commands):
        done = qrstkit("stream", port, *options, "--record", tmp_path / "a", *PATIENT)
        wait_until(
            lambda: commands == b"sv" + b"".join(b"x%d060100X" % n for n in range(1, 9)) + b"bs"
        )
    assert (done.status, done.json["results"][0]["angle_deg"] is not None) == (0, True)
    found_mv = wfdb.rdrecord(tmp_path / "a").p_signal
    assert (failures, found_mv) == ([], pytest.approx(heart_mv(250)[:2500], abs=5e-5))


def test_inspect_shows_a_ports_first_bytes_and_the_size_of_its_frames():
    with playing(b"OpenBCI \x1b$$$" + b"".join(Cyton(batch=200).next_packets())) as source:
        done = qrstkit("devices", "--inspect", source, "--seconds", 120)
    assert ("4f 70 65 6e" in done.out, "OpenBCI .$$$" in done.out) == (True, True)
    assert "The byte a0 recurs every 33 bytes, so frames may be:\n  a0 00 " in done.out


def test_a_key_sets_a_marker_and_closing_the_terminal_ends_the_run_like_ctrl_c(firmware, tmp_path):
    keyboard, terminal = os.openpty()
    record, shown = tmp_path / "a", bytearray()

    def shows(text):
        shown.extend(os.read(keyboard, 2**16))
        return text in shown

    with virtual_patch(firmware, full_speed=False) as source:
        command = [sys.executable, "-m", "qrstkit", "stream", source, "--record", str(record)]
        with subprocess.Popen(
            [*command, "--timeout", "120"],
            **dict.fromkeys(("stdin", "stdout", "stderr"), terminal),
            env=os.environ | {"TERM": "xterm"},
            preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
        ) as process:
            os.close(terminal)
            try:
                wait_until(lambda: shows(b"none off"))
                os.write(keyboard, b"mx7")
                wait_until(lambda: shows(b"Marker: 7"))
                os.close(keyboard)
                process.send_signal(signal.SIGHUP)
                process.send_signal(signal.SIGHUP)
                assert process.wait(120) == 0
            finally:
                process.kill()
    assert b"streaming" in shown
    markers = [(entry["text"], entry["origin"]) for entry in logged(record, "marker")]
    assert markers == [("marker", "key"), ("7", "key")]
    # Only a header that was closed gives its length.
    assert wfdb.rdheader(record).sig_len * 9 == record.with_suffix(".dat").stat().st_size > 0
