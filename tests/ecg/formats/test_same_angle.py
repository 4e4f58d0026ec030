"""One real recording, saved in every format and every form of table, gives the same angle."""

import base64
import zlib
from datetime import datetime, timedelta

import edfio
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import wfdb

from qrstkit.device_sim.replay import replay
from qrstkit.ecg.leads import INDEPENDENT_LEADS as LEADS
from qrstkit.ecg.reading import example_recording, read_recording
from qrstkit.ecg.reference.measure import measure

RATE_HZ = 1000
EXAMPLE = example_recording().select(LEADS)
MV = EXAMPLE.signals_mv
SECONDS = np.arange(len(MV)) / RATE_HZ
START = datetime(2024, 2, 29, 23, 59, 56)
MOMENTS = [START + timedelta(seconds=second) for second in SECONDS]
IN_MV = [f"{lead} (mV)" for lead in LEADS]


@pytest.fixture(scope="module")
def angles_deg():
    return measure(EXAMPLE)[0].angle_deg, replay(EXAMPLE)[0].angle_deg


def table(
    titles=("time (s)", *IN_MV),
    *,
    times=SECONDS,
    scale=1,
    cell="{:.5f}".format,
    delimiter=",",
    above="",
    below="",
    end="\n",
    encoding="utf-8",
):
    def write(path):
        columns = [] if times is None else [[t if isinstance(t, str) else cell(t) for t in times]]
        columns += [list(map(cell, lead.tolist())) for lead in (MV * scale).T]
        lines = [delimiter.join(row) for row in (titles, *zip(*columns, strict=True)) if row]
        path.write_bytes(
            (above + "\n".join(lines) + "\n" + below).replace("\n", end).encode(encoding)
        )

    return write


def comma(value):
    return f"{value:.5f}".replace(".", ",")


def dressed(time, pattern, **more):
    scale = 1000 if any(micro in pattern for micro in ("µ", "μ", "uV", "мкВ")) else 1
    return table([time, *map(pattern.format, LEADS)], scale=scale, **more)


def edf(kind, signal, units="uV", **more):
    def write(path):
        scale = 1000 if units == "uV" else 1
        signals = [
            signal(lead_mv * scale, RATE_HZ, label=f"ECG {lead}", physical_dimension=units)
            for lead, lead_mv in zip(LEADS, MV.T, strict=True)
        ]
        kind(signals, **more).write(path)

    return write


def muse(path):
    def waveform(kind, signals_mv):
        leads = ""
        for lead, lead_mv in zip(LEADS, signals_mv.T, strict=True):
            content = np.rint(lead_mv / 0.00488).astype("<i2").tobytes()
            leads += (
                f"<LeadData><LeadSampleCountTotal>{len(lead_mv)}</LeadSampleCountTotal>"
                "<LeadAmplitudeUnitsPerBit>4,88</LeadAmplitudeUnitsPerBit>"
                f"<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadID>{lead}</LeadID>"
                f"<LeadDataCRC32>{zlib.crc32(content)}</LeadDataCRC32>"
                f"<WaveFormData>\n{base64.encodebytes(content).decode()}</WaveFormData></LeadData>"
            )
        return (
            f"<Waveform><WaveformType>{kind}</WaveformType><SampleBase>100</SampleBase>"
            f"<SampleExponent>1</SampleExponent><HighPassFilter>16</HighPassFilter>{leads}</Waveform>"
        )

    path.write_text(
        '<?xml version="1.0" encoding="ISO-8859-1"?>\n<!DOCTYPE RestingECG SYSTEM "restecg.dtd">\n'
        "<RestingECG><PatientLastName>Müller</PatientLastName>"
        f"{waveform('Median', MV[:1200])}{waveform('Rhythm', MV)}</RestingECG>",
        "latin-1",
    )


def workbook(path):
    book = openpyxl.Workbook(write_only=True)
    book.create_sheet("Patient").append(["Age", 61])
    sheet = book.create_sheet("ECG")
    for row in (["Resting ECG"], [], ["Time", *IN_MV]):
        sheet.append(row)
    for moment, row in zip(MOMENTS, MV.tolist(), strict=True):
        sheet.append([moment, *row])
    book.save(path)


def saved(save, *arrays, **named):
    def write(path):
        with path.open("wb") as file:
            save(file, *arrays, **named)

    return write


def wfdb_record(storage, name="r", signals_mv=MV):
    def write(path):
        calibration = {"fmt": [storage] * 8, "adc_gain": [800] * 8, "baseline": [0] * 8}
        wfdb.wrsamp(
            name,
            RATE_HZ,
            ["mV"] * 8,
            list(LEADS),
            signals_mv,
            write_dir=str(path.parent),
            **calibration,
        )

    return write


def segments(path):
    wfdb_record("16", "a", MV[:3333])(path)
    wfdb_record("212", "b", MV[3333:])(path)
    path.with_suffix(".hea").write_text("r/2 8 1000 10000\na 3333\nb 6667\n")


def matlab(path):
    scipy.io.savemat(
        path.with_suffix(".mat"), {"val": np.rint(MV.T * 800).astype("i2")}, format="4"
    )
    lines = "".join(f"r.mat 16+24 800/mV 16 0 0 0 0 {lead}\n" for lead in LEADS)
    path.with_suffix(".hea").write_text("r 8 1000 10000\n" + lines)


def across(path):
    rows = (",".join([title, *map(str, row)]) for title, row in zip(IN_MV, MV.T, strict=True))
    path.write_text("\n".join(rows))


