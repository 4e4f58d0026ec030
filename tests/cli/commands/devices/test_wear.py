"""`qrstkit wear`, against the real firmware."""

import json
import stat
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from qrstkit import example_recording, load_model
from qrstkit.device_sim.digitising import digitise
from qrstkit.device_sim.pipeline.constants import NO_SAMPLE
from qrstkit.firmware_bridge.download import recordings
from support.commands import qrstkit
from support.json_keys import assert_has_released_keys
from support.patches import host_firmware, logged, virtual_patch
from support.peripherals import UartModule
from support.radio import radio_for_bleak
from support.stores import SUMMARY, stored
from support.wearing import MODEL, Patch, first_line, heart, plugged, rates

SUBJECT = 'Zoë "1" [b]/..'


@pytest.fixture
def patch(tmp_path):
    return Patch(tmp_path)


def start(patch, subject="S-01", *options, **more):
    return patch.run("wear start", "--subject", subject, *options, "--json", **more)


def test_a_wear_is_named_kept_through_power_cuts_fetched_and_only_then_erased(patch, tmp_path):
    patch.put_on(90)
    patch.wear(31)
    patch.put_on(60)
    begun = start(patch, SUBJECT, "--sex", "f", "--age", 71)
    assert (begun.status, begun.json["subject"], begun.json["state"]) == (0, SUBJECT, "recording")
    assert stat.S_IMODE(Path(begun.json["key_file"]).stat().st_mode) == 0o600
    patch.wear(101)
    status = patch.run("wear status", "--json").json
    assert_has_released_keys("wear start", begun.json)
    assert_has_released_keys("wear status", status)
    assert (status["subject"], status["model"], status["faults"]) == (SUBJECT, MODEL, [])
    assert (status["is_fetched"], status["battery_percent"]) == (False, 100)
    refused = start(patch, "S-02")
    assert refused.status == 2 and "has not been fetched" in refused.err

    done = patch.run("wear end", "--out", tmp_path / "out")
    assert done.status == 0 and SUBJECT in done.out and "not recording: it is asleep" in done.out
    first, windows = first_line(tmp_path / "out"), logged(tmp_path / "out", "window")
    assert (first["subject"], first["serial"]) == (SUBJECT, status["serial"])
    assert len(windows) >= 11 and rates(windows) == {60}
    assert {tuple(w["settings"]) for w in windows if w["settings"]} == {(2, 71, 12000)}
    others = list(tmp_path.glob("out-*.jsonl"))
    assert {90} in [rates(logged(path, "window")) for path in others]
    assert {first_line(path)["subject"] for path in others} == {None}
    assert patch.run("download", "--out", tmp_path / "left").out == "The store is empty.\n"
    assert start(patch, "S-02").status == 0


def swapped_arms():
    counts = digitise(example_recording(), load_model(MODEL).leads)
    return np.stack([-counts[:, 0], counts[:, 1] - counts[:, 0], counts[:, 2]], axis=1)


def loose_chest_electrode():
    return np.where([False, False, True], NO_SAMPLE, heart(60))


@pytest.mark.parametrize(
    ("counts", "board", "failed", "words"),
    [
        (swapped_arms, (), "wiring", "RA and LA swapped"),
        (loose_chest_electrode, (), "signal", "Attach V2"),
        (lambda: 60, ("--front-end-dead-for", 10**5), "signal", "front end does not answer"),
        (lambda: 60, ("--battery-life", 1), "battery", "Put in a new one"),
    ],
)
def test_a_failed_check_is_named_and_can_be_tried_again(patch, counts, board, failed, words):
    patch.put_on(counts())
    done = start(patch, board=board)
    checks = {check["name"]: check["passed"] for check in done.json["checks"]}
    assert (done.status, checks[failed]) == (1, False)
    assert f"the {failed} check failed" in done.err and words in done.err
    if failed == "wiring":
        assert start(patch, "S-01", "--wiring-checked").status == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["start", "port", "--subject", " "], "blank"),
        (["start", "port", "--subject", "x" * 65], "64 bytes"),
        (["start", "port", "--subject", "a", "--every", 0], "from 20 to 3600"),
        (["end", "port"], "--discard"),
        (["end", "port", "--out", "a", "--discard"], "--discard"),
        (["end", "port", "--out", "a", "--key", "absent.key"], "absent.key: cannot be read"),
    ],
)
def test_bad_input_is_refused_before_any_patch_is_touched(arguments, cause):
    done = qrstkit("wear", *arguments)
    assert (done.status, done.err.count("\n"), cause in done.err) == (2, 1, True)


def test_nothing_is_erased_if_the_copy_fails_its_check(patch, tmp_path, monkeypatch):
    start(patch)
    verify = recordings._verified_windows

    def torn(wear):
        log = wear.record.with_suffix(".jsonl")
        log.write_bytes(log.read_bytes().partition(b'{"type": "window"')[0])
        return verify(wear)

    with monkeypatch.context() as broken:
        broken.setattr(recordings, "_verified_windows", torn)
        done = patch.run("wear end", "--out", tmp_path / "out")
    assert done.status == 2 and "does not read back" in done.err
    assert stored(patch.image, SUMMARY) and not (tmp_path / "out.jsonl").exists()
    assert start(patch, "S-02").status == 2
    done = patch.run("wear end", "--out", tmp_path / "out", "--json")
    assert done.status == 0
    assert_has_released_keys("wear end", done.json)
    assert first_line(tmp_path / "out")["subject"] == "S-01"


