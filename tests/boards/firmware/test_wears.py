"""Wears on the device: the `host` board with a store, spoken to in frames."""

import lzma
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count, pairwise, takewhile
from pathlib import Path

import numpy as np
import pytest

from qrstkit import __version__, example_recording
from qrstkit.boards.build import build_firmware
from qrstkit.device_sim.bundle_file import load_model
from qrstkit.device_sim.digitising import digitise
from qrstkit.device_sim.settings import DeviceSettings
from qrstkit.firmware_bridge.protocol.frames import Frame
from qrstkit.firmware_bridge.protocol.messages import (
    Configure,
    Hello,
    Origin,
    Query,
    Quiet,
    Result,
    Samples,
    Source,
    Start,
    Status,
    Stop,
    WindowStart,
)
from qrstkit.firmware_bridge.protocol.receiver import Receiver
from qrstkit.firmware_bridge.protocol.store_messages import (
    ClockReason,
    ClockStamp,
    DeviceEvent,
    EventKind,
    Follow,
    Health,
    HealthFlag,
    Mode,
    Records,
    SetTime,
)
from qrstkit.firmware_bridge.protocol.summary import Summary
from qrstkit.firmware_bridge.protocol.wear_messages import (
    BeginWear,
    EndWear,
    Erase,
    Fetched,
    Outcome,
    SetKey,
    Sleep,
    Unlock,
    Wear,
    WearCause,
    WearState,
    WearStatus,
)
from qrstkit.firmware_bridge.virtual_patch.store_file import prepare_store
from support.stores import SUMMARY, stored

KEY, OTHER_KEY = bytes(range(100, 116)), bytes(range(1, 17))
RELEASED_STORE = Path(__file__).with_name("released_store.xz")
NOON_MS = 1_800_000_000_000
ALL = 2**32 - 1
WOMAN = DeviceSettings("female", 71, 100.0)


def only(kind, messages):
    return [message for message in messages if isinstance(message, kind)]


def wire(commands, numbers):
    return b"".join(Frame(c.TYPE, next(numbers), c.payload()).encode() for c in commands)


class Host:
    """At the other end of a running patch's pipes."""

    def __init__(self, process):
        self.heard, self._process = [], process
        self._receiver, self._numbers = Receiver(), count(1)

    def until(self, is_last):
        messages = []
        while not any(map(is_last, messages)):
            data = self._process.stdout.read(2**16)
            assert data, "the firmware has ended"
            messages += self._receiver.feed(data)
        self.heard += messages
        return messages

    def send(self, command):
        """Returns the messages up to the answer."""
        number = next(self._numbers)
        self._process.stdin.write(wire([command], iter([number])))
        return self.until(lambda m: isinstance(m, Status) and m.last_sequence == number)

    def ask(self, command=None):
        return only(WearStatus, self.send(command or Query()))[-1]

    def fetch(self):
        health, records, tags = only(Health, self.send(Query()))[-1], [], count(1)
        first = health.oldest
        while first < health.end:
            tag, since = next(tags), len(self.heard)

            def is_end(m, tag=tag):
                return isinstance(m, Health) and m.tag == tag and not m.flags & HealthFlag.FETCHING

            if not any(map(is_end, self.send(Follow(Mode.COMPACT, tag, first, health.end)))):
                self.until(is_end)
            records += [r for r in only(Records, self.heard[since:]) if not r.is_live]
            first = records[-1].end
        return [message for some in records for message in some.messages()]


@dataclass
class Patch:
    program: Path
    counts: Path | None
    image: Path

    def command(self, options):
        front_end = ("--counts", self.counts) if self.counts else ()
        return list(map(str, [self.program, "--store", self.image, "--loop", *front_end, *options]))

    def wear(self, seconds, *commands, options=()):
        """One boot, which takes these commands first. Returns what it sends."""
        sent = self.image.with_name("commands")
        sent.write_bytes(wire(commands, count(1)))
        with sent.open("rb") as file:
            command = self.command(["--full-speed", "--seconds", seconds, *options])
            return Receiver().feed(subprocess.check_output(command, stdin=file))

    def wear_through_resets(self, seconds, *commands, options):
        sent, resume, boots = self.image.with_name("commands"), [], 1
        sent.write_bytes(wire(commands, count(1)))
        while True:
            with sent.open("rb") as file:
                command = self.command(["--full-speed", "--seconds", seconds, *options, *resume])
                done = subprocess.run(command, stdin=file, capture_output=True)
            if done.returncode != 3:
                assert done.returncode == 0, done.stderr
                return boots
            resume, boots = ["--resume", done.stderr.decode()], boots + 1
            sent.write_bytes(b"")

    @contextmanager
    def host(self, *options):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        with subprocess.Popen(self.command(options), **pipes) as process:
            try:
                yield Host(process)
            finally:
                process.kill()

    def fetch(self):
        with self.host() as host:
            return host.fetch()


