"""Sound recordings of the eight independent leads at 500 Hz, spoilt in known ways."""

from dataclasses import replace

import numpy as np
from scipy import signal

from qrstkit.ecg.leads import INDEPENDENT_LEADS
from qrstkit.ecg.recording import Recording

ELECTRODES = ("RA", "LA", "LL", *INDEPENDENT_LEADS[2:])
TIME_S = np.arange(5000) / 500

#: What a function generator offers, by its phase in cycles.
WAVES = {
    "square": lambda phase: 1.0 * (phase % 1 < 0.5),
    "pulse": lambda phase: 1.0 * (phase % 1 < 0.1),
    "spike": lambda phase: 1.0 * (phase % 1 < 0.005),
    "triangle": lambda phase: np.abs(2 * (phase % 1) - 1),
    "sawtooth": lambda phase: phase % 1,
    "sine": lambda phase: np.sin(2 * np.pi * phase),
    "sinc": lambda phase: np.sinc(30 * (phase % 1 - 0.5)),
    "cardiac": lambda phase: np.interp(
        phase % 1, [0, 0.04, 0.08, 0.2, 0.3, 0.38], [0, 1, 0, 0, 0.3, 0]
    ),
}


def rewired(recording, change):
    """`change` maps the potentials of the electrodes, by name, to those that it replaces."""
    one, two, *chest = recording.select(INDEPENDENT_LEADS).signals_mv.T
    ra = -(one + two) / 3
    at = dict(zip(ELECTRODES, [ra, ra + one, ra + two, *chest], strict=True))
    at |= change(at)
    wilson = (at["RA"] + at["LA"] + at["LL"]) / 3
    leads = [at["LA"] - at["RA"], at["LL"] - at["RA"], *(at[v] - wilson for v in ELECTRODES[3:])]
    return replace(recording, leads=INDEPENDENT_LEADS, signals_mv=np.transpose(leads))


def rotated(recording, *names):
    """Each named cable is on the next one's electrode, so that two names are a swap."""
    return rewired(
        recording, lambda at: {a: at[b] for a, b in zip(names, np.roll(names, -1), strict=True)}
    )


def shorted(recording, *names):
    return rewired(recording, lambda at: dict.fromkeys(names, np.mean([at[n] for n in names], 0)))


def with_noise_on(recording, electrode, noise_mv):
    return rewired(recording, lambda at: {electrode: at[electrode] + noise_mv})


def with_lead(recording, lead, change):
    """`change` maps one lead's samples to others."""
    signals_mv, column = recording.signals_mv.copy(), recording.leads.index(lead)
    signals_mv[:, column] = change(signals_mv[:, column])
    return replace(recording, signals_mv=signals_mv)


def generated(wave_mv, gains, rng, leads=INDEPENDENT_LEADS):
    """One wave in every lead, with 5 µV of noise."""
    signals_mv = np.outer(wave_mv, gains) + rng.normal(0, 0.005, (len(wave_mv), len(leads)))
    return Recording("generator", 500, leads, signals_mv)


def high_passed(recording, corner_hz, order, zero_phase):
    """Through a Butterworth filter that has settled, with its corner declared. Order 0 is none."""
    signals_mv = recording.signals_mv - recording.signals_mv.mean(axis=0)
    if order:
        sections = signal.butter(order, corner_hz, "high", fs=recording.rate_hz, output="sos")
        mirrored_mv = np.concatenate([signals_mv[::-1], signals_mv, signals_mv[::-1]])
        filtered_mv = (signal.sosfiltfilt if zero_phase else signal.sosfilt)(
            sections, mirrored_mv, 0
        )
        signals_mv = np.split(filtered_mv, 3)[1]
    return replace(recording, signals_mv=signals_mv, high_pass_hz=corner_hz)


def with_qtc(recording, result, qtc_s, rate_bpm=55):
    """The same beats at this rate, with ST-T stretched to a QTc by Bazett. None if too few."""
    beat, rr_s = result.beat, 60 / rate_bpm
    bounds = np.array([beat.bounds.qrs_onset, beat.bounds.qrs_offset, beat.bounds.t_offset])
    onset_s, offset_s, end_s = (bounds - beat.centre) / beat.rate_hz
    old_s = np.add.outer(result.beats_s, [-0.26, offset_s, end_s]).ravel()
    starts_s = rr_s * np.arange(len(result.beats_s))
    new_s = np.add.outer(starts_s, [-0.26, offset_s, onset_s + qtc_s * rr_s**0.5]).ravel()
    is_regular = len(beat.averaged_beats_s) >= len(result.beats_s) - 2
    if (np.diff(old_s) <= 0).any() or new_s[-1] < 10.4 or not is_regular:
        return None
    at_s = np.interp(TIME_S + 0.4, new_s, old_s)
    leads_mv = [np.interp(at_s, TIME_S, lead_mv) for lead_mv in recording.signals_mv.T]
    return replace(recording, signals_mv=np.transpose(leads_mv))
