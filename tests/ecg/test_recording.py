import numpy as np
import pytest

from qrstkit.ecg.errors import MissingLeadError, QrstkitError
from qrstkit.ecg.recording import Recording

PATCH = Recording(
    "p", 500, ("v2", "II", "I"), np.array([[7.0, 3, 1], [8, 5, np.nan]]), "ward/p.hea"
)


def test_leads_are_selected_by_name_and_derived_where_they_follow():
    chosen = PATCH.select(["III", "V2", "ii"])
    assert chosen.leads == ("III", "V2", "II")
    np.testing.assert_array_equal(chosen.signals_mv, [[2, 7, 3], [np.nan, 8, 5]])


def test_a_recorded_lead_is_preferred_to_its_derivation():
    recording = Recording("r", 500, ("I", "II", "III"), np.array([[1.0, 3, 9]]))
    assert recording.select(["III"]).signals_mv.item() == 9


def test_a_string_is_not_taken_letter_by_letter():
    assert PATCH.select("II").leads == ("II",)


def test_a_missing_lead_is_named_with_the_file_and_the_leads_found():
    assert PATCH.has(["aVF", "V2"])
    assert not PATCH.has(["I", "V6"])
    with pytest.raises(
        MissingLeadError, match=r"^ward/p.hea: no lead V6 \(found V2, II, I\)\. Use"
    ):
        PATCH.select(["I", "V6"])


@pytest.mark.parametrize(
    ("rate_hz", "leads", "cause"),
    [(0, ("I", "II"), "rate"), (500, ("I",), "shape"), (500, ("I", "i"), "twice")],
)
def test_an_inconsistent_recording_is_refused(rate_hz, leads, cause):
    with pytest.raises(QrstkitError, match=cause):
        Recording("r", rate_hz, leads, np.zeros((5, 2)))


def test_resampling_keeps_the_duration():
    recording = Recording("r", 360, ("I",), np.zeros((3600, 1))).resampled(250)
    assert (recording.rate_hz, recording.duration_s) == (250, 10)