def parts(records):
    """The last WEAR of each part that has windows, with the part's other records."""
    last, found = {wear.part: wear for wear in only(Wear, records)}, {}
    assert isinstance(records[0], Wear)
    for record in records:
        if isinstance(record, Wear):
            its = found.setdefault(record.part, [])
        else:
            its.append(record)
    return [(last[part], its) for part, its in found.items() if only(Summary, its)]


def outline(records):
    return [(wear.subject, wear.cause, len(only(Summary, its))) for wear, its in parts(records)]


def events(records, kind):
    return [event for event in only(DeviceEvent, records) if event.kind == kind]


@pytest.fixture(scope="module")
def built(tmp_path_factory, tool):
    folder = tmp_path_factory.mktemp("wears")

    def build(bundle):
        counts = folder / f"{bundle.hash}.counts"
        digitise(example_recording(), bundle.leads).astype("<i4").tofile(counts)
        # Only the shipped model runs for long.
        cflags = () if bundle.tflite else "-O0"
        firmware = build_firmware(bundle, "host", folder / bundle.hash, tool("gcc"), cflags=cflags)
        assert not firmware.warnings
        return firmware.elf, counts

    return build


@pytest.fixture(scope="module")
def program(built):
    return built(load_model())


@pytest.fixture
def patch(program, tmp_path):
    return Patch(*program, prepare_store(tmp_path / "store", 2**19))


def test_a_patch_keeps_its_serial_number_with_its_store_even_through_an_erase(patch, tmp_path):
    first = only(Hello, patch.wear(1, Erase(discard=True)))[0]
    other = Patch(patch.program, None, prepare_store(tmp_path / "other", 2**16))
    assert len(first.serial) == 16 and first.firmware == __version__
    assert only(Hello, patch.wear(1))[0].serial == first.serial
    assert only(Hello, other.wear(1))[0].serial != first.serial


def test_a_named_wear_lasts_through_resets_and_cuts_with_its_settings_and_baseline(patch):
    faults = ("--no-rtc", "--random", "--reset-every", 60, "--cut-every", 40, "--seed", 3)
    boots = patch.wear_through_resets(330, BeginWear("Ünal 7", KEY, WOMAN), options=faults)
    ((wear, records),) = parts(patch.fetch())
    assert boots > 8 and (wear.subject, wear.settings) == ("Ünal 7", WOMAN)
    assert {result.settings for result in only(Result, records)} == {WOMAN}
    assert len(only(Summary, records)) - 1 <= wear.windows <= len(only(Summary, records))
    # The detector's first word counts the windows that it has learned from.
    learned = [start.change_state[0] for start in only(WindowStart, records)]
    assert learned == sorted(learned) and learned[-1] >= 12
    assert len(events(records, EventKind.RESET)) >= boots - 2


def test_a_named_wear_ignores_other_settings_and_the_next_wear_has_none_of_its_own(patch):
    patch.wear(11, BeginWear("A", KEY, WOMAN), Configure(DeviceSettings("male")))
    patch.wear(11, EndWear(), Start(5, Source.FRONT_END))
    (_, named), (_, unnamed) = parts(patch.fetch())
    assert [only(Result, its)[0].settings for its in (named, unnamed)] == [WOMAN, DeviceSettings()]
    assert not any(only(WindowStart, unnamed)[0].change_state)


