import tracemalloc
from dataclasses import replace
from itertools import cycle

import edfio
import numpy as np
import pytest
import wfdb

from qrstkit.device_sim.digitising import digitise
from qrstkit.device_sim.replay import replay, replay_stream
from qrstkit.ecg import reading, resampling, sanity
from qrstkit.ecg.formats import registry
from qrstkit.ecg.formats.arrays import variables
from qrstkit.ecg.formats.recorders import edf, ishne, wfdb_samples
from qrstkit.ecg.formats.tables import clock, contents, text_file
from qrstkit.ecg.formats.wearables import movesense
from qrstkit.ecg.pieces import recut
from qrstkit.ecg.reading import example_recording, open_recording, read_recording
from qrstkit.ecg.reference.measure import measure, measure_stream
from support import ecg_files


def with_gaps(rate_hz, seconds):
    """The example over and over. One lead starts late, and a gap spans the first block's end."""
    example = example_recording().resampled(rate_hz)
    signals_mv = np.resize(example.signals_mv, (round(seconds * rate_hz), 12))
    signals_mv[:500, 1] = signals_mv[65_000:66_000, 0] = np.nan
    return replace(example, signals_mv=signals_mv)


def in_pieces(recording, sizes):
    return replace(
        open_recording(recording), reader=lambda: recut([recording.signals_mv], cycle(sizes))
    )


@pytest.mark.parametrize("rate_hz", [250, 360, 512.508, 1000])
def test_how_a_recording_is_cut_changes_no_bit_of_its_replay(rate_hz):
    recording = with_gaps(rate_hz, 285)
    whole = replay(recording)
    assert len(whole) == 28
    assert {"ok", "lead_off"} <= {window.status for window in whole}
    for window, other in zip(
        whole, replay_stream(in_pieces(recording, [1, 4999, 70_001])), strict=True
    ):
        np.testing.assert_array_equal(window.counts, other.counts)
        assert (window.digests(), window.angle_centideg) == (other.digests(), other.angle_centideg)


def test_nor_of_the_counts_behind_a_front_end():
    recording, front_end = with_gaps(500, 285), "highpass=0.5,notch=50"
    np.testing.assert_array_equal(
        digitise(in_pieces(recording, [777]), ["I", "II"], front_end),
        digitise(recording, ["I", "II"], front_end),
    )


def test_nor_of_its_measurement():
    recording = with_gaps(360.05, 35)
    whole = [(m.status, m.angle_deg, m.beats_s) for m in measure(recording)]
    assert [status for status, _, _ in whole] == ["lead_off", "ok", "ok"]
    assert [
        (m.status, m.angle_deg, m.beats_s) for m in measure_stream(in_pieces(recording, [7, 5000]))
    ] == whole


@pytest.mark.parametrize("rate_hz", [100, 360, 1000])
def test_resampling_leaves_no_seam_between_its_blocks(rate_hz, monkeypatch):
    signals = np.random.default_rng(0).normal(size=(9001, 2))
    one_block = resampling.resample(signals, rate_hz, 250)
    monkeypatch.setattr(resampling, "PIECE_SAMPLES", 700)
    np.testing.assert_allclose(resampling.resample(signals, rate_hz, 250), one_block, atol=1e-12)


@pytest.mark.parametrize("storage", ["16", "212", "24", "516"])
def test_wfdb_read_in_small_blocks_is_what_was_written(tmp_path, monkeypatch, storage):
    signals = np.random.default_rng(0).integers(-100, 100, (1001, 3)) / 50
    calibration = {"fmt": [storage] * 3, "adc_gain": [50] * 3, "baseline": [0] * 3}
    wfdb.wrsamp(
        "r", 360, ["mV"] * 3, ["I", "II", "V1"], signals, write_dir=str(tmp_path), **calibration
    )
    monkeypatch.setattr(wfdb_samples, "BLOCK_SAMPLES", 700)
    stream = open_recording(tmp_path / "r")
    pieces = list(stream.pieces(400))
    assert ([len(piece) for piece in pieces], stream.notes) == ([400, 400, 201], ())
    np.testing.assert_array_equal(np.concatenate(pieces), signals)


