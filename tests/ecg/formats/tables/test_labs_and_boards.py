"""Exports of lab recorders and captures of boards: settings, blocks, counters, marks and clocks."""

from datetime import datetime, time

import h5py
import numpy as np
import pytest

from qrstkit.ecg.errors import FileError
from qrstkit.ecg.reading import read_recording
from support.ecg_files import COUNTS

MV = (COUNTS[:3000, [0, 1, 7]] * 0.005).round(3)
UV = np.rint(MV * 1000).astype(int)
ROWS = np.arange(len(MV))
LEADS = ("I", "II", "V2")
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def read(tmp_path):
    def written(*lines, **options):
        (tmp_path / "t.txt").write_text("\n".join(lines) + "\n", "utf-8")
        return read_recording(tmp_path / "t.txt", **options)

    return written


def table(*columns, delimiter="\t"):
    return [delimiter.join(map(str, row)) for row in zip(*columns, strict=True)]


def assert_placed(recording, kept=ROWS):
    expected = np.full_like(MV, np.nan)
    expected[kept] = MV[kept]
    assert (recording.leads, recording.rate_hz) == (LEADS, 500)
    np.testing.assert_allclose(recording.signals_mv, expected, atol=1e-9)


def keyed(*more, ranges="2.000 mV\t2.000 mV\t5.000 mV"):
    return ["Interval=\t0.002 s", "ChannelTitle=\tLead I\tLead II\tV2", f"Range=\t{ranges}", *more]


@pytest.mark.parametrize(
    "header",
    [
        keyed(),
        keyed("UnitName=\t*\t*\t*", "TopValue=\t*\t*\t*", "BottomValue=\t*\t*\t*"),
        keyed("UnitName=\tmV\tmV\tmV", "TopValue=\t2\t2\t5", ranges="10.000 V\t10.000 V\t2.000 V"),
        keyed(ranges="10.000 V\t10.000 V\t5.000 V"),
        ["t\tI\tII\tV2", "Range\t2 mV\t2 mV\t5 mV"],
        ["t\tI\tII\tV2", "s\t±2 mV\t±2 mV\t±5 mV"],
        ["Offset\tI\tII\tV2", "Gain:\t1\t1\t2"],
        ["t\tI (2 mV)\tII (2 mV)\tV2 (5 mV)"],
        ["t\tI\tII\tV2", "s\tmV\tmV\tmV", "Gain\t1000\t1000\t500", "Offset:\t0\t0\t0"],
        ["t\tI\tII\tV2", "Resolution\t1 uV\t1 uV\t5 uV", "Filter\t0.05 Hz\t0.05 Hz\t0.05 Hz"],
    ],
)
def test_a_row_of_settings_is_no_units_titles_or_samples(read, header):
    assert_placed(read(*header, *table(ROWS / 500, *MV.T)))


@pytest.mark.parametrize("delimiter", [",", ";", " "])
def test_keyed_settings_without_a_column_of_times(read, delimiter):
    lines = [*keyed(ranges="2.000 mV\t2.000 mV\t5000 µV"), *table(*MV.T[:2], UV[:, 2])]
    recording = read(*(line.replace("\t", delimiter) for line in lines))
    assert_placed(recording)
    assert recording.notes == ()


def test_counts_with_a_gain_for_each_lead_are_not_guessed(read):
    with pytest.raises(FileError, match="counts"):
        read("t\tI\tII\tV2", "Gain\t6\t6\t12", *table(ROWS / 500, *UV.T))


@pytest.mark.parametrize(("second", "pause"), [(None, 50), ("4.500050011574074e+04", 2000)])
def test_blocks_follow_one_another_after_a_gap(read, second, pause):
    times = [[f"ExcelDateTime=\t{days}\tx"] * bool(second) for days in ("4.50005e+04", second)]
    rows = table(ROWS / 500, *MV.T)
    recording = read(*keyed(*times[0]), *rows, *keyed(*times[1]), *rows[:700])
    expected = np.vstack([MV, np.full((pause, 3), np.nan), MV[:700]])
    np.testing.assert_allclose(recording.signals_mv, expected)
    assert "2 blocks (6 s, 1.4 s)" in recording.notes[0]
    assert recording.start == (second and datetime(2023, 3, 15, 12))


