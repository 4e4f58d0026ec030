import pytest

from qrstkit.device_sim.files.log_entries import WindowReport
from qrstkit.device_sim.files.sample_time import sample_at, true_time_s


def test_a_front_end_that_runs_2_percent_fast_takes_255_samples_a_true_second():
    latest = WindowReport(255 * 3600, 3600, None, "equal", rate_ratio=1.02)
    assert true_time_s(255 * 3610, 250, latest) == pytest.approx(3610)
    assert sample_at(3590, 250, latest) == pytest.approx(255 * 3590)
