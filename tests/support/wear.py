"""Hours on a patch, put together from a short 12-lead recording and recorded noise."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from qrstkit.device_sim.pipeline.constants import RATE_HZ
from qrstkit.ecg.leads import INDEPENDENT_LEADS, KORS
from qrstkit.ecg.recording import Recording
from qrstkit.ecg.reference.measure import measure

SNRS_DB = (24, 18, 12, 6, 0)
SHORTEST_EPISODE_S, LONGEST_EPISODE_S = 30, 480


@dataclass(frozen=True, eq=False)
class Wearer:
    """Eight leads at 250 Hz, with the line through their PQ segments taken off."""

    signals_mv: np.ndarray
    #: The PQ segment of each beat, where the recording can be cut and joined.
    cuts: np.ndarray
    #: 1 in each T wave and 0 in each QRS complex.
    in_t_wave: np.ndarray
    qrs_vector: np.ndarray
    t_vector: np.ndarray
    #: This person's own map from XYZ to the leads. Kors undoes it exactly.
    field: np.ndarray

    @classmethod
    def of(cls, recording):
        """None if the reference refuses more than half of the recording."""
        results = measure(recording, wiring_checked=True)
        accepted = [result for result in results if result.beat]
        if 2 * len(accepted) < len(results):
            return None
        signals_mv = recording.select(INDEPENDENT_LEADS).resampled(RATE_HZ).signals_mv
        beats = np.rint(np.concatenate([r.beats_s for r in results]) * RATE_HZ).astype(int)
        bounds_s = [
            (np.array([b.bounds.qrs_onset, b.bounds.qrs_offset, b.bounds.t_offset]) - b.centre)
            / b.rate_hz
            for b in (result.beat for result in accepted)
        ]
        onset, offset, end = np.rint(np.median(bounds_s, axis=0) * RATE_HZ).astype(int)
        beats = _every_beat(beats, signals_mv)
        cuts = beats + onset - 7
        levels_mv = signals_mv[cuts[:, None] + np.arange(-2, 3)].mean(axis=1)
        index = np.arange(len(signals_mv))
        signals_mv = signals_mv - CubicSpline(cuts, levels_mv)(np.clip(index, cuts[0], cuts[-1]))
        since = index - beats[np.maximum(np.searchsorted(cuts, index, "right") - 1, 0)]
        in_t_wave = np.interp(since, [offset, offset + 10, end, end + 10], [0, 1, 1, 0])
        vectors = np.mean([(r.qrs_vector_mv, r.t_vector_mv) for r in accepted], axis=0)
        field = np.linalg.lstsq(signals_mv @ KORS.T, signals_mv, rcond=None)[0]
        return cls(signals_mv, cuts, in_t_wave, *vectors, field)

    def turned(self, degrees, rng, wave="t"):
        """The T loop, or all else, turned about a random axis at a right angle to its vector."""
        axis = np.cross(getattr(self, f"{wave}_vector"), rng.standard_normal(3))
        weights = self.in_t_wave if wave == "t" else 1 - self.in_t_wave
        return self._rotated(degrees, axis, weights[:, None])

    def shifted(self, degrees, axis):
        """The whole heart turned about an axis, which stands in for posture."""
        return self._rotated(degrees, np.array(axis), 1)

    def _rotated(self, degrees, axis, weights):
        turn = Rotation.from_rotvec(degrees * axis / np.linalg.norm(axis), degrees=True)
        xyz_mv = self.signals_mv @ KORS.T
        added_mv = weights * (turn.apply(xyz_mv) - xyz_mv) @ self.field
        return replace(self, signals_mv=self.signals_mv + added_mv)

    def worn(self, seconds, leads, rng):
        """Runs of 5 to 40 beats from random places, end to end, as (samples, leads)."""
        signals_mv = self.recording().select(leads).signals_mv
        runs, missing = [], seconds * RATE_HZ
        while missing > 0:
            first = rng.integers(len(self.cuts) - 5)
            last = min(first + rng.integers(5, 41), len(self.cuts) - 1)
            runs.append(signals_mv[self.cuts[first] : self.cuts[last]][:missing])
            missing -= len(runs[-1])
        return np.concatenate(runs)

    def recording(self):
        return Recording("wearer", RATE_HZ, INDEPENDENT_LEADS, self.signals_mv)


def _every_beat(beats, signals_mv):
    """Without the doubles that the edges of windows leave, and with the beats that they lose."""
    usual = np.median(np.diff(beats))
    beats = beats[np.diff(beats, prepend=-RATE_HZ) > 0.4 * usual]
    speed = np.linalg.norm(np.gradient(signals_mv, axis=0), axis=1)
    lost = [
        (a + b) // 2 - 25 + int(speed[(a + b) // 2 - 25 : (a + b) // 2 + 25].argmax())
        for a, b in pairwise(beats)
        if b - a > 1.7 * usual
    ]
    beats = np.sort([*beats, *lost])
    return beats[(beats > 50) & (beats < len(signals_mv) - 50)]


def with_episodes(signals_mv, noises, rng):
    """One episode of noise after another, each of a random kind, length and level.

    Returns the signals, and the signal-to-noise ratio of each second.
    """
    episodes, levels_db, start = [], [], 0
    while start < len(signals_mv):
        seconds = rng.integers(SHORTEST_EPISODE_S, LONGEST_EPISODE_S + 1)
        noise, snr_db = noises[rng.integers(len(noises))], rng.choice(SNRS_DB)
        episodes.append(noise.added_to(signals_mv[start : start + seconds * RATE_HZ], snr_db, rng))
        # An episode takes up where the last left off, since a step would be an artefact of ours.
        if start:
            episodes[-1] += episodes[-2][-1] - signals_mv[start - 1]
            episodes[-1] -= episodes[-1][0] - signals_mv[start]
        levels_db += [snr_db] * seconds
        start += seconds * RATE_HZ
    return np.concatenate(episodes), np.array(levels_db[: len(signals_mv) // RATE_HZ])