@pytest.mark.parametrize(
    ("old", "new", "what"),
    [("0.002", "0.001", "rate"), ("V2", "V5", "channels"), (" mV", " V", "units")],
)
def test_a_block_with_other_settings_is_refused(read, old, new, what):
    rows = table(ROWS / 500, *MV.T)
    with pytest.raises(FileError, match=f"line 3007 .* in its {what}"):
        read(*keyed(), *rows, *(line.replace(old, new) for line in keyed()), *rows)


@pytest.mark.parametrize(
    ("titles", "lengths", "delimiter"),
    [("min\tCH1\tCH2\tCH3\tCH9\t", "\t3000" * 4, "\t"), ("CH1\tCH2\tCH3\tCH9", "3000\t" * 4, "\t"),
     ("min,CH1,CH2,CH3,CH9,", ",3000 samples" * 4, ",")],
)  # fmt: skip
def test_a_list_of_channels_gives_their_names_and_units(read, titles, lengths, delimiter):
    listed = [
        "Lead I",
        "mV",
        "ECG II (.05 - 150 Hz)",
        "mV",
        "V2",
        "uV",
        "EMG (5 - 250 Hz)",
        "Volts",
    ]
    minutes = [[f"{n / 30000:.6g}" for n in ROWS]] * titles.startswith("min")
    rows = table(*minutes, *MV.T[:2], UV[:, 2], MV[::-1, 0], delimiter=delimiter)
    recording = read("a.acq", "2 msec/sample", "4 channels", *listed, titles, lengths, *rows)
    assert_placed(recording)
    assert (recording.high_pass_hz, recording.notes) == (0.05, ())


LOST = np.setdiff1d(ROWS, [*range(250, 325), 1000, *range(2040, 2050)])


@pytest.mark.parametrize("title", ["Sample Index", "x", "CH0"])
@pytest.mark.parametrize("modulus", [100, 256, 1 << 16])
def test_a_counter_places_its_rows_and_is_no_lead(read, modulus, title):
    sent = np.r_[LOST[:600], LOST[599:1500], LOST[1490:]]
    rows = table(*UV[sent].T, (sent + 7) % modulus)
    recording = read(f"I\tII\tV2\t{title}", *rows, rate_hz=500, units="uV")
    assert_placed(recording, LOST)
    assert ["86 samples" in recording.notes[0], "11 in all" in recording.notes[1]] == [True] * 2