def test_a_wear_begins_only_once_the_last_named_one_has_been_fetched(patch):
    patch.wear(21)
    patch.wear(21, BeginWear("A", KEY))
    with patch.host() as host:
        assert host.ask(BeginWear("B", KEY)).outcome == Outcome.NOT_FETCHED
        assert not host.ask(Fetched(only(Health, host.heard)[-1].end)).is_unfetched
    assert only(WearStatus, patch.wear(101, Query()))[0].is_unfetched is False
    with patch.host() as host:
        assert host.ask().is_unfetched
        begin = BeginWear("B", KEY, force=True)
        first, again = host.ask(begin), host.ask(begin)
        assert (first.outcome, first.wear.subject, again.wear) == (Outcome.DONE, "B", first.wear)
    assert only(WearStatus, patch.wear(11, begin))[0].wear.part == first.wear.part
    assert outline(patch.fetch()) == [(None, 2, 2), ("A", 1, 12), ("B", 1, 1)]


def test_only_a_closed_wear_that_was_fetched_to_its_end_is_erased_and_then_it_sleeps(patch):
    patch.wear(31, BeginWear("A", KEY))
    with patch.host() as host:
        assert host.ask(Erase(ALL)).outcome == Outcome.NOT_FETCHED
        assert host.ask(Sleep()).outcome == Outcome.INVALID
        assert host.ask(EndWear()).state == WearState.ENDED
        end = only(Health, host.heard)[-1].end
        assert host.ask(Erase(end - 1)).outcome == Outcome.NOT_FETCHED
        assert len(only(Summary, host.fetch())) == 3
        erased = host.ask(Erase(end))
        assert (erased.outcome, erased.wear, erased.is_unfetched) == (Outcome.DONE, None, False)
        assert host.ask(Sleep()).state == WearState.ASLEEP
        assert host.ask(SetTime(NOON_MS)).state == WearState.ASLEEP and host.fetch() == []


def test_a_sleeping_patch_is_silent_and_wiped_until_its_button_begins_a_new_wear(patch):
    patch.wear(11, BeginWear("A", KEY))
    sent = patch.wear(3.5, EndWear(), Erase(ALL), Sleep(), options=("--button-every", 3))
    assert len(only(Hello, sent)) <= 2 and stored(patch.image, SUMMARY) == []
    assert only(Wear, patch.fetch())[0].cause == WearCause.WOKEN


@pytest.mark.parametrize(
    ("first_ms", "break_s", "is_one_wear"),
    [(NOON_MS, 47, True), (NOON_MS, 3700, False), (NOON_MS, None, False), (None, 47, False)],
)
def test_an_unnamed_wear_goes_on_only_over_a_break_known_to_be_short(
    patch, first_ms, break_s, is_one_wear
):
    patch.wear(21, *[SetTime(first_ms)] if first_ms else [])
    patch.wear(11, *[SetTime(NOON_MS + 1000 * (21 + break_s))] if break_s else [])
    (before, _), (after, _) = parts(patch.fetch())
    assert (before.id == after.id) == is_one_wear


def test_with_a_calendar_clock_an_unnamed_wear_is_one_part_through_resets(patch):
    assert patch.wear_through_resets(80, SetTime(NOON_MS), options=("--reset-every", 25)) == 4
    assert outline(patch.fetch()) == [(None, WearCause.BOOT, 6)]


@pytest.mark.parametrize(
    ("subject", "off_s", "leads", "wears"),
    [(None, 3500, 7, 1), (None, 3700, 7, 2), (None, 3700, 4, 1), ("A", 3700, 7, 1)],
)
def test_an_hour_off_the_body_ends_only_an_unnamed_wear(patch, subject, off_s, leads, wears):
    off = ("--electrodes-off-every", 35, "--electrodes-off-for", off_s)
    commands = [BeginWear(subject, KEY)] if subject else []
    patch.wear(off_s + 69, *commands, Quiet(True), options=(*off, "--electrodes-off-leads", leads))
    found = parts(patch.fetch())
    assert [wear.cause for wear, _ in found][1:] == [WearCause.OFF_BODY] * (wears - 1)
    assert len({wear.id for wear, _ in found}) == wears
    assert all(any(s.angle_centideg for s in only(Summary, its)) for _, its in found)
    changes = events([record for _, its in found for record in its], EventKind.ELECTRODES)
    assert [(e.detail, round(e.time_ms / 1000)) for e in (changes[0], changes[-1])] == [
        (leads, 35),
        (0, 35 + off_s),
    ]


