"""Synthetic pairs of ECGs in which one thing is changed, and by how much each descriptor moves."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from qrstkit.ecg.leads import INDEPENDENT_LEADS, KORS
from qrstkit.ecg.recording import Recording


@dataclass(frozen=True)
class Heart:
    """Each wave is a raised cosine along its axis, with a side stroke that opens it to a loop."""

    seed: int
    qrs_ms: float = 96
    qt_ms: float = 400
    qrs_mv: float = 1.4
    qrs_side_mv: float = 0.4
    t_mv: float = 0.4
    t_side_mv: float = 0.05
    t_rise_share: float = 0.65
    angle_deg: float = 70
    st_mv: float = 0
    bpm: float = 60

    def vector_mv(self, ms):
        """At times from the QRS onset."""
        qrs_axis, across, side = Rotation.random(random_state=self.seed).as_matrix()
        turn = np.radians(self.angle_deg)
        t_axis = np.cos(turn) * qrs_axis + np.sin(turn) * across
        t_peak_ms = self.qrs_ms + self.t_rise_share * (self.qt_ms - self.qrs_ms)
        qrs = np.interp(ms, [0, self.qrs_ms], [0, np.pi])
        t = np.interp(ms, [self.qrs_ms, t_peak_ms, self.qt_ms], [0, np.pi / 2, np.pi])
        st = np.interp(
            ms, [self.qrs_ms / 2, 0.9 * self.qrs_ms, t_peak_ms, self.qt_ms], [0, 1, 1, 0]
        )
        sides = self.qrs_side_mv * np.sin(qrs) ** 2 * np.sin(2 * qrs)
        sides += self.t_side_mv * np.sin(t) ** 2 * np.sin(2 * t)
        return (
            np.outer(self.qrs_mv * np.sin(qrs) ** 2, qrs_axis)
            + np.outer(self.t_mv * np.sin(t) ** 2 + self.st_mv * st, t_axis)
            + np.outer(sides, side)
        )

    def recording(self, rng):
        """10 s of eight leads at 500 Hz, with 10 µV of white noise."""
        ms = (np.arange(0, 10_000, 2) + rng.uniform(500, 700)) % (60_000 / self.bpm)
        leads_mv = self.vector_mv(ms) @ np.linalg.pinv(KORS).T + rng.normal(0, 0.01, (5000, 8))
        return Recording("heart", 500, INDEPENDENT_LEADS, leads_mv)

    def truth(self):
        """From the heart vector itself, every 0.1 ms between its true bounds."""
        qrs = self.vector_mv(np.arange(0, self.qrs_ms, 0.1))
        t = self.vector_mv(np.arange(self.qrs_ms, self.qt_ms, 0.1))
        t_size = np.linalg.norm(t, axis=1)
        found = {
            "qrs_duration_ms": self.qrs_ms,
            "qt_interval_ms": self.qt_ms,
            "ventricular_gradient_mv_ms": (qrs.sum(axis=0) + t.sum(axis=0)) / 10,
            "angle_deg": self.angle_deg,
            "heart_rate_bpm": self.bpm,
            "j_vector_mv": t[0],
            "t_symmetry_percent": 100 * t_size[: t_size.argmax()].sum() / t_size.sum(),
        }
        for wave, loop in (("qrs", qrs), ("t", t)):
            on_axis = np.linalg.eigvalsh(loop.T @ loop).max() / np.sum(loop**2)
            found[f"{wave}_peak_mv"] = np.linalg.norm(loop, axis=1).max()
            found[f"{wave}_integral_mv_ms"] = np.linalg.norm(loop.sum(axis=0)) / 10
            found[f"{wave}_complexity_percent"] = 100 * (1 - on_axis)
        return found


#: What is changed in the follow-up, to move each descriptor.
CHANGES = {
    "qrs_duration_ms": {"qrs_ms": 126},
    "qt_interval_ms": {"qt_ms": 450},
    "qrs_peak_mv": {"qrs_mv": 1.0},
    "t_peak_mv": {"t_mv": 0.6},
    "qrs_integral_mv_ms": {"qrs_mv": 1.9},
    "t_integral_mv_ms": {"t_mv": 0.25},
    "qrs_complexity_percent": {"qrs_side_mv": 0.9},
    "t_complexity_percent": {"t_side_mv": 0.25},
    "ventricular_gradient_mv_ms": {"angle_deg": 110},
    "angle_deg": {"angle_deg": 45},
    "abs_angle_deg": {"angle_deg": 45},
    "heart_rate_bpm": {"bpm": 75},
    "j_vector_mv": {"st_mv": 0.1},
    "t_symmetry_percent": {"t_rise_share": 0.5},
}


def changed_pair(name, seed):
    """The baseline, the follow-up, and the true value of the descriptor `name`."""
    before, rng = Heart(seed), np.random.default_rng(seed)
    after, feature = replace(before, **CHANGES[name]), name.removeprefix("abs_")
    change = after.truth()[feature] - before.truth()[feature]
    unsigned = np.ndim(change) or name != feature
    return (
        before.recording(rng),
        after.recording(rng),
        np.linalg.norm(change) if unsigned else change,
    )
