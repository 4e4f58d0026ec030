import numpy as np
import pytest

from qrstkit.ecg.reference import angles


@pytest.mark.parametrize(
    ("vector", "angle_deg"),
    [((2, 0, 0), 0), ((1, 1, 0), 45), ((0, 0, 3), 90), ((-1, 0, 3**0.5), 120), ((-5, 0, 0), 180)],
)
def test_the_angle_from_the_x_axis(vector, angle_deg):
    found = angles.angle_between_deg(np.array([1.0, 0, 0]), np.array(vector, dtype=float))
    assert found == pytest.approx(angle_deg)


def test_the_frontal_angle_ignores_z():
    assert angles.frontal_angle_deg(np.array([1.0, 0, 9]), np.array([1.0, 1, -4])) == pytest.approx(
        45
    )


def test_the_mean_vector_takes_only_what_reaches_70_percent():
    loop = np.repeat([[0, 0, 0.69], [1.0, 0, 0], [0, 0.8, 0], [0, 0, 0.5]], 100, axis=0)
    assert angles.mean_vector(loop) == pytest.approx([0.5, 0.4, 0], abs=0.005)


def test_the_mean_vector_does_not_jump_as_a_sample_crosses_the_threshold():
    below, above = (
        angles.mean_vector(np.array([[0, 0.2, 0], [0, size, 0], [1, 0, 0], [0.9, 0, 0], [0, 0, 0]]))
        for size in (0.699, 0.701)
    )
    assert angles.angle_between_deg(below, above) < 0.5


def test_peak_area_and_tcrt_of_loops_worked_by_hand():
    qrs = np.repeat([[1.0, 0, 0], [0, 0.8, 0], [0, 0.1, 0]], [100, 100, 200], axis=0)
    t = np.array([[0.1, 0, 0], [0.3, 0, 0], [0.1, 0, 0]])
    assert angles.peak_angle_deg(qrs, t) == pytest.approx(0)
    assert angles.area_angle_deg(qrs, t) == pytest.approx(45)
    assert angles.total_cosine_r_to_t(qrs, t) == pytest.approx(0.5, abs=0.005)
