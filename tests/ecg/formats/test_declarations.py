"""What a file says beside its samples is read, and survives a conversion."""

import tracemalloc
from dataclasses import replace
from datetime import date, datetime, time

import edfio
import numpy as np
import pytest
import wfdb

from qrstkit.device_sim.conversion import convert, events_among
from qrstkit.ecg.formats.declarations import declared_filters
from qrstkit.ecg.reading import example_recording, find_recordings, open_recording, read_recording
from qrstkit.ecg.recording import Annotation, Recording
from support.ecg_files import COUNTS

MV = COUNTS[:, [0, 1, 7]] * 0.005
PLAIN = Recording("plain", 500, ("I", "II", "V2"), MV)
PAIN = Annotation(3, 0, "Brustschmerz, stärker")
STAIRS = Annotation(4.5, 2, "stairs")


def night(path, **header):
    signals = [
        edfio.EdfSignal(mv, 500, label=lead, physical_dimension="mV", prefiltering=filters)
        for lead, mv, filters in zip(
            PLAIN.leads, MV.T, ["HP:0.5Hz LP:40Hz N:50Hz"] * 3, strict=True
        )
    ]
    notes = [edfio.EdfAnnotation(3, None, PAIN.text), edfio.EdfAnnotation(4.5, 2, STAIRS.text)]
    edfio.Edf(signals, annotations=notes, **header).write(path)
    return path


@pytest.mark.parametrize(
    ("text", "corners"),
    [
        ("HP:0.1Hz LP:75Hz N:60Hz", (0.1, 75, 60)),
        ("Filter 0,05-150 Hz, notch 50 Hz", (0.05, 150, 50)),
        ("mains 50-60 Hz; high-pass at 0.67 Hz", (0.67, 0, 0)),
        ("HP: DC; LP: 1 kHz", (0, 1000, 0)),
    ],
)
def test_filters_in_free_text(text, corners):
    assert declared_filters(text) == corners


@pytest.mark.parametrize("day", [None, date(2024, 2, 29)])
@pytest.mark.parametrize("suffix", [".edf", ".bdf", ".hea"])
def test_a_conversion_keeps_annotations_time_and_filters(tmp_path, suffix, day):
    source = night(
        tmp_path / "a.edf", starttime=time(22, 30), recording=edfio.Recording(startdate=day)
    )
    middle = convert(source, tmp_path / f"b{suffix}").path
    copy = read_recording(middle).select("II,V2").resampled(250)
    assert copy.start == (datetime(2024, 2, 29, 22, 30) if day else time(22, 30))
    assert copy.annotations == (PAIN, STAIRS)
    assert (copy.high_pass_hz, copy.low_pass_hz, copy.notch_hz) == (0.5, 40, 50)
    last = edfio.read_edf(convert(middle, tmp_path / "c.edf").path)
    assert (last.starttime, last.signals[0].prefiltering) == (
        time(22, 30),
        "HP:0.5Hz LP:40Hz N:50Hz",
    )
    assert [(a.onset, a.text) for a in last.annotations] == [(3, PAIN.text), (4.5, STAIRS.text)]


def test_annotations_count_from_the_first_sample_of_a_start_between_two_seconds(tmp_path):
    recording = read_recording(night(tmp_path / "a.edf", starttime=time(1, 2, 3, 250_000)))
    assert (recording.start, recording.annotations) == (time(1, 2, 3, 250_000), (PAIN, STAIRS))


@pytest.mark.parametrize("suffix", [".edf", ".hea", ".csv"])
def test_an_unknown_time_is_not_invented(tmp_path, suffix):
    copy = read_recording(convert(PLAIN, tmp_path / f"b{suffix}").path)
    assert (copy.start, copy.high_pass_hz, copy.amplitudes_known) == (None, 0, True)


@pytest.mark.parametrize("suffix", [".edf", ".hea", ".csv"])
def test_what_limits_a_measurement_survives_any_format(tmp_path, suffix):
    source = replace(PLAIN, high_pass_hz=0.5, derived_leads=("V2",), amplitudes_known=False)
    copy = read_recording(convert(source, tmp_path / f"b{suffix}").path)
    assert (copy.high_pass_hz, copy.derived_leads, copy.amplitudes_known) == (0.5, ("V2",), False)


