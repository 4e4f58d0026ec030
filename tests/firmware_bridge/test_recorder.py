"""The recorder's files at every moment at which the writing may end."""

import errno
import json
import threading
from datetime import datetime

import numpy as np
import pytest
import wfdb

from qrstkit.device_sim.files.log_entries import Gap
from qrstkit.device_sim.files.stream_log import ON_DEVICE, StreamInfo, StreamLog
from qrstkit.device_sim.pipeline.constants import FULL_SCALE, MV_PER_COUNT, NO_SAMPLE
from qrstkit.ecg.errors import FileError
from qrstkit.ecg.reading import find_recordings, open_recording, read_recording
from qrstkit.firmware_bridge import recorder
from qrstkit.firmware_bridge.recorder import Recorder
from qrstkit.firmware_bridge.recorder import signals as record_files
from qrstkit.firmware_bridge.recorder.files import RecordFiles, record_paths
from qrstkit.firmware_bridge.updates import Pause, SampleBlock
from support.patches import wait_until

INFO = StreamInfo("port", "board", ("I", "II"), 250, ON_DEVICE, "0" * 64, None)
COUNTS = np.random.default_rng(0).integers(-FULL_SCALE, FULL_SCALE, (600, 2), np.int32)


def stored(record):
    return wfdb.rdrecord(record, physical=False).d_signal


@pytest.mark.parametrize("torn_bytes", [0, 1, 3, 5])
def test_files_that_were_never_closed_open_even_with_a_torn_sample(tmp_path, torn_bytes):
    files = RecordFiles(record_paths(tmp_path / "a"), INFO, None)
    files.write([SampleBlock(0, COUNTS)])
    with (tmp_path / "a.dat").open("ab") as signals, (tmp_path / "a.jsonl").open("ab") as log:
        signals.write(bytes(torn_bytes))
        log.write(b'{"type": "win')
    assert np.array_equal(stored(tmp_path / "a"), COUNTS)
    assert read_recording(tmp_path / "a.hea").signals_mv.shape == COUNTS.shape
    assert list(StreamLog.beside(tmp_path / "a.hea").entries()) == []
    files.close()


def test_a_disk_with_no_room_even_for_the_last_header_keeps_what_it_took(tmp_path, monkeypatch):
    append, room = record_files.append, 2000

    def filling(file, data):
        nonlocal room
        append(file, data[:room])
        if (room := room - len(data)) < 0:
            room = 0
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(record_files, "append", filling)
    with pytest.raises(FileError, match="No space left"), Recorder(tmp_path / "a", INFO) as out:
        out.add(SampleBlock(0, COUNTS))
    kept = stored(tmp_path / "a")
    assert len(kept) > 200
    assert np.array_equal(kept, COUNTS[: len(kept)])


def test_what_a_hung_disk_leaves_no_memory_for_becomes_a_gap(tmp_path, monkeypatch):
    hung, free, write = threading.Event(), threading.Event(), RecordFiles.write

    def hanging(files, updates):
        hung.set()
        assert free.wait(120)
        write(files, updates)

    monkeypatch.setattr(RecordFiles, "write", hanging)
    monkeypatch.setattr(recorder, "_MOST_WAITING_UPDATES", 2)
    blocks = [SampleBlock(at, COUNTS[at : at + 100]) for at in range(0, 600, 100)]
    with Recorder(tmp_path / "a", INFO) as out:
        out.add(blocks[0])
        assert hung.wait(120)
        for block in blocks[1:5]:
            out.add(block)
        free.set()
        wait_until(
            lambda: (tmp_path / "a.hea").exists() and (tmp_path / "a.dat").stat().st_size == 1800
        )
        out.add(blocks[5])
    expected = COUNTS.copy()
    expected[300:500] = NO_SAMPLE
    assert (out.dropped_samples, np.array_equal(stored(tmp_path / "a"), expected)) == (200, True)


DAY = 86400 * 250


@pytest.mark.parametrize("first", [0, DAY])
@pytest.mark.parametrize("is_closed", [True, False])
def test_days_of_gaps_take_no_disk_and_wfdb_reads_the_record(tmp_path, first, is_closed):
    files = RecordFiles(record_paths(tmp_path / "a"), INFO, datetime(2026, 3, 1, 12))
    starts = first, first + 5000, first + 13 * DAY
    for number, start in enumerate(starts):
        files.write([SampleBlock(start, COUNTS[200 * number : 200 * number + 200])])
    files.close() if is_closed else files.sync()
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 600 * 6 + 2000
    header = wfdb.rdheader(tmp_path / "a")
    assert (header.sig_len, header.base_datetime) == (starts[2] + 200, datetime(2026, 3, 1, 12))
    for number, start in enumerate(starts):
        low = max(start - 10, 0)
        read = wfdb.rdrecord(tmp_path / "a", low, start + 200).p_signal / MV_PER_COUNT
        assert np.isnan(read[: start - low]).all()
        assert read[start - low :] == pytest.approx(COUNTS[200 * number : 200 * number + 200])
    assert open_recording(tmp_path / "a.hea").samples == starts[2] + 200
    assert list(find_recordings([tmp_path])) == [tmp_path / "a.hea"]
    if not is_closed:
        files.close()


def test_a_pause_between_windows_is_not_logged_as_a_gap(tmp_path):
    updates = [SampleBlock(0, COUNTS[:300]), Pause(400, 15000), SampleBlock(15000, COUNTS[300:])]
    with Recorder(tmp_path / "a", INFO) as out:
        for update in updates:
            out.add(update)
    assert list(StreamLog.beside(tmp_path / "a.hea").entries()) == [Gap(300, 100)]
    expected = np.concatenate([COUNTS[:300], np.full((14700, 2), NO_SAMPLE), COUNTS[300:]])
    assert np.array_equal(stored(tmp_path / "a"), expected)
    read = read_recording(tmp_path / "a.hea").signals_mv
    assert np.array_equal(read, INFO.adc.to_millivolts(expected), equal_nan=True)
    with Recorder(tmp_path / "a", INFO, overwrite=True) as out:
        out.add(updates[0])
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".dat", ".hea", ".jsonl"]


def test_a_file_that_appears_after_the_check_is_not_replaced(tmp_path):
    with pytest.raises(FileError), Recorder(tmp_path / "a", INFO) as out:
        (tmp_path / "a.dat").write_bytes(b"another's")
        out.add(SampleBlock(0, COUNTS))
    assert (tmp_path / "a.dat").read_bytes() == b"another's"


def test_a_leads_name_or_a_subject_cannot_add_a_line_to_the_header(tmp_path):
    info = StreamInfo(**vars(INFO) | {"leads": ("I\nother.dat 16", ""), "subject": "Zoë\nb.dat 16"})
    with Recorder(tmp_path / "a", info) as out:
        out.add(SampleBlock(0, COUNTS))
    assert wfdb.rdrecord(tmp_path / "a").sig_name == ["I_other.dat_16", "_"]
    assert json.loads(wfdb.rdheader(tmp_path / "a").comments[1].partition(": ")[2]) == info.subject
