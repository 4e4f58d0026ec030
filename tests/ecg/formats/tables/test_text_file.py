import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qrstkit.ecg.errors import FileError, QrstkitError
from qrstkit.ecg.formats.tables import text_file
from qrstkit.ecg.reading import find_recordings, read_recording

WAVE_MV = np.sin(np.arange(3000) / 20).round(3)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def read(tmp_path):
    def written(*lines, **options):
        (tmp_path / "t.csv").write_text("\n".join(lines) + "\n", "utf-8")
        return read_recording(tmp_path / "t.csv", **options)

    return written


def timed(times, title="time (s)"):
    return [f"{title},II (mV)", *(f"{t},{mv}" for t, mv in zip(times, WAVE_MV, strict=False))]


def clean():
    return timed(np.arange(3000) / 500)


def gaps(recording):
    return np.flatnonzero(np.isnan(recording.signals_mv[:, 0])).tolist()


@pytest.mark.parametrize(
    ("rate_hz", "decimals"),
    [(360, 3), (128, 3), (500, 2), (700, 3), (977, 3), (1024, 3), (512.5, 6)],
)
def test_rounded_times_give_the_rate_and_no_gap(read, rate_hz, decimals):
    recording = read(*timed((np.arange(3000) / rate_hz).round(decimals)))
    assert (recording.rate_hz, recording.notes) == (rate_hz, ())
    np.testing.assert_array_equal(recording.signals_mv[:, 0], WAVE_MV)


@pytest.mark.parametrize("step", [0.004, 4, 4000, 4_000_000, 0.004 / 86400])
def test_the_unit_of_time_is_the_one_that_gives_an_ecgs_rate(read, step):
    assert read(*timed(np.arange(3000) * step, "time")).rate_hz == 250


