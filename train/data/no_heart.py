"""Signals with no heart that pass for beats: a generator's waves, and moving electrodes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from ...device_sim.pipeline.constants import RATE_HZ, WINDOW_SAMPLES, Constants
from .beats import Beats, accepted
from .noise import Noise

Floats = NDArray[np.float64]

_TIME_S = np.arange(WINDOW_SAMPLES) / RATE_HZ
_RATES_HZ, _SIZES_MV, _HISS_MV = (0.5, 3.2), (0.2, 4.0), (0.001, 0.03)
# Few windows of recorded motion pass the pipeline's own checks, so most tries go to those.
_MOTION_SHARE, _TRIES_FOR_EACH = 0.8, 12


def no_heart_beats(
    count: int, leads: int, k: Constants, front_end: str, noises: Sequence[Noise], seed: int
) -> Beats | None:
    """Return about `count` averaged "beats" that the pipeline takes from such signals, if any."""
    generator = np.random.default_rng(seed)
    windows = []
    for _ in range(count * _TRIES_FOR_EACH):
        if noises and generator.random() < _MOTION_SHARE:
            noise = noises[int(generator.integers(len(noises)))]
            sources = [_motion(noise, generator) for _ in range(generator.integers(1, leads + 2))]
        else:
            sources = _waves(int(generator.integers(1, leads + 1)), generator)
        mixing = generator.normal(0, 1, (len(sources), leads))
        if len(sources) == leads and generator.random() < 0.5:
            mixing = np.diag(generator.lognormal(0, 0.3, leads))
        signals_mv = np.transpose(sources) @ mixing * _log_uniform(_SIZES_MV, generator) / 2
        signals_mv += generator.normal(0, _log_uniform(_HISS_MV, generator), signals_mv.shape)
        if window := accepted(signals_mv, k, front_end):
            windows.append(window)
        if len(windows) == count:
            break
    return Beats.of_no_heart(windows) if windows else None


def _log_uniform(bounds: tuple[float, float], generator: np.random.Generator) -> float:
    return float(np.exp(generator.uniform(*np.log(bounds))))


def _motion(noise: Noise, generator: np.random.Generator) -> Floats:
    """A stretch of recorded noise, played faster or slower, and maybe backwards."""
    span = min(WINDOW_SAMPLES * _log_uniform((0.75, 1.4), generator), len(noise.signals) - 1)
    start = int(generator.integers(len(noise.signals) - int(span)))
    stretch = noise.signals[start : start + int(span), generator.integers(noise.signals.shape[1])]
    played = np.interp(np.linspace(0, span - 1, WINDOW_SAMPLES), np.arange(len(stretch)), stretch)
    return (played - played.mean())[:: generator.choice([1, 1, 1, -1])] / max(played.std(), 1e-9)


def _waves(count: int, generator: np.random.Generator) -> list[Floats]:
    """One wave as several channels pass it on, each with a delay and a filter of its own."""
    rate_hz, width_s = _log_uniform(_RATES_HZ, generator), _log_uniform((0.008, 0.5), generator)
    duty, lean = (
        min(width_s * rate_hz, 0.9),
        generator.choice([0.02, 0.5, 0.98, generator.random()]),
    )
    shape, start = generator.integers(6), generator.random()
    waves = []
    for delay_s in generator.normal(0, _log_uniform((0.001, 0.04), generator), count):
        phase = ((_TIME_S + delay_s) * rate_hz + start) % 1
        inside = phase / duty
        wave = (
            phase < 0.5,
            inside < 1,
            np.interp(phase, (0, lean, 1), (0, 1, 0)),
            np.interp(inside, (0, lean, 1), (0, 1, 0)),
            np.sin(np.pi * inside) * (inside < 1),
            np.sin(2 * np.pi * inside) * np.exp(-inside),
        )[shape].astype(float)
        droop = np.exp(-2 * np.pi * _log_uniform((0.02, 2), generator) / RATE_HZ)
        waves.append(lfilter([1, -1], [1, -droop], wave - wave.mean()))
    return waves
