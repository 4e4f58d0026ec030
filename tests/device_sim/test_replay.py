"""What `replay` refuses to give an angle for."""

from dataclasses import replace

import pytest

from qrstkit import FileError, example_recording, replay


def test_a_high_pass_that_cannot_be_undone_gets_no_angle():
    filtered = replace(example_recording(), high_pass_hz=5.0)
    with pytest.raises(FileError, match="high-pass at 5 Hz"):
        replay(filtered)
    assert replay(filtered, "none", leads="II")[0].heart_rate_bpm