def test_times_of_arrival_give_the_rate_with_a_note(read):
    late_s = np.random.default_rng(0).uniform(0, 0.02, 300).repeat(10)
    recording = read(*timed(np.arange(3000) // 10 / 25 + late_s))
    assert (recording.rate_hz, gaps(recording)) == (250, [])
    assert "uneven" in recording.notes[0]


@pytest.mark.parametrize("missing", [[700], list(range(700, 1200)), [90, 91, 2500]])
@pytest.mark.parametrize(("rate_hz", "title"), [(500, "time"), (360, "time"), (1, "sample")])
def test_missing_rows_are_gaps(read, missing, rate_hz, title):
    lines = timed((np.arange(3000) / rate_hz).round(3), title)
    kept = [line for row, line in enumerate(lines, start=-1) if row not in missing]
    recording = read(*kept, rate_hz=500 if title == "sample" else None)
    assert recording.rate_hz == (500 if title == "sample" else rate_hz)
    assert gaps(recording) == sorted(missing)
    assert f"{len(missing)} samples are missing" in recording.notes[0]


@pytest.mark.parametrize("cell", ["", '""', "NaN", "NA", "#N/A", "-", "null", "inf"])
def test_an_empty_cell_is_a_gap(read, cell):
    lines = clean()
    lines[2001] = f"4.0,{cell}"
    assert gaps(read(*lines)) == [2000]


def test_without_times_a_run_of_empty_rows_is_a_gap_and_a_lone_one_is_not(read):
    rows = [f"{mv},{-mv}" for mv in WAVE_MV]
    lines = ["I (mV),V1 (mV)", *rows[:10], ",", "", *rows[10:20], *[","] * 5, *rows[25:], ","]
    recording = read(*lines, rate_hz=500)
    assert gaps(recording) == [20, 21, 22, 23, 24]
    assert (len(recording.signals_mv), len(recording.notes)) == (3000, 2)


@pytest.mark.parametrize(
    ("row", "line", "note"),
    [
        (1000, "time (s),II (mV)", None),
        (1000, "# electrode pressed", None),
        (1000, "1.996,-0.359", "repeat the time"),
        (3001, "Mean,0.01", "not read: line 3002"),
        (3001, "6", None),
        (1, ",-", None),
        (3001, "```", None),
    ],
)
def test_rows_that_are_no_samples_are_passed_over(read, row, line, note):
    lines = clean()
    recording = read(*lines[:row], line, *lines[row:])
    np.testing.assert_array_equal(recording.signals_mv[:, 0], WAVE_MV)
    assert note in recording.notes[0] if note else not recording.notes


@pytest.mark.parametrize("row", [1, 2, 3, 2500])
def test_a_bad_cell_is_named_with_its_line(read, row):
    lines = clean()
    lines[row] = f"{(row - 1) / 500},0.l2"
    with pytest.raises(FileError, match=rf"line {row + 1}: II \(mV\) is '0.l2'"):
        read(*lines)


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (["II (mV)", *map(str, WAVE_MV)], {}, "no column of times.*--rate"),
        (timed(range(3000), "time"), {}, "no clear unit.*--rate"),
        (timed(np.arange(3000) * 2), {}, "0.5 Hz.*--rate"),
        (timed(np.arange(3000) % 2000 / 500), {}, "goes back at line 2002.*--rate"),
        (timed(np.arange(3000)[::-1] / 500), {"rate_hz": 500}, "Sort the rows"),
        (timed(np.r_[:2000, 2000:4000:2] / 500), {}, "changes its rate"),
        (timed(np.r_[:2999, 1e30] / 500), {}, "leaps"),
        (["II (adu)", *map(str, WAVE_MV)], {"rate_hz": 500}, "counts.*--units"),
        (["II", *map(str, WAVE_MV * 1e5)], {"rate_hz": 500}, "states no units.*--units"),
        (["t,I,II", *(f"0,{n:03},1,{n},2,{n}" for n in range(99))], {}, "semicolons"),
        ([*clean()[:2500], "4.998,0,5", *clean()[2501:]], {}, "line 2501: there are 3 cells"),
        (clean(), {"columns": "t,I,V1"}, "has 2 columns.*--columns names 3"),
        (["t,CH1", *clean()[1:]], {"columns": "CH2=II"}, "not there"),
        (clean(), {"units": "mmHg"}, "--units 'mmHg' is no voltage"),
        (clean(), {"rate_hz": 0}, "--rate 0"),
        (clean(), {"columns": "t,CH1=II"}, "--columns"),
        (["t,lead,mV", *(f"{n // 2},V{n % 2 + 1},0.1" for n in range(99))], {}, "Pivot"),
        (["time,II"], {}, "no column of numbers"),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_cause_and_the_flag(read, lines, options, message):
    with pytest.raises(QrstkitError, match=message):
        read(*lines, **options)


@pytest.mark.parametrize(("scale", "units"), [(1, "mV"), (1000, "µV"), (0.001, "V")])
def test_units_that_are_not_stated_are_guessed_aloud(read, scale, units):
    recording = read("II", *map(str, WAVE_MV * scale), rate_hz=500)
    np.testing.assert_allclose(recording.signals_mv[:, 0], WAVE_MV)
    assert f"taken as {units}" in recording.notes[0]


def test_a_flag_that_contradicts_the_file_is_never_obeyed_or_ignored_in_silence(read):
    assert "times give 500 Hz" in read(*clean(), rate_hz=250).notes[0]
    assert "--units is not used" in read(*clean(), units="uV").notes[0]
    assert "II as V1" in read(*clean(), columns="V1").notes[0]
    mended = read("II (mV)", *map(str, WAVE_MV * 1000), rate_hz=500, units="uV")
    np.testing.assert_allclose(mended.signals_mv[:, 0], WAVE_MV)
    assert len(mended.notes) == 1


@pytest.mark.parametrize(
    "header",
    [
        "Leads I, II, V2 of a patient\ntime,I (mV),V1 (mV)",
        "time,I (mV),V1 (mV)\n# leads I, II, V2",
        "s,mV,mV\ntime,I,V1",
        '"Time\n(s)","Lead I\n(mV)","Lead V1\n(mV)"',
    ],
)
def test_the_titles_are_told_from_the_rows_around_them(read, header):
    recording = read(header, *(f"{n / 500},{mv},{-mv}" for n, mv in enumerate(WAVE_MV)))
    assert (recording.leads, recording.notes) == (("I", "V1"), ())


@pytest.mark.parametrize("corner", ["lead", "Channel"])
def test_a_first_cell_that_names_its_row_makes_no_lead_of_the_times(read, corner):
    rows = (f"{n / 500},{mv},{-mv}" for n, mv in enumerate(WAVE_MV))
    recording = read(f"{corner},II,V1", "unit,mV,mV", "time,,", *rows)
    assert (recording.leads, recording.rate_hz, recording.notes) == (("II", "V1"), 500, ())
    np.testing.assert_array_equal(recording.signals_mv[:, 0], WAVE_MV)


@pytest.mark.parametrize("title", ["C2", "chest", "CH3"])
def test_a_missing_lead_points_to_the_column_that_may_hold_it(read, title):
    lines = [f"time,II,{title},HR", *(f"{n / 500},{mv},{-mv},60" for n, mv in enumerate(WAVE_MV))]
    with pytest.raises(FileError, match=f"no lead V2 .* among {title}, name it with --columns"):
        read(*lines).select(["V2"])
    chest = read(*lines, columns=f"{title}=V2").select(["V2"])
    np.testing.assert_array_equal(chest.signals_mv[:, 0], -WAVE_MV)


def test_a_table_may_start_with_a_long_gap(read):
    lines = clean()
    lines[1:2501] = [f"{n / 500}," for n in range(2500)]
    assert gaps(read(*lines)) == list(range(2500))
    untimed = read("I (mV),V1 (mV)", *[","] * 9, *(f"{mv},{-mv}" for mv in WAVE_MV), rate_hz=500)
    assert gaps(untimed) == list(range(9))


def test_thousands_are_known_though_the_first_comes_late(read):
    cells = [f"{uv:,.0f}".replace(",", ".") for uv in np.r_[WAVE_MV * 900, 1234, 1000]]
    recording = read("II (µV)", *cells, rate_hz=500)
    assert recording.signals_mv[-2:, 0].tolist() == [1.234, 1.0]


UV = (WAVE_MV * 1000).astype(int).tolist()
OPENSIGNALS = {
    "sensor": ["EDA", "ECG"],
    "label": ["A1", "A2"],
    "column": ["nSeq", "A1", "A2"],
    "sampling rate": 1000,
}
DEVICES = {
    "Apple Watch": (
        'Name,A B\nDevice,"Watch6,1"\nSample Rate,512.5 hertz\n\n\nLead,Lead I\nUnit,µV\n',
        "{uv}.000",
        (512.5, "I"),
    ),
    "Apple Watch in German": (
        'Gerät,"Watch6,1"\nMessrate,"512,5 Hertz"\n\n\nAbleitung,Ableitung I\nEinheit,µV\n',
        "{uv},000",
        (512.5, "I"),
    ),
    "Polar": (
        "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]",
        "2024-01-01T10:00:{packet:06.3f};{ns};{ms};{uv}",
        (130, "ecg"),
    ),
    "OpenBCI": (
        "%OpenBCI Raw EXG Data\n%Sample Rate = 130 Hz\n"
        "Sample Index, EXG Channel 0, Accel Channel 0, Other, Timestamp, Timestamp (Formatted)",
        "{wrapped}, {uv}.0, 0.04, 192, {packet}, 2024-01-01 10:00:{packet:06.3f}",
        (130, "EXG Channel 0"),
    ),
    "OpenSignals": (
        f"# OpenSignals Text File Format\n# {json.dumps({'00:07': OPENSIGNALS})}\n# EndOfHeader",
        "{wrapped}\t512\t{uv}\t",
        (1000, "ECG A2 counts"),
    ),
    "Shimmer": (
        '"sep=\t"\nS_Timestamp_Unix_CAL\tS_ECG_EMG_Status1_CAL\tS_ECG_LL-RA_24BIT_CAL\t'
        "S_ECG_RESP_24BIT_CAL\t\nms\tno_units\tmV\tmV\t",
        "{ms}\t128\t{mv}\t3.1\t",
        (130, "II"),
    ),
}


@pytest.mark.parametrize("device", DEVICES)
def test_exports_in_the_form_of_common_devices(read, device):
    header, row, (rate_hz, lead) = DEVICES[device]
    rows = (
        row.format(
            uv=uv,
            mv=uv / 1000,
            ms=n * 1000 / 130,
            ns=599_616_050_941_733_632 + n * 10**9 // 130,
            packet=n // 26 / 5,
            wrapped=n % 256,
        )
        for n, uv in enumerate(UV)
    )
    recording = read(header, *rows, units="uV" if device == "OpenSignals" else None)
    assert (recording.rate_hz, recording.leads) == (rate_hz, (lead,))
    np.testing.assert_allclose(recording.signals_mv[:, 0], np.array(UV) / 1000)


def test_where_the_file_is_cut_into_batches_changes_nothing(read, monkeypatch):
    lines = clean()
    lines[900:1000] = ["", "# a pause"]
    lines[2000] = lines[2000].split(",")[0] + ","
    whole = read(*lines)
    monkeypatch.setattr(text_file, "_BATCH_CHARACTERS", 333)
    np.testing.assert_array_equal(read(*lines).signals_mv, whole.signals_mv)
    assert len(gaps(whole)) == 101


def test_a_folder_gives_its_recordings_and_passes_over_other_tables(tmp_path):
    rows = np.random.default_rng(0).uniform(0, 180, (500, 3)).round(1)
    for name, titles in {
        "results.csv": "record,start_s,angle_deg",
        "people.csv": "ecg_id,age,weight",
        "features.csv": "R_I,R_II,ST_V2",
        "motion.csv": "x,y,z",
    }.items():
        np.savetxt(tmp_path / name, rows, delimiter=",", header=titles, comments="")
    np.save(tmp_path / "weights.npy", rows)
    (tmp_path / "README").write_text("Recorded in 2024, on 3 wards.\n" * 200)
    (tmp_path / "ecg.txt").write_text("\n".join(clean()))
    assert find_recordings([tmp_path]) == [tmp_path / "ecg.txt"]


CELLS = st.sampled_from(
    ["", "0", "1", "-1", "0,5", "1.234", "1e308", "-1e308", "1e-320", "nan", '"', "#", "(", "time",
     "II", "mV", "(ms)", "x", "12:00:01", "9999-12-31T23:59:59", "fs=0", "fs=500", "\0", "²"]
) | st.text(max_size=4)  # fmt: skip


@settings(max_examples=250)
@given(
    st.lists(st.lists(CELLS, max_size=4), max_size=8),
    st.sampled_from(",;\t |"),
    st.sampled_from([0, 1, 30]),
    st.sampled_from([{}, {"rate_hz": 500}, {"rate_hz": 500, "units": "uV", "columns": "t,I"}]),
)
def test_any_table_gives_a_recording_or_a_file_error(
    tmp_path_factory, rows, delimiter, place, options
):
    lines = [line.replace(",", delimiter) for line in clean()[:30]] if place else []
    lines[place:place] = map(delimiter.join, rows)
    path = tmp_path_factory.mktemp("table") / "t.csv"
    path.write_text("\n".join(lines), "utf-8")
    try:
        assert read_recording(path, **options).duration_s > 0
    except FileError as error:
        assert error.path == str(path)
