import pytest

from qrstkit import DeviceSettings, summarise_recording
from qrstkit.device_sim.files.log_entries import ChangeReport
from qrstkit.device_sim.trend.source import open_trend_source
from support.logs import window, windows, write_log

THERE = ChangeReport(600, 720, ("qrs", "t", "angle"), 40, 90, 60, 70)
BACK = ChangeReport(1800, 1920, ("qrs", "t", "angle"), 90, 40, 60, 70)
REAL = ChangeReport(2400, 2520, ("t", "angle"), 40, 65, 0, 25)
FLAGGED = {"angle_deg": 90.0, "arms_swapped": True}
REFUSED = {"angle_deg": None, "status": "miswired", "wiring_fault": "RA and LA swapped"}


def wear(path, swapped, **fields):
    """Miswired from 600 to 1800 s, which goes unseen in one window of five; then a real change."""
    middle = [
        window(s, **{"angle_deg": 90.0} if s % 50 == 20 else swapped) for s in range(600, 1800, 10)
    ]
    entries = [
        *windows(0, 600, **fields),
        *middle,
        *windows(1800, 2400),
        *windows(2400, 2700, 65.0),
    ]
    return write_log(path / "wear.jsonl", [*entries, THERE, BACK, REAL])


@pytest.mark.parametrize("swapped", [FLAGGED, REFUSED])
def test_a_miswired_stretch_is_left_out_whole_with_the_changes_that_it_caused(tmp_path, swapped):
    summary = summarise_recording(wear(tmp_path, swapped))
    assert summary.trend.statuses == {"ok": 150, "miswired": 120}
    assert summary.source.logged_changes == [REAL]
    assert [c.began_s for c in summary.trend.changes] == [pytest.approx(REAL.began_s, abs=10)]
    assert summary.trend.miswired_span_s == (600, 1790)
    assert (summary.days[0].median_angle_deg, summary.source.miswired_changes) == (40, 2)
    assert "120 of 270 windows" in summary.notes[0] and "RA and LA swapped" in summary.notes[0]


def test_a_lone_flag_costs_only_its_own_window(tmp_path):
    entries = [window(s, arms_swapped=s % 200 == 0) for s in range(0, 1000, 10)]
    found = summarise_recording(write_log(tmp_path / "wear.jsonl", entries)).trend
    assert found.statuses == {"ok": 95, "miswired": 5}


def test_checked_wiring_keeps_flagged_windows_whether_given_now_or_to_the_device(tmp_path):
    checked = DeviceSettings(wiring_checked=True)
    for path, settings, logged in (
        (tmp_path / "now", checked, {}),
        (tmp_path / "then", None, {"settings": checked.words()}),
    ):
        source = open_trend_source(wear(path, FLAGGED, **logged), settings=settings)
        assert summarise_recording(source).trend.statuses == {"ok": 270}
        assert source.logged_changes == [THERE, BACK, REAL]
