import numpy as np
import pytest

from qrstkit.train.data.electrodes import moved_electrodes

#: I, II, and V1 to V6.
LEADS = np.array([7.0, 8, 0, 3, 9, 18, 30, 45])


def test_a_moved_electrode_reads_part_of_the_way_to_its_neighbour():
    shifts = np.array([[0, 1, 0, -1, 0, 0], [-1, 0, 0, 0, 0, 1], [0] * 6]) / 3
    read = LEADS @ moved_electrodes(shifts)
    assert read[0] == pytest.approx([7, 8, 0, 5, 9, 15, 30, 45])
    assert read[1] == pytest.approx([7, 8, -1, 3, 9, 18, 30, 50])
    assert read[2] == pytest.approx(LEADS)
