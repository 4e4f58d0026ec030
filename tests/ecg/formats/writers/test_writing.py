"""What is written is read back by edfio, wfdb and pandas, and by our own readers."""

from dataclasses import replace

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb

from qrstkit.ecg.errors import FileError
from qrstkit.ecg.formats.writers.writing import write_recording
from qrstkit.ecg.reading import open_recording, read_recording
from qrstkit.ecg.recording import Annotation, Recording
from support.ecg_files import COUNTS

LEADS = ("I", "II", "V2")
MV = np.tile(COUNTS[:, [0, 1, 7]] * 0.00501, (2, 1))
DRIFT_MV = np.linspace(0, 1, len(MV))[:, None]
PATCH = Recording("patch", 500, LEADS, MV + np.array([300, -410, 0]) + DRIFT_MV * [250, 3, 0])


def write(recording, path, *annotations, **options):
    return write_recording(open_recording(recording), path, annotations, **options)


def by_edfio(path):
    file = (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path)
    assert (file.labels, file.signals[0].physical_dimension) == (LEADS, "uV")
    return np.array([signal.data for signal in file.signals]).T / 1000, file.annotations


OTHERS = {
    "r.edf": (lambda path: by_edfio(path)[0], 2),
    "r.bdf": (lambda path: by_edfio(path)[0], 0.01),
    "r.hea": (lambda path: wfdb.rdrecord(path.with_suffix("")).p_signal, 0.25),
    "r.csv": (lambda path: pd.read_csv(path).to_numpy()[:, 1:], 0.005),
}


@pytest.mark.parametrize("drift", [True, False])
@pytest.mark.parametrize("name", OTHERS)
def test_the_samples_are_within_the_stated_error_despite_offsets(tmp_path, name, drift):
    recording = PATCH if drift else replace(PATCH, signals_mv=MV + np.array([300, -410, 0]))
    read, limit_uv = OTHERS[name]
    written = write(recording, tmp_path / name)
    error_uv = 1000 * np.abs(read(tmp_path / name) - recording.signals_mv).max()
    assert error_uv - 1e-6 <= written.largest_error_uv <= limit_uv


@pytest.mark.parametrize("name", OTHERS)
@pytest.mark.parametrize("rate_hz", [500, 511.562])
def test_gaps_and_odd_rates_come_back(tmp_path, name, rate_hz):
    signals_mv = PATCH.signals_mv[:4321].copy()
    signals_mv[1000:1500], signals_mv[3000:3010, 1] = np.nan, np.nan
    write(replace(PATCH, signals_mv=signals_mv, rate_hz=rate_hz), tmp_path / name)
    back = read_recording(tmp_path / name)
    assert (back.leads, back.notes, back.rate_hz) == (LEADS, (), pytest.approx(rate_hz, rel=1e-6))
    np.testing.assert_allclose(back.signals_mv[:4321], signals_mv, atol=0.002, rtol=0)
    assert np.isnan(back.signals_mv[4321:]).all()


def test_gaps_and_any_number_of_texts_are_annotations(tmp_path):
    signals_mv = MV.copy()
    signals_mv[1000:1500], signals_mv[3000:3010, 1] = np.nan, np.nan
    recording = replace(PATCH, signals_mv=signals_mv)
    many = [Annotation(7 + n / 100, 0, f"drück\x14{n}") for n in range(300)]
    write(recording, tmp_path / "r.edf", *many)
    gaps = [(2, 1, "gap"), (6, 0.02, "gap in II")]
    expected = [(pytest.approx(a.onset_s), None, a.text.replace("\x14", " ")) for a in many]
    assert [tuple(a) for a in by_edfio(tmp_path / "r.edf")[1]] == gaps + expected
    write(recording, tmp_path / "r.dat", Annotation(0, 10, "ok"))
    notes = wfdb.rdann(str(tmp_path / "r"), "ann")
    assert notes.sample.tolist() == [1, 1000, 3000]
    assert notes.aux_note == ["ok (10 s)", "gap (1 s)", "gap in II (0.02 s)"]


def test_an_electrode_at_its_rail_is_clipped_and_costs_the_ecg_nothing(tmp_path):
    signals_mv = MV + 100
    signals_mv[2000:4000, 0], signals_mv[4000:5000, 0] = 400, -400
    written = write(replace(PATCH, signals_mv=signals_mv), tmp_path / "r.edf")
    back_mv, annotations = by_edfio(tmp_path / "r.edf")
    assert np.abs(np.delete(back_mv - signals_mv, slice(2000, 5000), 0)).max() < 0.002
    assert [tuple(a) for a in annotations] == [(4, 6, "clipped in I")]
    assert "6 s lie outside" in written.notes[0]


def test_an_ecg_that_edf_cannot_hold_is_refused_and_leaves_no_file(tmp_path):
    with pytest.raises(FileError, match=r"lead II within 2 µV.*r\.bdf"):
        write(replace(PATCH, signals_mv=MV + DRIFT_MV * [0, 600, 0]), tmp_path / "r.edf")
    assert list(tmp_path.iterdir()) == []


def test_nothing_is_replaced_unasked_and_the_source_never(tmp_path):
    write(PATCH, tmp_path / "r.hea")
    with pytest.raises(FileError, match="--force"):
        write(PATCH, tmp_path / "r.dat")
    with pytest.raises(FileError, match="the recording itself"):
        write(tmp_path / "r.hea", tmp_path / "r.dat", overwrite=True)
    with pytest.raises(FileError, match="names no format"):
        write(PATCH, tmp_path / "r.xlsx")
    assert write(PATCH.select("I"), tmp_path / "r.hea", overwrite=True).leads == ("I",)