def test_new_firmware_goes_on_with_the_wear_and_serves_the_old_models_samples(patch, built):
    eight = load_model("none", "I,II,V1,V2,V3,V4,V5,V6")
    program, counts = built(eight)
    noise = np.random.default_rng(0).integers(-(2**22), 2**22, (2500, 8))
    noise.astype("<i4").tofile(counts)
    Patch(program, counts, patch.image).wear(11, BeginWear("A", KEY))
    patch.wear(11)
    (old, its), (new, _) = parts(patch.fetch())
    assert (old.model_hash, old.leads) == (eight.hash, eight.leads)
    assert (new.id, new.subject, new.model_hash) == (old.id, "A", load_model().hash)
    assert sum(len(block.counts) for block in only(Samples, its)) >= 2500


def test_a_store_of_the_first_release_is_read_whole_and_stays_its_owners(patch):
    # 31 s of the test signal on lead II, under bond 7.
    patch.image.write_bytes(lzma.decompress(RELEASED_STORE.read_bytes()))
    kinds = (3, 5, 7, 8, 9)
    before = {kind: stored(patch.image, kind) for kind in kinds}
    with patch.host("--bond", 8) as host:
        assert host.ask().is_locked
    with patch.host("--bond", 7) as host:
        host.fetch()
    frames = [f for some in only(Records, host.heard) if not some.is_live for f in some.frames()]
    old = list(takewhile(lambda frame: frame.type != Wear.TYPE, frames))
    assert {kind: [f.payload for f in old if f.type == kind] for kind in kinds} == before
    assert len(before[SUMMARY]) == 3 and all(before.values())


def test_a_full_store_still_says_whose_its_oldest_records_are_and_how_many_are_gone(patch):
    patch.image = prepare_store(patch.image.with_name("small"), 2**16)
    patch.wear(12_001, BeginWear("A", KEY), Quiet(True), options=("--button-every", 5000))
    ((wear, records),) = parts(patch.fetch())
    assert (wear.subject, wear.windows) == ("A", 1200) and len(only(Summary, records)) < 1100


def test_a_new_pairing_erases_nothing_and_reads_nothing_without_the_key(patch):
    patch.wear(21, SetKey(OTHER_KEY), BeginWear("A", KEY, WOMAN, request=77), options=("--bond", 7))
    tries = (
        *(Follow(Mode.COMPACT, 1, 0, ALL), Stop(), Start(3, Source.FRONT_END), Query()),
        *(EndWear(), Erase(ALL), SetKey(OTHER_KEY), BeginWear("B", OTHER_KEY, force=True)),
        Unlock(OTHER_KEY),
    )
    sent = patch.wear(21, *tries, options=("--bond", 8))
    assert {type(message) for message in sent} == {Hello, Status, WearStatus}
    assert {status.settings for status in only(Status, sent)} == {DeviceSettings()}
    answers = {s.request: s.outcome for s in only(WearStatus, sent) if s.request}
    assert list(answers.values()) == [Outcome.LOCKED] * 4 + [Outcome.WRONG_KEY]
    assert {(s.is_locked, s.key_id, s.wear, s.last) for s in only(WearStatus, sent)} == {
        (True, 77, None, None)
    }
    with patch.host("--bond", 8) as host:
        assert not host.ask(Unlock(KEY)).is_locked
        assert outline(host.fetch()) == [("A", WearCause.HOST, 4)]
        assert not any(KEY in records.data for records in only(Records, host.heard))
    for bond, is_locked in ((8, False), (7, True), (0, False)):
        with patch.host("--bond", bond) as host:
            assert host.ask().is_locked == is_locked


def test_without_any_key_a_new_host_can_only_discard_the_store(patch):
    patch.wear(21, options=("--bond", 7))
    with patch.host("--bond", 8) as host:
        assert host.ask(Unlock(bytes(16))).outcome == Outcome.WRONG_KEY
        status = host.ask(Erase(discard=True))
        assert (status.is_locked, status.key_id, host.fetch()) == (False, 0, [])
    with patch.host("--bond", 7) as host:
        assert host.ask().is_locked


