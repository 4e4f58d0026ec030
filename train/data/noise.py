"""Recorded noise, such as that of nstdb, added to an ECG."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...device_sim.pipeline.constants import RATE_HZ, WINDOW_SAMPLES
from ...ecg.errors import FileError
from ...ecg.recording import Recording


@dataclass(frozen=True, eq=False)
class Noise:
    """Recorded noise: (samples, channels) at 250 Hz, in any unit."""

    signals: NDArray[np.float32]

    def added_to(
        self,
        signals_mv: NDArray[np.floating],
        snr_db: float,
        generator: np.random.Generator,
        gains: NDArray[np.float64] | None = None,
    ) -> NDArray[np.float64]:
        """Each lead gets a stretch of its own, at `snr_db` as a ratio of variances in that lead.

        With `gains`, all leads share one stretch in those proportions, as from one electrode.
        """
        samples, leads = len(signals_mv), signals_mv.shape[1] if gains is None else 1
        starts = generator.integers(0, len(self.signals) - samples + 1, leads)
        channels = generator.integers(0, self.signals.shape[1], leads)
        noise = self.signals[np.arange(samples)[:, None] + starts, channels].astype(np.float64)
        noise -= noise.mean(axis=0)
        sizes_mv = (
            signals_mv.std(axis=0) if gains is None else gains * signals_mv.std(axis=0).mean()
        )
        gain = sizes_mv / np.maximum(noise.std(axis=0), 1e-9) * 10 ** (-snr_db / 20)
        return signals_mv + gain * noise


def split_noise(recording: Recording) -> tuple[Noise, Noise]:
    """Split a recording of noise into two thirds for training and the last third for testing.

    Raises:
        FileError: It is shorter than 30 s, or has a gap.
    """
    signals = recording.resampled(RATE_HZ).signals_mv.astype(np.float32)
    if len(signals) < 3 * WINDOW_SAMPLES or not np.isfinite(signals).all():
        raise FileError(
            recording.source or recording.name,
            "is no use as noise. Give a recording of at least 30 s with no sample missing.",
        )
    cut = 2 * len(signals) // 3
    return Noise(signals[:cut]), Noise(signals[cut:])
