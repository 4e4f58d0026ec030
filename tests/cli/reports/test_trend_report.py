"""The report of two weeks, in Chromium."""

import json
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from qrstkit import summarise_recording, synthetic_ecg
from qrstkit.cli.reports.trend_charts import draw_trend
from qrstkit.device_sim.files.stream_log import StreamInfo, first_line
from qrstkit.device_sim.trend.source import open_trend_source
from qrstkit.device_sim.trend.strips import strips_of
from support.commands import qrstkit, write_record
from support.logs import windows, write_log
from support.pages import readable_report

NOTE = "<img src=x onerror=\"document.title='run'\">"
#: The front end's clock is 1% slow.
STEP_S = 10.1


def window(n, start_s):
    hour = (start_s / 3600 + 22) % 24
    is_off = 2 * 86400 <= start_s < 2 * 86400 + 3600
    angle = None if is_off else 40.0 if start_s < 400_000 else 90.0
    t_vector = [round(100 * f(np.radians(angle or 0))) for f in (np.cos, np.sin)]
    return {
        "type": "window",
        "first_sample": 2500 * n,
        "start_s": start_s,
        "status": "lead_off" if is_off else "ok",
        **dict.fromkeys(("angle_deg", "low_deg", "high_deg"), angle),
        "heart_rate_bpm": 55.0 if hour < 6 else 80.0,
        "arms_swapped": False,
        "vectors": [100, 0, 0, *t_vector, 0],
    }


@pytest.fixture(scope="module")
def worn(tmp_path_factory):
    """Fourteen days from 22:00, of which the first 200 s have their samples.

    To be quick, only the first three days and two hours of each later one have results.
    """
    folder = tmp_path_factory.mktemp("worn")
    first, second = (
        synthetic_ecg(angle_deg=angle, duration_s=100, rate_hz=250).recording.select("I,II,V2")
        for angle in (40, 140)
    )
    write_record(
        folder, "worn", replace(first, signals_mv=np.vstack([first.signals_mv, second.signals_mv]))
    )
    info = StreamInfo("ble://patch", "patch", first.leads, 250, "device", "0" * 64, "three-lead")
    starts_s = [round(n * STEP_S, 1) for n in range(int(14 * 86400 / STEP_S))]
    entries = [window(n, s) for n, s in enumerate(starts_s) if s < 3 * 86400 or s % 86400 > 79200]
    entries += [
        {"type": "marker", "time_s": 101.0, "text": "button", "origin": "button"},
        {"type": "marker", "time_s": 9000.0, "text": NOTE, "origin": "host"},
    ]
    lines = [first_line(info, datetime.fromisoformat("2026-03-01T22:00:00+01:00"))]
    lines += (json.dumps(entry).encode() + b"\n" for entry in entries)
    (folder / "worn.jsonl").write_bytes(b"".join(lines))
    done = qrstkit("trend", folder / "worn", "--report", folder / "worn.html", "--json")
    assert done.status == 0, done.err
    return folder, json.loads(done.out)


def test_days_and_hours_are_the_clocks_and_count_true_time(worn):
    _, found = worn
    first, second, third, *_ = days = found["days"]
    assert len(days) == 15 and first["start_s"] == -22 * 3600
    assert first["worn_s"] == pytest.approx(2 * 3600, abs=STEP_S)
    assert second["worn_s"] == second["usable_s"] == pytest.approx(24 * 3600, abs=STEP_S)
    assert third["worn_s"] == pytest.approx(23 * 3600, abs=2 * STEP_S)
    assert (second["min_rate_bpm"], second["max_rate_bpm"]) == (55, 80)
    assert second["mean_rate_bpm"] == pytest.approx((6 * 55 + 18 * 80) / 24, abs=0.1)
    assert [hour["mean_rate_bpm"] for hour in found["hours"][:9]] == [80] * 2 + [55] * 6 + [80]
    assert [day["median_angle_deg"] for day in (second, days[-1])] == [40, 90]
    assert [marker["origin"] for marker in found["markers"]] == ["button", "host"]


def test_a_strip_lies_at_its_events_sample_and_has_each_sides_beat(worn):
    source = open_trend_source(worn[0] / "worn")
    at_the_join, gone = strips_of(source, [(101.0, 101.0), (9000.0, 9000.0)])
    assert gone.signals_mv is gone.before_mv is gone.after_mv is None
    assert at_the_join.signals_mv.shape == (2500, 3) and at_the_join.event_s == 5
    qrs, t = slice(15, 30), slice(40, 70)
    before, after = at_the_join.before_mv, at_the_join.after_mv
    assert np.corrcoef(before[qrs].ravel(), after[qrs].ravel())[0, 1] > 0.95
    assert np.corrcoef(before[t].ravel(), after[t].ravel())[0, 1] < 0.5


@pytest.mark.parametrize("marker_s", [0.1, 19.9, 24.0, 27.5])
def test_a_markers_strip_holds_the_marker_also_at_either_end(tmp_path, marker_s):
    """The samples end at 27 s, after the last window and before the last marker."""
    samples = synthetic_ecg(duration_s=27, rate_hz=250).recording.select("I,II,V2")
    write_record(tmp_path, "end", samples)
    source = open_trend_source(write_log(tmp_path / "end.jsonl", windows(0, 20)))
    (strip,) = strips_of(source, [(marker_s, marker_s)])
    first_s = marker_s - strip.event_s
    assert 0 < strip.event_s < 10
    assert np.isfinite(strip.signals_mv[:, 0]).sum() == pytest.approx(
        250 * min(27 - first_s, 10), 1e-3
    )


def test_a_strip_that_begins_in_a_pause_does_not_ring_at_the_electrodes_offset(tmp_path):
    samples = synthetic_ecg(duration_s=30, rate_hz=250).recording.select("I,II,V2")
    signals_mv = samples.signals_mv + 25
    signals_mv[: 250 * 15] = np.nan
    write_record(tmp_path, "woken", replace(samples, signals_mv=signals_mv))
    source = open_trend_source(write_log(tmp_path / "woken.jsonl", windows(15, 25), every_s=60))
    (strip,) = strips_of(source, [(15.0, 15.0)])
    assert np.isnan(strip.signals_mv[:1250]).all() and strip.after_mv is not None
    assert 0.5 < np.abs(strip.signals_mv[1250:]).max() < 3


def test_a_steady_heart_rate_is_not_magnified(tmp_path):
    figure = draw_trend(summarise_recording(write_log(tmp_path / "a.jsonl", windows(0, 30))), False)
    [(low, high)] = [axes.get_ylim() for axes in figure.axes if axes.get_ylabel() == "bpm"]
    assert high - low == pytest.approx(20)


@pytest.mark.parametrize("width", [1280, 390])
def test_it_fits_the_screen_and_a_marker_stays_text(worn, tool, width):
    with readable_report(worn[0] / "worn.html", tool("chromium"), width) as page:
        assert page.locator("#days tr").nth(2).inner_text().split()[:3] == ["Mon", "02", "Mar"]
        pressed, noted, changed = page.locator("h3").all_inner_texts()
        assert pressed == "Sun 01 Mar 22:01:41 · elapsed 0:01:41 · Button pressed"
        assert noted.endswith(NOTE) and "Lasting change, 40° to 90°" in changed
        assert page.title() == "Trend · qrstkit"
        assert page.locator("img").count() == 3
