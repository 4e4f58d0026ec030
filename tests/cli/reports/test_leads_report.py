import matplotlib
import numpy as np

from qrstkit.cli.reports.leads import _draw_study
from qrstkit.cli.reports.page import STYLE
from qrstkit.train.leads.studies.sample_size import SampleSizeStudy, SufficientSize, training_sizes


def test_a_study_of_thousands_has_plain_numbers_on_its_log_axis():
    sizes = training_sizes(11_000)
    variability_uv = 50 + np.random.default_rng(0).random((len(sizes), 20, 1))
    sufficient = {"X": SufficientSize(470, 820, 820)}
    study = SampleSizeStudy(("I",), ("X",), 3000, 11_000, sizes, variability_uv, sufficient)
    with matplotlib.rc_context(STYLE):
        (axes,) = _draw_study(study, narrow=False).axes
        labels = {label.get_text() for label in axes.get_xticklabels(which="both")}
    assert axes.get_xscale() == "log"
    assert {"10", "100", "1,000", "10,000"} <= labels
    assert not any("$" in label for label in labels)