RATE = {"rate_hz": RATE_HZ}
ALL = RATE | {"units": "mV", "columns": ",".join(LEADS)}
FORMS = {
    "WFDB": (wfdb_record("16"), {}),
    "WFDB, 24 bits": (wfdb_record("24"), {}),
    "WFDB, segments": (segments, {}),
    "WFDB, .mat": (matlab, {}),
    "EDF": (edf(edfio.Edf, edfio.EdfSignal), {}),
    "EDF+": (
        edf(edfio.Edf, edfio.EdfSignal, "mV", annotations=[edfio.EdfAnnotation(1, 0, "x")]),
        {},
    ),
    "EDF without units": (edf(edfio.Edf, edfio.EdfSignal, ""), {"units": "mV"}),
    "BDF": (edf(edfio.Bdf, edfio.BdfSignal, data_record_duration=0.25), {}),
    "MUSE": (muse, {}),
    "xlsx": (workbook, {}),
    "npy": (saved(np.save, MV), ALL),
    "npy, a lead a row": (saved(np.save, MV.T.astype(">f4")), ALL),
    "npy with fields": (
        saved(np.save, np.rec.fromarrays([SECONDS, *MV.T], names=["t", *IN_MV])),
        {},
    ),
    "npz": (saved(np.savez_compressed, ecg=MV * 1000, fs=RATE_HZ, leads=LEADS, units="uV"), {}),
    "npz, an array a lead": (
        saved(np.savez, time=SECONDS, **dict(zip(IN_MV, MV.T, strict=True))),
        {},
    ),
    "CSV": (table(), {}),
    "TSV, CRLF, a mark": (table(delimiter="\t", end="\r\n", encoding="utf-8-sig"), {}),
    "CR, UTF-16": (dressed("Zeit [s]", "Ableitung {} [µV]", end="\r", encoding="utf-16"), {}),
    "UTF-16 without a mark": (dressed("時間", "第{}誘導 (mV)", encoding="utf-16-be"), {}),
    "French": (
        dressed("Temps (s)", "Dérivation {} (µV)", cell=comma, delimiter=";", encoding="cp1252"),
        {},
    ),
    "Russian": (
        dressed("Время, с", "Отведение {}, мкВ", cell=comma, delimiter=";", encoding="cp1251"),
        {},
    ),
    "Japanese": (dressed("時間(秒)", "{}誘導(μV)", encoding="cp932"), {}),
    "snake case": (dressed("t_ms", "ecg_{}_uV", times=SECONDS * 1000), {}),
    "quoted decimal commas": (table(cell=lambda value: f'"{comma(value)}"'), {}),
    "thousands": (
        dressed("ms", "{} uV", times=SECONDS * 1000, cell="{:,.0f}".format, delimiter="\t"),
        {},
    ),
    "titles, comments, blank rows": (
        table(
            above="Ward 3, bed 2,,,,,,,\n# exported 1.2.2024\n\nAge,61\n,,,,,,,,\n", below="\n,,\n"
        ),
        {},
    ),
    "dashes for units that the titles give": (
        table(["s", *"-" * 8], above=",".join(["Time", *(f"{x} (mV)" for x in LEADS)]) + "\n"),
        {},
    ),
    "a row of units": (table(["s", *["mV"] * 8], above=",".join(["Time", *LEADS]) + "\n"), {}),
    "settings above": (
        table(LEADS, times=None, scale=1000, above="Sampling rate: 1 kHz\nUnits: µV\n"),
        {},
    ),
    "ISO timestamps": (table(times=[m.isoformat(timespec="milliseconds") for m in MOMENTS]), {}),
    "local timestamps": (table(times=[f"{m:%d/%m/%Y %I:%M:%S.%f %p}" for m in MOMENTS]), {}),
    "whole seconds": (table(times=[f"{m:%H:%M:%S}" for m in MOMENTS]), {}),
    "Unix milliseconds": (table(["timestamp", *IN_MV], times=1.7e12 + np.arange(len(MV))), {}),
    "rdsamp": (
        table(
            ["'hh:mm:ss.mmm'", *["'mV'"] * 8],
            times=[f"'0:{second:06.3f}'" for second in SECONDS],
            above=",".join(f"'{title}'" for title in ("Elapsed time", *LEADS)) + "\n",
        ),
        {},
    ),
    "pandas": (lambda path: pd.DataFrame(MV, columns=IN_MV).to_csv(path), RATE),
    "pandas without names": (lambda path: pd.DataFrame(MV).to_csv(path), ALL),
    "savetxt": (
        lambda path: np.savetxt(path, MV, header="Sampling rate: 1000 Hz\n" + " ".join(IN_MV)),
        {},
    ),
    "plain columns": (table((), times=None, cell="{:10.5f}".format, delimiter=" "), ALL),
    "counts": (
        table(LEADS, times=None, scale=800, cell="{:.0f}".format),
        RATE | {"units": "1.25uV"},
    ),
    "volts": (table(["t", *(f"{n} [V]" for n in LEADS)], scale=1e-3, cell="{:.6E}".format), {}),
    "renamed": (
        table(["time", *(f"CH{n} (mV)" for n in range(8))]),
        {"columns": [f"ch{n}={lead}" for n, lead in enumerate(LEADS)]},
    ),
    "a lead a row": (across, RATE),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_angle_is_that_of_the_dicom_file(tmp_path, angles_deg, form):
    write, options = FORMS[form]
    write(tmp_path / "r")  # With no suffix, so that only the content can tell the format.
    recording = read_recording(tmp_path / "r", **options)
    assert (recording.leads, recording.rate_hz, recording.notes) == (LEADS, RATE_HZ, ())
    # Half a step of the coarsest format, which is MUSE's.
    assert np.abs(recording.signals_mv - MV).max() < (0.00245 if form == "MUSE" else 0.00051)
    assert measure(recording)[0].angle_deg == pytest.approx(angles_deg[0], abs=0.2)
    assert replay(recording)[0].angle_deg == pytest.approx(angles_deg[1], abs=1.5)
