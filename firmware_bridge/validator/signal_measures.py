"""What one window of a front end's samples looks like, measured without trusting its scale."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal
from scipy.ndimage import gaussian_filter1d

from ...device_sim.adc import Adc
from ...device_sim.pipeline.constants import NO_SAMPLE
from ...ecg.reference.beats import detect_beats
from ...ecg.reference.filters import RATE_HZ, filter_window, mend, samples

MAINS_HZ = (50, 60)

# A front end's oscillator may be 2% off, and the mains a little too.
_MAINS_TOLERANCE = 0.03
# A line this far above the spectrum around it is no part of the ECG.
_LINE_PROMINENCE = 5
# The 99.5th percentile of a lead's size over its median. Gaussian noise gives 4.2.
_SPIKY = 6
_QRS_REACH, _BEAT_REACH = samples(0.06), samples(0.12)
_FEWEST_BEATS = 3

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class WindowMeasures:
    """Each array has a value for each lead. NaN is a value that could not be measured."""

    #: The shares of the samples that are missing (lead off), and that are on a rail.
    missing: Floats
    clipped: Floats
    #: From the lowest sample to the highest.
    span_mv: Floats
    offset_mv: Floats
    #: The amplitude of the line at each of MAINS_HZ, as (2, leads); 0 where there is none.
    hum_mv: Floats
    #: The median beat's QRS complex, peak to peak.
    qrs_mv: Floats
    #: That complex over the level between beats, in the band of the QRS. Noise gives about 1.
    contrast: Floats
    #: The first lead that has the very same samples, which is the lead itself if none does.
    same_as: Floats
    heart_rate_bpm: float
    #: The root-mean-square frequency of the median QRS complex.
    qrs_hz: float
    #: From the QRS complex to the peak of the T wave.
    t_wave_s: float


def measure_window(counts: NDArray[np.int32], adc: Adc, rate_hz: float) -> WindowMeasures:
    """Measure a window of a converter's counts.

    Args:
        counts: (samples, leads).
        adc: The converter, for the scale and the rails.
        rate_hz: The rate that the samples truly came at.
    """
    missing = counts == NO_SAMPLE
    clipped = ~missing & ((counts <= adc.min_count) | (counts >= adc.max_count))
    signals_mv = mend(np.where(missing, np.nan, adc.to_millivolts(counts)))
    hum_mv = _hum_mv(signals_mv, rate_hz)
    filtered = filter_window(_without_hum(signals_mv, rate_hz, hum_mv), rate_hz)
    beats = _find_beats(filtered.qrs_band_mv)
    qrs_mv = contrast = np.zeros(counts.shape[1])
    heart_rate_bpm = qrs_hz = t_wave_s = np.nan
    if len(beats) >= _FEWEST_BEATS:
        beat_mv = _median_beat(filtered.ecg_mv, beats, _BEAT_REACH)
        qrs_mv = np.ptp(beat_mv[_BEAT_REACH - _QRS_REACH : _BEAT_REACH + _QRS_REACH], axis=0)
        band_mv = _median_beat(filtered.qrs_band_mv, beats, _QRS_REACH)
        contrast = _ratio(np.abs(band_mv).max(axis=0), 2 * _level(filtered.qrs_band_mv))
        clear, interval = contrast >= contrast.max() / 3, float(np.median(np.diff(beats)))
        heart_rate_bpm = 60 * RATE_HZ / interval
        qrs_hz = _qrs_frequency_hz(beat_mv[:, clear])
        t_wave_s = _t_wave_delay_s(filtered.ecg_mv[:, clear], beats, interval)
    steps = np.diff(counts, axis=0).T
    return WindowMeasures(
        missing=missing.mean(axis=0),
        clipped=clipped.mean(axis=0),
        span_mv=np.ptp(signals_mv, axis=0),
        offset_mv=np.median(signals_mv, axis=0),
        hum_mv=hum_mv,
        qrs_mv=qrs_mv,
        contrast=contrast,
        # By their steps, since each channel has an offset of its own.
        same_as=np.array([(steps == lead).all(axis=1).argmax() for lead in steps], np.float64),
        heart_rate_bpm=heart_rate_bpm,
        qrs_hz=qrs_hz,
        t_wave_s=t_wave_s,
    )


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    # A picovolt is far below any count, and far above the filters' rounding.
    return numerator / np.maximum(denominator, 1e-9)


def _level(band_mv: Floats) -> Floats:
    return np.median(np.abs(band_mv), axis=0)


def _find_beats(band_mv: Floats) -> NDArray[np.intp]:
    """On the leads that have spikes, each brought to one size, so that no gain matters."""
    top_mv = np.percentile(np.abs(band_mv), 99.5, axis=0)
    spikiness = _ratio(top_mv, _level(band_mv))
    chosen = spikiness >= min(_SPIKY, spikiness.max())
    beats = detect_beats(_ratio(band_mv[:, chosen], top_mv[chosen]))
    return beats[(beats >= _BEAT_REACH) & (beats < len(band_mv) - _BEAT_REACH)]


def _median_beat(signals_mv: Floats, beats: NDArray[np.intp], reach: int) -> Floats:
    cut_mv = signals_mv[beats[:, None] + np.arange(-reach, reach + 1)]
    return np.median(cut_mv - cut_mv.mean(axis=1, keepdims=True), axis=0)


def _qrs_frequency_hz(beat_mv: Floats) -> float:
    """From the first two derivatives, which the P and T waves hardly reach."""
    # The median of several beats has small kinks.
    smooth_mv = gaussian_filter1d(beat_mv, 0.003 * RATE_HZ, axis=0)
    slope, bend = (np.square(np.diff(smooth_mv, n, axis=0)).sum(axis=0) for n in (1, 2))
    return float(np.median(np.sqrt(_ratio(bend, slope)))) * RATE_HZ / (2 * np.pi)


def _t_wave_delay_s(ecg_mv: Floats, beats: NDArray[np.intp], interval: float) -> float:
    """It is sought in a share of the interval between beats, which no wrong rate changes."""
    after = np.arange(round(0.17 * interval), round(0.65 * interval))
    cut_mv = ecg_mv[beats[beats + after[-1] < len(ecg_mv), None] + after]
    wave_mv = signal.detrend(np.median(cut_mv, axis=0), axis=0)
    size = gaussian_filter1d(np.square(wave_mv).sum(axis=1), 0.03 * interval, mode="constant")
    return float(after[size.argmax()]) / RATE_HZ


def _distance_hz(frequency_hz: Floats, mains_hz: float, rate_hz: float) -> Floats:
    """From the mains, or from its alias at a slow rate."""
    return np.abs(frequency_hz - abs(mains_hz - rate_hz * round(mains_hz / rate_hz)))


def _without_hum(signals_mv: Floats, rate_hz: float, hum_mv: Floats) -> Floats:
    """The reference's own notches are too narrow for a strong line behind a clock that is off."""
    spectrum = fft.dct(signals_mv, axis=0)
    frequency_hz = np.arange(len(spectrum)) * rate_hz / (2 * len(spectrum))
    for mains_hz, leads_mv in zip(MAINS_HZ, hum_mv, strict=True):
        near = _distance_hz(frequency_hz, mains_hz, rate_hz) <= 2 * _MAINS_TOLERANCE * mains_hz
        spectrum[np.ix_(near, leads_mv > 0)] = 0
    return fft.idct(spectrum, axis=0)


def _hum_mv(signals_mv: Floats, rate_hz: float) -> Floats:
    window = np.hanning(len(signals_mv))[:, None]
    # Padded, so that a line between two bins is not measured too low.
    size = 4 * len(signals_mv)
    spectrum = fft.rfft((signals_mv - signals_mv.mean(axis=0)) * window, size, axis=0)
    amplitude_mv, frequency_hz = (
        2 * np.abs(spectrum) / window.sum(),
        fft.rfftfreq(size, 1 / rate_hz),
    )
    hum_mv = np.zeros((len(MAINS_HZ), signals_mv.shape[1]))
    for row, mains_hz in enumerate(MAINS_HZ):
        distance_hz = _distance_hz(frequency_hz, mains_hz, rate_hz)
        line_mv = amplitude_mv[distance_hz <= _MAINS_TOLERANCE * mains_hz].max(axis=0)
        # A regular heart has harmonics here too, so the line must stand above those.
        around_mv = np.percentile(amplitude_mv[distance_hz <= 8], 80, axis=0)
        hum_mv[row] = np.where(line_mv > _LINE_PROMINENCE * around_mv, line_mv, 0)
    return hum_mv