def test_the_test_signal_is_not_stored_and_the_wear_goes_on_when_its_host_is_gone(patch):
    outage = ("--disconnect-every", 25, "--outage", 100)
    sent = patch.wear(48, BeginWear("A", KEY), Start(9, Source.TEST_SIGNAL), options=outage)
    assert [(r.stream, r.settings.wiring_checked) for r in only(Result, sent)] == [(9, True)] * 2
    ((_, records),) = parts(patch.fetch())
    assert [result.stream for result in only(Result, records)] == [0, 0]


def test_a_front_end_that_is_silent_at_boot_is_a_fault_and_is_tried_again(patch):
    sent = patch.wear(55, options=("--front-end-dead-for", 20))
    assert only(Health, sent)[0].flags & HealthFlag.FRONT_END_STALLED
    assert [only(Hello, sent)[n].has_front_end for n in (0, -1)] == [False, True]
    ((_, records),) = parts(patch.fetch())
    assert len(events(records, EventKind.FRONT_END_SILENT)) == 1
    # It is tried after 2, 6, 14 and 30 s.
    assert [round(summary.end_ms / 1000) for summary in only(Summary, records)] == [40, 50]


def test_without_a_store_the_test_signal_gives_way_to_a_front_end_that_answers(program):
    late = ("--front-end-dead-for", "20", "--full-speed", "--seconds", "40")
    data = subprocess.check_output([program[0], "--counts", program[1], *late], input=b"")
    sources = [status.source for status in only(Status, Receiver().feed(data))]
    assert (sources[0], sources[-1]) == (Source.TEST_SIGNAL, Source.FRONT_END)


def test_a_flash_that_wears_out_loses_no_window_and_records_each_fault(patch):
    worn = ("--bad-sectors", 6, "--wear-out", 5)
    sent = patch.wear(3001, BeginWear("A", KEY), Quiet(True), options=worn)
    faults = events(sent, EventKind.FLASH_FAULT)
    assert len({fault.detail for fault in faults}) == len(faults) > 12
    assert {fault.code for fault in faults} == {1, 2}
    records = patch.fetch()
    assert outline(records) == [("A", WearCause.HOST, 300)]
    assert events(records, EventKind.FLASH_FAULT) == faults


def test_one_window_a_minute_keeps_time_and_a_press_records_at_once(patch):
    patch.wear(255, BeginWear("A", KEY, every_s=60), options=("--button-every", 145))
    ((wear, records),) = parts(patch.fetch())
    summaries, starts = only(Summary, records), only(WindowStart, records)[:8]
    ends_s = [(summary.end_ms - summaries[0].end_ms) / 1000 + 10 for summary in summaries]
    assert ends_s == pytest.approx([10, 70, 130, 155.3, 165.3, 175.3, 190, 250], abs=0.4)
    for before, after in pairwise(summaries):
        assert 4 * (after.end_sample - before.end_sample) == pytest.approx(
            after.end_ms - before.end_ms, abs=4
        )
    woken, carried = Origin.WOKEN, Origin.CARRIED
    assert [s.origin for s in starts[1:]] == [woken] * 3 + [carried] * 2 + [woken] * 2
    assert [clock.reason for clock in only(ClockStamp, records)].count(ClockReason.WOKEN) == 5
    assert wear.every_s == 60 and {summary.status_code for summary in summaries} == {0}


def test_a_host_that_knows_no_store_gets_plain_samples_after_one_that_does(patch):
    follow, query = wire([Follow(Mode.COMPACT, 1)], count(1)), wire([Query()], count(2**30))
    data = subprocess.check_output(
        patch.command(["--full-speed", "--seconds", 11]), input=follow + query
    )
    messages = Receiver().feed(data)
    answer = next(n for n, m in enumerate(messages) if getattr(m, "last_sequence", 0) == 2**30)
    assert not only(Records | ClockStamp | Wear, messages[answer:])
    assert [len(only(kind, messages)) for kind in (WindowStart, Result)] == [2, 1]
    assert [block.first_sample for block in only(Samples, messages)] == list(range(0, 2740, 20))
