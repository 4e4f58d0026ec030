import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qrstkit import FileError
from qrstkit.device_sim.files.log_entries import ChangeReport
from qrstkit.device_sim.files.stream_log import ON_DEVICE, StreamInfo, StreamLog, first_line
from qrstkit.device_sim.pipeline.constants import Constants
from qrstkit.device_sim.trend.logged import logged_results, survey_log
from qrstkit.device_sim.trend.series import MOST_SPANS, follow, summarise

INFO = StreamInfo("a port", "a patch", ("I", "II", "V2"), 250, ON_DEVICE, "ab12", None)
WINDOW = {
    **{"type": "window", "start_s": 0, "status": "ok", "arms_swapped": False},
    **{"angle_deg": 45.0, "low_deg": 35.0, "high_deg": 60.0, "heart_rate_bpm": 70.0},
    "vectors": [100, 0, 0, 70, 70, 0],
}
CHANGE = {
    **{"type": "change", "began_s": -200, "marked_s": -80, "moved": ["t"]},
    **{"before_deg": 20, "after_deg": 45, "qrs_turn_deg": 1, "t_turn_deg": 25},
}
VALUES = st.none() | st.text(max_size=2) | st.integers(-999, 999) | st.floats(-999, 999)
VALUES |= st.sampled_from([float("nan"), float("inf"), 10**400])


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "day.jsonl"

    def written(entries):
        lines = "".join(json.dumps(entry) + "\n" for entry in entries)
        path.write_bytes(first_line(INFO, None) + lines.encode())
        return StreamLog.named(path.with_suffix(""))

    return written


def trend_of(log):
    return summarise(follow(logged_results(log), Constants()), survey_log(log).duration_s)


def test_time_without_results_counts_against_the_coverage(write):
    log = write([CHANGE, *(WINDOW | {"start_s": s} for s in (-6.5, 3.5, 13.5, 47, 57))])
    assert [result.start_s for result in logged_results(log)] == [3.5, 13.5, 23.5, 33.5, 47, 57]
    assert trend_of(log).statuses == {"ok": 4, "no_result": 2}
    assert [(c.marked_s, c.moved, c.after_deg) for c in log.entries(ChangeReport)] == [
        (-80, ("t",), 45)
    ]


def test_a_day_is_summed_up_in_a_bounded_number_of_medians(write):
    starts_s = [*range(0, 3600, 10), *range(82800, 86400, 10)]
    found = trend_of(
        write(WINDOW | {"start_s": s, "heart_rate_bpm": 1 + s // 20} for s in starts_s)
    )
    assert (found.span_s, len(found.series["coverage"])) == (120, MOST_SPANS)
    assert found.series["heart_rate_bpm"][:2] == [3.5, 9.5]
    assert found.series["coverage"][29:31] == [1, 0]
    assert (found.coverage, found.baseline_deg, found.changes) == (1 / 12, 45, [])


@pytest.mark.parametrize(
    ("field", "cause"),
    [
        ({"start_s": 20}, "at 20 s goes back in time"),
        ({"vectors": [1]}, "line 3 is damaged"),
    ],
)
def test_a_bad_line_is_named(write, field, cause):
    with pytest.raises(FileError, match=cause):
        trend_of(write([WINDOW | {"start_s": 50}, WINDOW | field]))


@given(st.dictionaries(st.sampled_from([*WINDOW, *CHANGE]), VALUES | st.lists(VALUES), max_size=2))
def test_any_fields_give_a_trend_or_a_message(write, fields):
    learned = [WINDOW | {"start_s": 10 * n} for n in range(20)]
    log = write([*learned, WINDOW | {"start_s": 200} | fields, CHANGE | fields])
    with suppress(FileError):
        assert all(0 <= change.after_deg <= 180 for change in log.entries(ChangeReport))
        assert trend_of(log).statuses["ok"] >= 20