def test_differences_add_up_across_blocks(tmp_path, monkeypatch):
    (tmp_path / "r.hea").write_text("r 1 500\nr.dat 8 100 8 0 -50 0 0 I\n")
    np.array([0, 100, 100, -25, -25], "i1").tofile(tmp_path / "r.dat")
    monkeypatch.setattr(wfdb_samples, "BLOCK_SAMPLES", 2)
    assert read_recording(tmp_path / "r").signals_mv[:, 0].tolist() == [-0.5, 0.5, 1.5, 1.25, 1]


@pytest.mark.parametrize(
    ("length", "samples", "notes"), [("", 1200, 0), ("0", 1200, 0), ("500", 500, 1)]
)
def test_a_signal_file_that_is_still_being_written(tmp_path, length, samples, notes):
    (tmp_path / "r.hea").write_text(f"r 1 500 {length}\nr.dat 16 200 16 0 0 7 0 I\n")
    (tmp_path / "r.dat").write_bytes(bytes(2401))
    stream = open_recording(tmp_path / "r")
    (tmp_path / "r.dat").write_bytes(bytes(4000))
    assert (len(stream.read().signals_mv), len(stream.notes)) == (samples, notes)


def write_wfdb(path, counts):
    counts.tofile(path.with_suffix(".dat"))
    path.with_suffix(".hea").write_text(f"{path.name} 1 250\n{path.name}.dat 16 200 16 0 0 0 0 I\n")


def write_edf(path, counts):
    edfio.Edf([edfio.EdfSignal(counts / 200, 250, label="I", physical_dimension="mV")]).write(path)


def write_csv(path, counts):
    path.write_text(
        "ms,I (uV)\n" + "".join(f"{4 * n},{c}\n" for n, c in enumerate(counts.tolist()))
    )


def write_other(content):
    return lambda path, counts: ecg_files.saved(path.parent, content(counts[:, None]), path.name)


WRITERS = {
    "WFDB": write_wfdb,
    "EDF": write_edf,
    "CSV": write_csv,
    "ISHNE": write_other(ecg_files.ishne),
    "HDF5": write_other(lambda counts: ecg_files.hdf5(counts, compression="gzip")),
    "MATLAB": write_other(
        lambda counts: ecg_files.matlab(
            {"ecg": np.hstack([counts, -counts]), "fs": 250, "units": "uV"}, do_compression=True
        )
    ),
    "Movesense": write_other(ecg_files.movesense),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_memory_does_not_grow_with_the_length(tmp_path, monkeypatch, kind):
    for module in (reading, wfdb_samples, edf, ishne, contents, variables):
        monkeypatch.setattr(module, "BLOCK_SAMPLES", 2000)
    monkeypatch.setattr(registry, "HEAD_ROWS", 200)
    monkeypatch.setattr(sanity, "_STRETCHES", 2)
    monkeypatch.setattr(text_file, "_BATCH_CHARACTERS", 20_000)
    monkeypatch.setattr(clock, "_BLOCK_ROWS", 2000)
    monkeypatch.setattr(clock, "_CONTEXT_ROWS", 500)
    monkeypatch.setattr(movesense, "_READ_CHARACTERS", 20_000)
    monkeypatch.setattr(movesense, "_PACKETS_FOR_RATE", 100)
    peaks = []
    for samples in (2000, 6000, 60_000):  # The first only loads the modules.
        path = tmp_path / f"r{samples}"
        WRITERS[kind](path, abs(np.arange(samples) % 250 - 125).astype("<i2"))
        tracemalloc.start()
        assert sum(map(len, open_recording(path).pieces(1000))) == samples
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # Holding the longest whole would take 480 kB.
    assert peaks[2] < peaks[1] + 200_000
