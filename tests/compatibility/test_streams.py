"""Version 1 of the wire protocol and of the recorder's files. Never write these files again.

`stream.qrst` has random weights, and ran as `host` firmware on synthetic ECGs, with counters from
2^32 - 2. `stream.capture` is 32 s of its output less one frame, and `stream.hea` was recorded from
that. `quiet.capture` is 399 s in quiet mode, with another heart from 200 s on.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from qrstkit import read_recording, replay
from qrstkit.device_sim.settings import DeviceSettings
from qrstkit.firmware_bridge.protocol.frames import Frame, FrameReader
from qrstkit.firmware_bridge.protocol.messages import (
    Configure,
    Inject,
    Query,
    Quiet,
    Source,
    Start,
    Stop,
)
from support.commands import qrstkit
from support.patches import assert_replay_gives_the_logged_bits, logged, playing

V1 = Path(__file__).parent / "v1"
OPTIONS = ("--model", V1 / "stream.qrst", "--keep-running", "--timeout", 120, "--json")


def before_the_features(frame):
    """Without the trailing fields that CONFIGURE, CHANGE and QUIET brought, and their bits."""
    if frame.type == 1:
        return replace(frame, payload=frame.payload[:41] + bytes(4) + frame.payload[45:])
    return replace(frame, payload=frame.payload[: {2: 19, 3: -82, 5: -4}.get(frame.type)])


def test_a_recording_replays_to_its_logged_bits():
    assert assert_replay_gives_the_logged_bits(V1 / "stream", V1 / "stream.qrst") == 2


def test_the_library_replays_a_recording_with_its_logged_settings_as_the_command_does():
    record, model = V1 / "stream.hea", V1 / "stream.qrst"
    in_memory = read_recording(record)
    assert (
        qrstkit("replay", record, "--model", model, "--json").json["results"][0]["angle_deg"]
        == 86.36
    )
    assert [replay(given, model)[0].angle_deg for given in (record, in_memory)] == [86.36, 86.36]
    # Samples that were changed since are not those that the log speaks of.
    halved = replace(in_memory, signals_mv=in_memory.signals_mv / 2)
    assert replay(halved, model)[0].status == "ok"
    assert replay(record, model, as_recorded=False)[0].angle_deg == 89.85


@pytest.mark.parametrize("edit", [lambda frame: frame, before_the_features])
def test_a_capture_is_validated_and_recorded_as_it_was(tmp_path, edit):
    frames = FrameReader().feed((V1 / "stream.capture").read_bytes())
    with playing(b"".join(edit(frame).encode() for frame in frames)) as source:
        done = qrstkit("stream", source, "--record", tmp_path / "now", "--seconds", 30, *OPTIONS)
    assert (done.status, done.json["checked"], done.json["lost_frames"]) == (0, 2, 1)
    assert (tmp_path / "now.dat").read_bytes() == (V1 / "stream.dat").read_bytes()
    for kind in ("window", "gap"):
        for then, now in zip(
            logged(V1 / "stream", kind), logged(tmp_path / "now", kind), strict=True
        ):
            assert now | then == now


def test_a_quiet_capture_gives_its_change():
    with playing((V1 / "quiet.capture").read_bytes()) as source:
        done = qrstkit("stream", source, "--events-only", "--seconds", 380, *OPTIONS)
    (change,) = done.json["changes"]
    assert (change["marked_s"], change["began_s"], change["moved"]) == (330, 210, ["t", "angle"])
    assert (change["before_deg"], change["after_deg"]) == (85.23, 33.59)


def test_commands_are_sent_as_they_were():
    commands = [
        Query(),
        Start(7, Source.INJECTED, 1, 2500),
        Inject(7, 2500, np.array([[1, -2], [3, -4]], np.int32)),
        Configure(DeviceSettings("female", 71, 30)),
        Quiet(True),
        Stop(),
    ]
    frames = (Frame(c.TYPE, n, c.payload()) for n, c in enumerate(commands, start=1))
    assert b"".join(frame.encode() for frame in frames) == (V1 / "commands.capture").read_bytes()
