import zipfile
from datetime import timedelta

import numpy as np
import openpyxl
import pytest

from qrstkit.ecg.errors import FileError
from qrstkit.ecg.reading import read_recording

WAVE_MV = (np.sin(np.arange(120) / 5) + 2).round(3).tolist()
ROWS = [["time (ms)", "II (mV)"], *([2 * n, mv] for n, mv in enumerate(WAVE_MV))]


def write(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path / "r.xlsx")
    return path / "r.xlsx"


@pytest.mark.parametrize(
    "rows",
    [
        [[], ["Ward 3"], *([None, *row] for row in ROWS)],
        [[str(cell).replace(".", ",") for cell in row] for row in ROWS],
        [ROWS[0], *([timedelta(milliseconds=ms), mv] for ms, mv in ROWS[1:])],
        list(zip(*ROWS, strict=True)),
    ],
    ids=["set in", "numbers as text", "durations", "across"],
)
def test_a_sheet_as_people_lay_it_out(tmp_path, rows):
    recording = read_recording(write(tmp_path, ECG=rows))
    assert (recording.leads, recording.rate_hz, recording.notes) == (("II",), 500, ())
    assert recording.signals_mv[:, 0].tolist() == WAVE_MV


def test_a_second_sheet_of_samples_is_not_passed_over_in_silence(tmp_path):
    assert "only 'rest' is read" in read_recording(write(tmp_path, rest=ROWS, walk=ROWS)).notes[0]


def test_a_workbook_that_declares_an_entity_or_is_cut_is_refused(tmp_path):
    path = write(tmp_path, ECG=ROWS)
    with zipfile.ZipFile(path) as sound, zipfile.ZipFile(tmp_path / "entity.xlsx", "w") as edited:
        for name in sound.namelist():
            start = b'<!DOCTYPE worksheet [<!ENTITY a "1">]>' if "sheet2" in name else b""
            edited.writestr(name, start + sound.read(name))
    (tmp_path / "cut.xlsx").write_bytes(path.read_bytes()[:-100])
    for name in ("entity.xlsx", "cut.xlsx"):
        with pytest.raises(FileError, match="damaged workbook"):
            read_recording(tmp_path / name)
