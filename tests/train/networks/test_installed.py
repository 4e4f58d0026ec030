import sys

import pytest

from qrstkit.ecg.errors import UnavailableError
from qrstkit.quantize.calibration import calibrate
from qrstkit.quantize.search import search_models
from qrstkit.train.fitting import train_model

JOBS = {
    "train": lambda path: train_model([path], "I,II"),
    "search": lambda path: search_models([path], "I,II", path.parent / "study"),
    "calibrate": calibrate,
}


@pytest.mark.parametrize("job", JOBS)
def test_without_the_extra_it_says_so_before_it_reads_a_recording(job, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "tensorflow", None)
    (unreadable := tmp_path / "ecg.hea").write_text("no header")
    with pytest.raises(UnavailableError, match="extra `train`"):
        JOBS[job](unreadable)
