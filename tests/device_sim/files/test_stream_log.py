"""The stream log's entries, written and read, and what its times mean."""

import json
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qrstkit import FileError, replay, synthetic_ecg
from qrstkit.device_sim.conversion import log_annotations
from qrstkit.device_sim.files.log_entries import (
    EQUAL,
    BatteryReading,
    ChangeReport,
    DeviceFault,
    DeviceReset,
    Gap,
    LinkChange,
    LooseElectrodes,
    Marker,
    WindowReport,
)
from qrstkit.device_sim.files.stream_log import (
    ON_DEVICE,
    StreamInfo,
    StreamLog,
    first_line,
    log_line,
)
from qrstkit.device_sim.result import NO_RESULT, Result

INFO = StreamInfo("port", "board", ("I", "II"), 250, ON_DEVICE, "0" * 64, None, subject='S "1"\n')
NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)
VALUES = st.recursive(
    st.none() | st.integers() | st.floats() | st.text(max_size=3), lambda v: st.lists(v, max_size=4)
)


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    """The log with these lines, each as bytes, as JSON or as an entry."""
    header = tmp_path_factory.mktemp("log") / "a.hea"

    def line(given):
        if isinstance(given, dict):
            return json.dumps(given).encode() + b"\n"
        return given if isinstance(given, bytes) else log_line(given)

    def written(*lines):
        header.with_suffix(".jsonl").write_bytes(b"".join(map(line, lines)))
        return StreamLog.beside(header)

    return written


@pytest.fixture(scope="module")
def report():
    (window,) = replay(synthetic_ecg().recording, "three-lead-v2")
    result = Result.of(window, input_crc=7)
    return WindowReport(5000, 20.0, result, EQUAL, window.carry, wiring_fault="I inverted")


def lost(first_sample, start_s, **more):
    return WindowReport(first_sample, start_s, None, NO_RESULT, **more)


def test_every_entry_is_read_as_it_was_written(log, report):
    events = [
        Gap(10, 20),
        ChangeReport(10, 130, ("t",), 20, 45, 1, 25),
        Marker(1.5, "a\nb", "key"),
        BatteryReading(2, 2900, 66),
        DeviceReset(3, "fault", 0x8000),
        DeviceFault(4, "flash", "a sector"),
        LooseElectrodes(5, ("LL",)),
        LinkChange(6, "waiting", "closed"),
    ]
    written = log(first_line(INFO, NOON), *events, report)
    *found, window = written.entries()
    assert (written.info, written.started, found) == (INFO, NOON, events)
    assert (window.result, window.as_json()) == (report.result, report.as_json())
    assert window.carry.tolist() == report.carry.tolist()


def test_a_marker_after_a_day_at_one_percent_fast_lies_at_its_sample(log):
    day = lost(round(86400 * 252.5), 86400.0, rate_ratio=1.01)
    written = log(first_line(INFO, NOON), lost(0, 0.0), day, Marker(86404, "pain", "key"))
    (marker,) = (found for found in log_annotations(written) if found.text == "marker: pain")
    assert marker.onset_s == pytest.approx(86404 * 1.01, abs=0.004)


def test_an_entry_without_utc_is_dated_unless_it_follows_a_break_of_unknown_length(log):
    written = log(
        first_line(INFO, NOON),
        Marker(1, "", "key"),
        lost(0, 0.0),
        Marker(11, "", "button", time_estimated=True),
        lost(2501, 10.004, time_estimated=True),
        lost(900000, 3600.0, utc="2026-03-01T13:00:02.000+00:00"),
        Marker(3601, "", "button"),
    )
    times = [entry.utc and entry.utc[11:19] for entry in written.entries()]
    assert times == ["12:00:01", "12:00:00", None, None, "13:00:02", "13:00:03"]


@pytest.mark.parametrize(("streamed", "started"), [(True, NOON), (False, None)])
def test_the_date_that_version_1_gave_an_undated_download_is_not_believed(log, streamed, started):
    first = json.loads(first_line(INFO, NOON)) | {"version": 1}
    written = log(first, *[LinkChange(0, "streaming", "")] * streamed, lost(0, 0.0))
    assert written.started == started
    assert (next(written.windows()).utc is None) == (started is None)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_log_that_an_editor_has_saved_is_read_the_same(log, report, encoding):
    text = (first_line(INFO, NOON) + b"\n" + log_line(report)).decode().rstrip()
    written = log(text.replace("\n", "\r\n").encode(encoding))
    assert (written.info, [window.result for window in written.windows()]) == (
        INFO,
        [report.result],
    )


def test_a_newer_log_is_named(log):
    with pytest.raises(FileError, match="version 9"):
        log(json.loads(first_line(INFO, None)) | {"version": 9})


def test_a_window_refused_as_noise_has_no_heart_rate(report):
    noisy = replace(report, result=replace(report.result, status_code=4, angle_centideg=None))
    assert report.heart_rate_bpm
    assert (noisy.status, noisy.as_json()["heart_rate_bpm"]) == ("noise", None)


@given(st.sampled_from(["leads", "rate_hz", "model", "model_hash", "subject", "started"]), VALUES)
def test_a_first_line_with_any_value_is_sound_or_is_named(log, key, value):
    try:
        written = log(json.loads(first_line(INFO, None)) | {key: value})
    except FileError as error:
        assert "line 1 is damaged" in str(error)
    else:
        info = written.info
        assert all(isinstance(text, str) for text in (*info.leads, info.model_hash))
        assert all(isinstance(text, str | None) for text in (info.model, info.subject))
        assert written.started is None


@given(st.data(), VALUES)
def test_a_window_with_any_value_is_read_or_its_line_is_named(log, report, data, value):
    line = json.loads(log_line(report))
    line[data.draw(st.sampled_from(sorted(line.keys() - {"type"})))] = value
    try:
        (window,) = log(first_line(INFO, NOON), {"type": "later"}, line).windows()
    except FileError as error:
        assert "line 3 is damaged" in str(error)
    else:
        assert window.first_sample >= 0
        assert json.dumps(window.as_json(), allow_nan=False)