def test_a_patch_whose_flash_is_worn_out_is_still_fetched(tmp_path):
    patch = Patch(tmp_path, store_bytes=2**17)
    start(patch)
    patch.wear(61)
    board = ("--wear-out", 1, "--worn", 1500)
    done = patch.run("wear end", "--out", tmp_path / "out", board=board)
    assert len(logged(tmp_path / "out", "window")) > 7, done.err
    assert (done.status == 0) == ("store erased" in done.out)
    assert "will not" in done.err and "windows are missing" in done.err


def test_a_name_that_is_taken_does_not_end_the_wear(patch, tmp_path):
    other = Patch(tmp_path, "other")
    other.wear(11)
    other.run("download", "--out", tmp_path / "out")
    start(patch)
    assert patch.run("wear end", "--out", tmp_path / "out").status == 2
    assert patch.run("wear status", "--json").json["subject"] == "S-01"


def test_a_new_host_reads_nothing_without_the_key_and_can_only_discard(patch, tmp_path):
    stale = start(patch, board=("--bond", 1)).json["key_file"]
    key = start(patch, board=("--bond", 1)).json["key_file"]
    copy = Patch(tmp_path, "copy")
    copy.image.write_bytes(patch.image.read_bytes())
    patch.options = copy.options = ["--bond", 2]
    status = patch.run("wear status", "--json").json
    assert (status["state"], status["subject"], status["key_file"]) == ("locked", None, None)
    out = ("--out", tmp_path / "out")
    for command, *options in (
        ("download", *out),
        ("download", *out, "--key", stale),
        ("wear end", *out),
        ("wear start", "--subject", "S-02"),
        ("stream", "--seconds", 1),
    ):
        done = patch.run(command, *options)
        assert done.status == 2 and Path(key).name in done.err and not list(tmp_path.glob("out*"))
    # As a mail program or an editor on Windows may have saved it.
    saved = tmp_path / "saved.key"
    saved.write_text(Path(key).read_text(), "utf-16", newline="\r\n")
    done = patch.run("download", *out, "--key", stale, "--key", saved, "--json")
    assert (done.status, done.json["subject"], done.json["checked"] > 0) == (0, "S-01", True)
    assert copy.run("wear end", "--discard").status == 0
    assert copy.run("download", "--out", tmp_path / "left").out == "The store is empty.\n"


def test_the_first_host_to_pair_gets_a_key_and_a_cable_gets_none(patch):
    assert patch.run("wear status", "--json").json["key_file"] is None
    with radio_for_bleak() as radio:
        radio.add(UartModule(patch.command("--bond", 1)))
        first, second = (
            qrstkit("wear", "status", "ble://my-patch", "--timeout", 120, "--json") for _ in "12"
        )
    assert first.json["key_file"] in first.err and second.json["key_file"] is None
    assert json.loads(Path(first.json["key_file"]).read_text())["serial"] == first.json["serial"]


def test_the_time_between_windows_is_no_loss(patch, tmp_path):
    assert start(patch, "S-01", "--every", 60).json["every_s"] == 60
    live = patch.run("stream", "--seconds", 200, "--record", tmp_path / "live", "--json").json
    assert (live["missing_samples"], live["checked"], live["mismatches"]) == (0, 4, 0)
    assert not logged(tmp_path / "live", "gap")
    starts_s = [window["start_s"] for window in live["results"]]
    assert [b - a for a, b in pairwise(starts_s)] == pytest.approx([60] * 3, abs=0.5)
    assert (tmp_path / "live.dat").stat().st_size == 4 * 2500 * 9
    replayed = qrstkit("replay", tmp_path / "live.hea", "--json").json["results"]
    assert [w["angle_deg"] for w in replayed] == [w["angle_deg"] for w in live["results"]]
    done = patch.run("download", "--out", tmp_path / "out", "--json")
    assert (done.json["every_s"], done.json["missing_windows"], done.json["mismatches"]) == (
        60,
        0,
        0,
    )


def test_several_patches_are_listed_and_fetched_by_their_serial_numbers(tmp_path):
    patches = [Patch(tmp_path, name) for name in "ab"]
    for patch, rate_bpm in zip(patches, (60, 90), strict=True):
        patch.put_on(rate_bpm)
        patch.wear(21)
    (tmp_path / "study").mkdir()
    with plugged(patches[0].command()) as a, plugged(patches[1].command()) as b:
        listed = qrstkit(
            "wear", "status", a.source, b.source, tmp_path / "absent", "--timeout", 120
        )
        done = qrstkit(
            "download", a.source, b.source, "--out", tmp_path / "study", "--timeout", 120, "--json"
        )
    assert (listed.status, listed.out.count("recording"), "absent" in listed.err) == (2, 2, True)
    for found, rate_bpm in zip(done.json["devices"], (60, 90), strict=True):
        assert rates(logged(tmp_path / "study" / found["serial"], "window")) == {rate_bpm}


def test_a_device_without_a_store_has_a_status_but_no_wears():
    with virtual_patch(host_firmware(load_model(MODEL))) as source:
        status = qrstkit("wear", "status", source, "--timeout", 120)
        done = qrstkit("wear", "start", source, "--subject", "S-01", "--timeout", 120)
    assert status.status == 0 and "not recording: it plays its test signal" in status.out
    assert done.status == 2 and "has no store" in done.err
