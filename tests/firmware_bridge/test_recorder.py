"""The recorder's files at every moment at which the writing may end."""

import errno
import threading

import numpy as np
import pytest
import wfdb

from qrstkit.device_sim.files.stream_log import ON_DEVICE, StreamInfo, StreamLog
from qrstkit.device_sim.pipeline.constants import FULL_SCALE, NO_SAMPLE
from qrstkit.ecg.errors import FileError
from qrstkit.ecg.reading import read_recording
from qrstkit.firmware_bridge import recorder
from qrstkit.firmware_bridge.recorder import Recorder
from qrstkit.firmware_bridge.recorder import files as record_files
from qrstkit.firmware_bridge.recorder.files import RecordFiles, record_paths
from qrstkit.firmware_bridge.updates import SampleBlock
from support.patches import wait_until

INFO = StreamInfo("port", "board", ("I", "II"), 250, ON_DEVICE, "0" * 64, None)
COUNTS = np.random.default_rng(0).integers(-FULL_SCALE, FULL_SCALE, (600, 2), np.int32)


def stored(record):
    return wfdb.rdrecord(record, physical=False).d_signal


@pytest.mark.parametrize("torn_bytes", [0, 1, 3, 5])
def test_files_that_were_never_closed_open_even_with_a_torn_sample(tmp_path, torn_bytes):
    files = RecordFiles(record_paths(tmp_path / "a"), INFO, overwrite=False)
    files.write([SampleBlock(0, COUNTS)])
    with (tmp_path / "a.dat").open("ab") as signals, (tmp_path / "a.jsonl").open("ab") as log:
        signals.write(bytes(torn_bytes))
        log.write(b'{"type": "win')
    assert np.array_equal(stored(tmp_path / "a"), COUNTS)
    assert read_recording(tmp_path / "a.hea").signals_mv.shape == COUNTS.shape
    assert list(StreamLog.beside(tmp_path / "a.hea").entries()) == []
    files.close()


def test_a_disk_with_no_room_even_for_the_last_header_keeps_what_it_took(tmp_path, monkeypatch):
    append, room = record_files._append, 2000

    def filling(file, data):
        nonlocal room
        append(file, data[:room])
        if (room := room - len(data)) < 0:
            room = 0
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(record_files, "_append", filling)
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


def test_a_file_that_appears_after_the_check_is_not_replaced(tmp_path):
    with pytest.raises(FileError), Recorder(tmp_path / "a", INFO) as out:
        (tmp_path / "a.dat").write_bytes(b"another's")
        out.add(SampleBlock(0, COUNTS))
    assert (tmp_path / "a.dat").read_bytes() == b"another's"


def test_a_leads_name_cannot_add_a_line_to_the_header(tmp_path):
    info = StreamInfo(**vars(INFO) | {"leads": ("I\nother.dat 16", "")})
    with Recorder(tmp_path / "a", info) as out:
        out.add(SampleBlock(0, COUNTS))
    assert wfdb.rdrecord(tmp_path / "a").sig_name == ["I_other.dat_16", "_"]