def test_a_counter_of_packets_places_them_too(read):
    kept = np.setdiff1d(ROWS, range(997, 1037))
    sent = np.r_[kept[:1977], kept[1957:]]
    rows = table((sent + 3) // 20 % 64, *UV[sent].T)
    assert_placed(read("packet\tI\tII\tV2", *rows, rate_hz=500, units="uV"), kept)


@pytest.mark.parametrize("lost", [75, 256, 256 + 75])
def test_the_times_show_the_laps_that_a_short_counter_hides(read, lost):
    kept = np.setdiff1d(ROWS, range(1000, 1000 + lost))
    arrived = 1.6e9 + (ROWS // 8 + np.random.default_rng(0).uniform(0, 0.5, 375).repeat(8)) / 62.5
    rows = table(range(len(kept)), kept % 256, *UV[kept].T, arrived[kept])
    assert_placed(read("\tSample Index\tI\tII\tV2\tTimestamp", *rows, units="uV"), kept)


def test_a_counter_that_begins_again_is_a_gap(read):
    recording = read("n\tI\tII\tV2", *table(np.r_[:1700, :1300], *UV.T), rate_hz=500, units="uV")
    assert np.flatnonzero(np.isnan(recording.signals_mv[:, 0])).tolist() == [*range(1700, 1750)]


@pytest.mark.parametrize("form", ["{}, {}, {}", "I:{},II:{},V2:{}", "I : {}\tII = {}\tV2 : {}"])
@pytest.mark.parametrize("mark", ["!", "?", "*"])
def test_a_mark_is_a_missing_sample_and_labels_are_titles(read, form, mark):
    lines = [form.format(*UV[n]) if n in LOST else mark for n in ROWS]
    columns = None if "I" in form else "I,II,V2"
    assert_placed(read("ready", *lines, rate_hz=500, units="uV", columns=columns), LOST)


def test_a_capture_may_begin_with_a_long_run_of_marks(read):
    recording = read(*["!"] * 2500, *map(str, UV[:, 0]), "!", rate_hz=500, units="uV")
    np.testing.assert_allclose(recording.signals_mv[:, 0], [*[np.nan] * 2500, *MV[:, 0], np.nan])


def test_the_serial_monitors_own_timestamps_give_the_start(read):
    lines = (f"14:05:{n // 10 / 50:06.3f} -> {a},{b},{c}" for n, (a, b, c) in enumerate(UV))
    recording = read(*lines, units="uV", columns="time,I,II,V2")
    assert_placed(recording)
    assert recording.start == time(14, 5)


def jittered(style):
    late = np.random.default_rng(1).uniform(0, 1, len(ROWS))
    return {
        "each row": np.sort(ROWS / 500 + 0.004 * late),
        "each packet": ROWS // 20 / 25 + 0.015 * late[ROWS // 20],
        "a millisecond apart": ROWS // 20 / 25 + ROWS % 20 / 1000,
    }[style]


@pytest.mark.parametrize("rate_hz", [None, 500])
@pytest.mark.parametrize("packets", [[], [40], [9, 21, 22, 37, 50, 58, 71, 90, 99, 104, 120, 133]])
@pytest.mark.parametrize("style", ["each row", "each packet", "a millisecond apart"])
def test_lost_packets_behind_an_uneven_clock_are_gaps(read, style, packets, rate_hz):
    kept = ROWS[~np.isin(ROWS // 20, packets)]
    rows = table((5e4 + 1000 * jittered(style)[kept]).round(2), *UV[kept].T)
    recording = read("Timestamp\tI\tII\tV2", *rows, rate_hz=rate_hz, units="uV")
    missing = np.flatnonzero(np.isnan(recording.signals_mv[:, 0]))
    assert (recording.rate_hz, len(recording.signals_mv)) == (500, pytest.approx(3000, abs=6))
    assert np.unique((missing + 10) // 20)[:1].tolist() == packets[:1]
    assert len(missing) == pytest.approx(20 * len(packets), abs=6)


def test_losses_that_jitter_hides_need_the_rate_and_are_then_gaps(read):
    generator = np.random.default_rng(0)
    kept = ROWS[(generator.random(300) > 0.2).repeat(10)]
    arrived = np.maximum.accumulate(ROWS // 10 / 50 + generator.uniform(0, 0.05, 300).repeat(10))
    lines = ["time (s)\tI\tII\tV2", *table(arrived[kept], *MV[kept].T)]
    with pytest.raises(FileError, match=r"too uneven .* --rate"):
        read(*lines)
    assert read(*lines, rate_hz=500).duration_s == pytest.approx(6, abs=0.1)


def test_times_that_lose_a_decimal_midway_show_no_loss(read):
    minutes = [f"{9.93 + n / 30000:.6g}" for n in ROWS]
    assert_placed(read("min\tI\tII\tV2", *table(minutes, *MV.T)))


def test_a_packet_that_came_twice_is_dropped_by_its_times(read):
    sent = np.r_[:1000, 980:3000]
    assert_placed(read("t\tI\tII\tV2", *table(sent / 500, *MV[sent].T)))


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_hdf5_with_a_counter_and_labels_is_read_while_it_is_open(tmp_path, mode):
    with h5py.File(tmp_path / "s.h5", "w") as file:
        device = file.create_group("00:07")
        device.attrs["sampling rate"] = 500
        device["raw/nSeq"] = LOST[:, None].astype("u2")
        for number, sensor in enumerate(["ECG", "EDA"], start=1):
            device[f"raw/channel_{number}"] = (32768 + 20 * UV[LOST, number : number + 1]).astype(
                "u2"
            )
            device[f"raw/channel_{number}"].attrs.update(label=f"CH{number}", sensor=sensor)
    with h5py.File(tmp_path / "s.h5", mode) as held:
        recording = read_recording(tmp_path / "s.h5")
        assert held["00:07/raw/nSeq"][1] == 1
    assert (recording.leads, recording.duration_s) == (("ECG CH1",), 6)
    assert not recording.amplitudes_known


@pytest.mark.parametrize("error", [MemoryError(), OSError("memory allocation failed for chunk")])
def test_a_lack_of_memory_is_not_called_damage(tmp_path, monkeypatch, error):
    def failing(*arguments):
        raise error

    with h5py.File(tmp_path / "s.h5", "w") as file:
        file["ecg"] = MV
    monkeypatch.setattr(h5py.Dataset, "__getitem__", failing)
    with pytest.raises(FileError, match="does not fit in the memory"):
        read_recording(tmp_path / "s.h5", rate_hz=500)