def test_a_lead_computed_from_a_derived_one_is_derived():
    recording = replace(PLAIN, derived_leads=("II",))
    assert recording.select("I,aVF,V2").derived_leads == ("aVF",)
    assert recording.select("I,V2").derived_leads == ()


def test_csv_says_what_it_cannot_hold(tmp_path):
    written = convert(night(tmp_path / "a.edf", starttime=time(22, 30)), tmp_path / "b.csv")
    assert written.notes == ("CSV holds no annotations or time of day. Write EDF+ to keep them.",)


def test_beat_labels_and_rhythms_of_the_wfdb_library_go_round(tmp_path):
    header = convert(PLAIN, tmp_path / "a.hea").path
    samples, symbols = np.array([18, 77, 2370, 4900]), ["+", "N", "V", "/"]
    wfdb.wrann(
        "a", "atr", samples, symbols, aux_note=["(AFIB", "", "", ""], write_dir=str(tmp_path)
    )
    found = read_recording(header).annotations
    assert [a.text for a in found] == ["(AFIB", "beat N", "beat V", "beat /"]
    assert events_among([*found, Annotation(0, 10, "ok, 61 bpm")]) == [
        Annotation(0.036, 0, "(AFIB")
    ]
    convert(convert(header, tmp_path / "b.edf").path, tmp_path / "c.hea")
    copy = wfdb.rdann(str(tmp_path / "c"), "ann")
    assert (copy.sample.tolist(), copy.symbol[1:]) == (samples.tolist(), symbols[1:])
    header.with_suffix(".atr").write_bytes(b"cut")
    assert "a.atr cannot be read" in read_recording(header).notes[0]


def test_a_cart_gives_its_time_and_filters():
    example = example_recording()
    assert example.start == datetime(2013, 1, 25, 10, 59, 19)
    assert (example.high_pass_hz, example.low_pass_hz) == (0.05, 300)


@pytest.mark.parametrize(("scale", "known"), [(1, True), (1e-3, True), (205, False), (1000, False)])
def test_guessed_units_that_may_be_counts_give_no_amplitude(tmp_path, scale, known):
    values = np.rint(MV * scale) if scale > 1 else MV * scale
    np.savetxt(tmp_path / "t.csv", values, delimiter=",", header="I,II,V2", comments="")
    assert read_recording(tmp_path / "t.csv", rate_hz=500).amplitudes_known == known
    assert read_recording(tmp_path / "t.csv", rate_hz=500, units="4.88uV").amplitudes_known


def test_a_day_of_gap_between_segments_of_one_file_takes_no_memory(tmp_path):
    counts, gap = COUNTS[:, :2].astype("<i2"), 86400 * 250
    counts.tofile(tmp_path / "w.dat")
    for name, frames, offset in [("w_layout", 0, 0), ("w_1", 2500, 0), ("w_2", 2500, 10_000)]:
        stored = f"w.dat 16+{offset}" if frames else "~ 0"
        signals = "".join(f"{stored} 200/mV 16 0 0 0 0 {lead}\n" for lead in ("I", "II"))
        (tmp_path / f"{name}.hea").write_text(f"{name} 2 250 {frames}\n{signals}")
    lines = [f"w/5 2 250 {gap + 5500}", "w_layout 0", "~ 500", "w_1 2500", f"~ {gap}", "w_2 2500"]
    (tmp_path / "w.hea").write_text("\n".join(lines))
    assert find_recordings([tmp_path]) == [tmp_path / "w.hea"]
    tracemalloc.start()
    stream = open_recording(tmp_path / "w.hea")
    known = np.concatenate([piece[np.isfinite(piece[:, 0])] for piece in stream.pieces()])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (stream.samples, stream.notes, peak < 40e6) == (gap + 5500, (), True)
    np.testing.assert_array_equal(known, counts / 200)
