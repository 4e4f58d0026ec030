"""The firmware application, as a host process: its bytes, its test signal and its parser."""

import os
import random
import struct
import subprocess
from functools import cache

import numpy as np
import pytest

from qrstkit.boards.build import firmware_sources
from qrstkit.boards.toolchain import compile_program, compiler_command
from qrstkit.device_sim.bundle_file import load_model
from qrstkit.device_sim.pipeline.constants import FULL_SCALE, NO_SAMPLE
from qrstkit.device_sim.simulator import Simulator
from qrstkit.firmware_bridge.protocol.frames import Frame, FrameReader
from qrstkit.firmware_bridge.protocol.messages import (
    Hello,
    Inject,
    Query,
    Result,
    Samples,
    Source,
    Start,
    Status,
    Stop,
    WindowStart,
)
from qrstkit.firmware_bridge.protocol.receiver import Receiver
from qrstkit.firmware_bridge.protocol.store_messages import Follow, Mode, SetTime
from qrstkit.firmware_bridge.protocol.wear_messages import (
    BeginWear,
    EndWear,
    Erase,
    Fetched,
    SetKey,
    Sleep,
    WearState,
    WearStatus,
)
from qrstkit.firmware_bridge.virtual_patch.store_file import prepare_store

ROUNDS = int(os.environ.get("QRSTKIT_FUZZ_ROUNDS", "1"))
EIGHT_LEADS = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6")
SANITIZERS = ["-O0", "-Werror", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The bytes that firmware under ASan and UBSan sends: the shipped model's, or for `leads`."""

    @cache
    def built(leads):
        path = tmp_path_factory.mktemp("firmware") / "firmware"
        bundle = load_model("none", leads) if leads else load_model()
        compile_program(firmware_sources(bundle, "host"), path, "host", "gcc", SANITIZERS)
        return path

    def output(*options, leads=None, sent=b"", status=0):
        command = [built(leads), *map(str, options)]
        done = subprocess.run(command, input=sent, capture_output=True, timeout=120)
        assert (done.returncode, bool(done.stderr)) == (status, bool(status)), done.stderr.decode()
        return done.stderr if status else done.stdout

    output.built = built
    return output


def only(kind, data):
    return [message for message in Receiver().feed(data) if isinstance(message, kind)]


def wire(*commands):
    return b"".join(Frame(c.TYPE, n, c.payload()).encode() for n, c in enumerate(commands))


def test_a_bare_board_streams_from_boot_and_repeats_its_hello(run):
    data = run("--full-speed", "--seconds", 30)
    hellos, bundle = only(Hello, data), load_model()
    assert [hello.just_booted for hello in hellos] == [True] + [False] * 30
    assert (hellos[0].model_hash, hellos[0].leads) == (bundle.hash, bundle.leads)
    assert (hellos[0].rate_hz, hellos[0].full_scale_uv) == (250, 400_000)
    assert hellos[0].self_test_passed
    assert [result.status for result in only(Result, data)] == ["ok"] * 3


def test_in_real_time_every_sample_is_sent_or_counted_but_for_the_last_batch(run):
    data = run("--seconds", 1)
    assert 230 < 20 * len(only(Samples, data)) + only(Status, data)[-1].overrun_samples <= 250


def test_the_test_signal_is_accepted_on_any_number_of_leads(run):
    data = run("--full-speed", "--seconds", 200, leads=EIGHT_LEADS)
    assert [result.status for result in only(Result, data)] == ["ok"] * 20
    counts = np.concatenate([samples.counts for samples in only(Samples, data)])
    for leads in range(1, 8):
        windows = Simulator(load_model("none", EIGHT_LEADS[:leads])).push(counts[:, :leads])
        assert [window.status for window in windows] == ["ok"] * 20
        assert all(70 < window.heart_rate_bpm < 74 for window in windows)


def test_eight_leads_with_results_fit_115200_baud(run):
    data = run("--full-speed", "--seconds", 60, leads=EIGHT_LEADS)
    assert sum(samples.counts.size for samples in only(Samples, data)) == 60 * 250 * 8
    assert len(only(Result, data)) == 6
    baud = len(data) * 10 / 60
    print(f"{len(data) / 60:.0f} bytes a second, {baud / 115200:.0%} of the line")
    assert baud < 0.6 * 115200


def test_a_front_end_is_sent_as_it_is_but_for_counts_past_the_rails(run, tmp_path):
    counts = np.arange(-60, 60).reshape(40, 3) * 1001
    counts[0] = NO_SAMPLE, -(2**31), 2**31 - 1
    counts.astype("<i4").tofile(tmp_path / "counts")
    data = run("--full-speed", "--seconds", 9, "--counts", tmp_path / "counts")
    counts[0, 1:] = -FULL_SCALE, FULL_SCALE
    assert np.concatenate([s.counts for s in only(Samples, data)]).tolist() == counts.tolist()


def test_an_overrun_keeps_time_and_accounts_for_every_sample(run):
    data = run("--full-speed", "--seconds", 8, "--stall-at", 2)
    samples, dropped = only(Samples, data), only(Status, data)[-1].overrun_samples
    assert dropped > 0
    assert samples[-1].first_sample == 20 * (len(samples) - 1) + dropped
    assert [start.origin for start in only(WindowStart, data)] == [0, 2]


def test_commands_that_come_twice_or_out_of_turn_change_nothing(run):
    start, counts = Start(9, Source.INJECTED, 0, 2**32 - 5), np.ones((10, 3), np.int32)
    first = Inject(9, 2**32 - 5, counts)
    late, foreign = Inject(9, 15, counts), Inject(8, 5, counts)
    data = run(sent=wire(start, first, start, first, late, foreign, Inject(9, 5, counts)) * 2)
    answers = {s.last_sequence: s.next_sample for s in only(Status, data) if s.stream == 9}
    assert list(answers.values()) == [2**32 - 5, 5, 5, 5, 5, 5, 15]
    assert only(Status, data)[-1].received_frames == 7


def test_unknown_types_and_trailing_fields_are_ignored(run):
    start = Frame(Start.TYPE, 2, Start(9, Source.INJECTED).payload() + b"\x01\x3f")
    samples = Frame(Inject.TYPE, 3, Inject(9, 0, np.ones((4, 3), np.int32)).payload() + b"xyz")
    data = run(sent=b"".join(f.encode() for f in (Frame(0xC0, 1, b"limit"), start, samples)))
    last = only(Status, data)[-1]
    assert (last.stream, last.next_sample, last.received_frames) == (9, 4, 3)


@pytest.mark.parametrize("leads", [None, EIGHT_LEADS], ids=["shipped", "eight"])
@pytest.mark.parametrize("seed", range(ROUNDS))
def test_fuzzed_input_trips_no_sanitizer_and_only_sound_frames_count(run, seed, leads):
    generator, width = random.Random(seed), len(leads or load_model().leads)
    parts, sequence, sample = [], 0, 0
    for step in range(4000):
        count = generator.randrange(232 // (3 * width) + 1)
        header = struct.pack("<HIBB", step // 1000 + 1, sample, width, count)
        kind, payload = Inject.TYPE, header + generator.randbytes(3 * width * count)
        choice = generator.random()
        if step % 1000 == 0:
            kind, payload = Start.TYPE, Start(step // 1000 + 1, Source.INJECTED).payload()
            sample = 0
        elif choice < 0.2:
            noise = generator.randbytes(generator.choice([3, 40, 700]))
            parts.append(generator.choice([noise, noise.replace(b"\0", b"\xff")]))
            continue
        elif choice < 0.3:
            spoiled = bytearray(Frame(kind, sequence + 1, payload).encode())
            spoiled[generator.randrange(1, len(spoiled) - 1)] ^= generator.randrange(1, 256)
            parts.append(spoiled + Frame(kind, sequence + 1, payload + bytes(240)).encode())
            continue
        elif step % 1000 > 850:
            # Late in a stream, so that windows of wild counts have ended before these stop it.
            kind = generator.choice([*range(0x81, 0x87), generator.randrange(0x80, 0x100)])
            payload = bytearray(payload)
            payload[generator.randrange(8)] = generator.choice([0, 1, 2, 3, 255])
            payload = bytes(payload[: generator.randrange(len(payload) + 1)])
        else:
            sample += count
        sequence += 1
        parts.append(Frame(kind, sequence, payload).encode())
    parts.append(Frame(Query.TYPE, sequence + 1).encode())

    data = run("--full-speed", leads=leads, sent=b"".join(parts))
    assert all(isinstance(frame, Frame) for frame in FrameReader().feed(data))
    last = only(Status, data)[-1]
    assert (last.received_frames, last.last_sequence) == (sequence + 1, sequence + 1)
    assert only(Result, data)


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_any_commands_to_a_patch_with_a_store_keep_its_invariants(run, seed, tmp_path):
    generator, commands = random.Random(seed), []
    for number in range(1, 300):
        command = generator.choice(
            [
                BeginWear("é" * generator.randrange(1, 33), bytes(16), every_s=20, force=True),
                *(EndWear(), Erase(2**32 - 1), Erase(discard=True), Sleep(), Fetched(number)),
                *(SetKey(bytes(16)), SetTime(10**12 + number), Query(), Stop()),
                Start(number, generator.choice(list(Source))),
                Follow(generator.choice(list(Mode)), 1, 0, 2**31),
            ]
        )
        payload = command.payload()
        if generator.random() < 0.2:
            payload = generator.randbytes(generator.randrange(len(payload) + 9))
        commands.append(Frame(command.TYPE, number, payload).encode())
    np.zeros((50, 8), "<i4").tofile(tmp_path / "counts")
    board = ("--store", prepare_store(tmp_path / "store", 2**17), "--counts", tmp_path / "counts")
    options = ("--loop", "--button-every", 1, "--bad-sectors", 3)
    program = list(map(str, [run.built(EIGHT_LEADS), *board, *options]))
    receiver, heard = Receiver(), []
    with subprocess.Popen(
        program, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as patch:
        for number, frame in enumerate(commands, 1):
            patch.stdin.write(frame)
            answers = []
            while number not in (getattr(message, "last_sequence", 0) for message in answers):
                data = patch.stdout.read(2**16)
                assert data, "the firmware has ended"
                answers = receiver.feed(data)
                heard += answers
        patch.kill()
    assert receiver.counts.damaged_frames == receiver.counts.lost_frames == 0
    assert {m.state for m in heard if isinstance(m, WearStatus)} == set(WearState)


def test_a_wrong_option_is_refused_with_the_usage(run):
    assert b"--full-speed" in run("--seconds", "soon", status=2)


@pytest.mark.parametrize("target", ["x86_64-windows-gnu", "aarch64-macos"])
def test_the_host_board_compiles_for_other_systems(target, tmp_path):
    for name, text in firmware_sources(load_model("none", "I"), "host").items():
        (tmp_path / name).write_text(text, "utf-8")
    for name in ("board.c", "platform.c"):
        command = [*compiler_command("host"), "-target", target, "-Werror", "-c", name, "-o", "o"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
