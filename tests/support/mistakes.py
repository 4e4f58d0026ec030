"""What a careless hand or a hard heart gives a patch. It shares no code with training's own."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import signal

from qrstkit import Recording
from qrstkit.ecg.leads import INDEPENDENT_LEADS, needed_electrodes

CHEST = INDEPENDENT_LEADS[2:]


def rewired(recording, **reads):
    """Each named wire reads the mean of the given electrodes, as in RA=["LA"], LA=["RA"]."""
    one, two, *chest = recording.select(INDEPENDENT_LEADS).signals_mv.T
    right = -(one + two) / 3
    body = {
        "RA": right,
        "LA": right + one,
        "LL": right + two,
        **dict(zip(CHEST, chest, strict=True)),
    }
    wire = {name: np.mean([body[n] for n in reads.get(name, [name])], axis=0) for name in body}
    wilson = (wire["RA"] + wire["LA"] + wire["LL"]) / 3
    leads = [wire["LA"] - wire["RA"], wire["LL"] - wire["RA"], *(wire[n] - wilson for n in CHEST)]
    return replace(recording, leads=INDEPENDENT_LEADS, signals_mv=np.transpose(leads))


def inverted(recording, leads, some):
    chosen = recording.select(leads)
    return replace(chosen, signals_mv=chosen.signals_mv * np.where(np.isin(leads, some), -1, 1))


def mistakes_of(leads):
    """By the name that a device should give it, a function that makes each single mistake."""
    made = {}
    for a, b in combinations(needed_electrodes(leads), 2):
        made[f"{a} and {b} swapped"] = lambda r, a=a, b=b: rewired(r, **{a: [b], b: [a]})
        made[f"{a} and {b} shorted"] = lambda r, p=(a, b): rewired(r, **dict.fromkeys(p, p))
    for lead in leads:
        made[f"{lead} inverted"] = lambda r, lead=lead: inverted(r, leads, [lead])
    made[f"{', '.join(leads[:-1])} and {leads[-1]} inverted"] = lambda r: inverted(r, leads, leads)
    return made


def with_qtc(recording, measurement, qtc_s, rate_bpm=55):
    """The same beats at another rate, stretched to this QTc; None if too few are alike."""
    beat, rr_s, rate_hz = measurement.beat, 60 / rate_bpm, recording.rate_hz
    beats_s = np.array(measurement.beats_s)[:, None]
    marks = beat.bounds.qrs_onset, beat.bounds.qrs_offset, beat.bounds.t_offset
    onset_s, j_s, end_s = (np.array(marks) - beat.centre) / beat.rate_hz
    old_s = (beats_s + np.array([-0.26, j_s, end_s])).ravel()
    new_s = rr_s * np.arange(len(beats_s))[:, None] + [-0.26, j_s, onset_s + qtc_s * rr_s**0.5]
    is_alike = len(beat.averaged_beats_s) >= len(beats_s) - 2
    if not is_alike or len(beats_s) * rr_s < 11 or (np.diff(old_s) <= 0).any():
        return None
    time_s = np.arange(len(recording.signals_mv)) / rate_hz
    at_s = np.interp(time_s + 0.4, new_s.ravel(), old_s)
    leads_mv = [np.interp(at_s, time_s, lead_mv) for lead_mv in recording.signals_mv.T]
    return replace(recording, signals_mv=np.transpose(leads_mv))


def with_narrow_t(recording, measurement):
    """A peaked T wave of up to 1.4 mV and an SD of 30 ms is added to each beat."""
    time_s = np.arange(len(recording.signals_mv))[:, None] / recording.rate_hz
    peaks_s = np.array(measurement.beats_s) + 0.25 * (60 / measurement.heart_rate_bpm) ** 0.5
    waves = np.exp(-0.5 * ((time_s - peaks_s) / 0.03) ** 2).sum(axis=1)
    sizes_mv = [0.4, 0.6, 0.3, 1.3, 1.4, 1.2, 0.9, 0.6]
    return replace(recording, signals_mv=recording.signals_mv + np.outer(waves, sizes_mv))


def generator_waves(leads, seed=0):
    """Squares, pulses, triangles and sines: alike in all leads, of other sizes, or out of phase."""
    generator, time_s = np.random.default_rng(seed), np.arange(5000)[:, None] / 500
    shapes = (
        lambda turns, _: signal.square(2 * np.pi * turns) / 2,
        lambda turns, hz: (turns % 1 < 0.1 * hz) * 1.0,
        lambda turns, hz: (turns % 1 < 0.2 * hz) * 1.0,
        lambda turns, _: signal.sawtooth(2 * np.pi * turns, 0.5) / 2,
        lambda turns, _: signal.sawtooth(2 * np.pi * turns) / 2,
        lambda turns, _: np.sin(2 * np.pi * turns) / 2,
    )
    for shape in shapes:
        for hz in (0.5, 0.75, 1, 1.5, 2):
            for spread, skew_s in ((0, 0), (0.7, 0), (0.7, 0.01)):
                turns = hz * (time_s + 0.3 + generator.normal(0, skew_s, len(leads)))
                wave_mv = shape(turns, hz) * generator.normal(1, spread, len(leads))
                yield Recording(
                    "wave", 500, leads, wave_mv + generator.normal(0, 0.005, turns.shape)
                )


def motion_alone(motion, leads):
    """The last 10 minutes of recorded motion: in each lead apart, and from one electrode."""
    noise_mv = motion.resampled(250).signals_mv[-150_000:]
    apart = [np.roll(noise_mv[:, n % 2], 18_500 * (n // 2)) for n in range(len(leads))]
    hiss_mv = np.random.default_rng(0).normal(0, 0.005, (len(noise_mv), len(leads)))
    shared_mv = noise_mv[:, :1] * np.linspace(1, 0.8, len(leads)) + hiss_mv
    return [Recording("motion", 250, leads, mv) for mv in (np.transpose(apart), shared_mv)]


def simulator_ecg(qrs_s):
    """A patient simulator's beats: straight lines from perfect rest, with an R wave of 2.5 mV."""
    phase_s = (np.arange(5000) / 500 + 0.7) % 0.803
    r_wave = np.interp(phase_s, [0.2, 0.2 + qrs_s / 2, 0.2 + qrs_s], [0, 1, 0])
    t_wave = np.interp(phase_s, [0.38, 0.48, 0.54], [0, 1, 0])
    signals_mv = np.outer(r_wave, [1.5, 2.5, -2]) + np.outer(t_wave, [0.3, 0.4, 0.6])
    hiss_mv = np.random.default_rng(0).normal(0, 0.004, signals_mv.shape)
    return Recording("simulator", 500, ("I", "II", "V2"), signals_mv + hiss_mv)
