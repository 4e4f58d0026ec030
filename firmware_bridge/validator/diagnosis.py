"""Faults of a device's hardware that show in its samples, even when every bit is computed right."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .signal_measures import MAINS_HZ, WindowMeasures

#: The kinds of diagnosis.
WRONG_RATE, DEAD_CHANNEL, MAINS_HUM = "wrong_rate", "dead_channel", "mains_hum"
WRONG_GAIN, FRONT_END_STALLED = "wrong_gain", "front_end_stalled"

#: An ADS129x's own oscillator may be 2% off. 256 Hz for 250 is 2.4%.
RATE_TOLERANCE = 0.022
#: Half a millimetre each way on ECG paper.
HUM_LIMIT_MV = 0.05

# The medians and limits below are those of the training folds of PTB-XL.
_TYPICAL_QRS_MV = {
    **dict.fromkeys(("I", "II", "aVR", "-aVR", "V1-RA"), 0.8),
    **dict.fromkeys(("III", "aVL", "aVF"), 0.62),
    **dict.fromkeys(("V1", "V6", "V1-V2", "V4-V6"), 1.0),
    **dict.fromkeys(("V2", "V3", "V5", "V6-RA"), 1.55),
    **dict.fromkeys(("V4", "V2-V4"), 1.8),
    "V4-RA": 2.2,
}
_OTHER_QRS_MV = 1.0
#: The range of a heart's size over the typical one, as seen by one lead, by two, and by more.
_SIZE_LIMITS = ((0.2, 4.0), (0.3, 3.2), (0.36, 2.9))
#: That of one lead among several.
_LEAD_SIZE_LIMITS = (0.1, 5.0)
_TYPICAL_PACE, _PACE_LIMITS = 13.15, (0.68, 1.6)
_LOWEST_CONTRAST = 1.6
# More of a window than this on a rail is no stray sample.
_CLIPPED_SHARE = 0.002


@dataclass(frozen=True)
class Diagnosis:
    """A likely fault. `message` says what was seen and what to check."""

    kind: str
    #: The leads that show it. Empty for a fault of the whole device.
    leads: tuple[str, ...]
    message: str


@dataclass(frozen=True)
class LeadSignal:
    """One lead, as the median over the windows. None for what a dead channel does not have."""

    lead: str
    #: Peak to peak.
    qrs_mv: float | None
    offset_mv: float | None
    #: The amplitude of the mains, or 0.
    hum_uv: float


@dataclass(frozen=True)
class SignalReport:
    """What a device's own samples say of its hardware."""

    #: The measured sampling rate, or None if no clock could tell.
    rate_hz: float | None = None
    #: Empty unless a whole window came from a front end.
    leads: tuple[LeadSignal, ...] = ()
    diagnoses: tuple[Diagnosis, ...] = ()


def is_wrong_rate(rate_hz: float | None, nominal_hz: float) -> bool:
    """Whether a measured rate is further from the nominal one than an oscillator may be."""
    return rate_hz is not None and abs(rate_hz / nominal_hz - 1) > RATE_TOLERANCE


def diagnose(
    windows: Sequence[WindowMeasures],
    leads: Sequence[str],
    nominal_hz: float,
    rate_hz: float | None = None,
    stalls: int = 0,
) -> SignalReport:
    """Look for faults that most of a front end's windows have.

    Args:
        windows: From `measure_window`. With none, only the rate and the stalls are judged.
        leads: The names of their leads.
        nominal_hz: The rate that the device says it has.
        rate_hz: The rate that a clock measured, if one could.
        stalls: How often the device reported that its front end had stopped.
    """
    found = []
    if stalls:
        message = (
            f"the front end stopped giving samples {stalls} time{'s' * (stalls > 1)}, and the "
            "device tried to restart it. Check its supply, its clock and the DRDY wire."
        )
        found.append(Diagnosis(FRONT_END_STALLED, (), message))
    if rate_hz and is_wrong_rate(rate_hz, nominal_hz):
        message = (
            f"wrong sampling rate: samples come at {rate_hz:.1f} Hz, not {nominal_hz:g} Hz "
            f"({rate_hz / nominal_hz - 1:+.1%}). Check the front end's clock or crystal and its "
            "data rate, and that each DRDY edge raises one interrupt."
        )
        found.append(Diagnosis(WRONG_RATE, (), message))
    if not windows:
        return SignalReport(rate_hz, (), tuple(found))

    typical = _median(windows)
    faults = [_dead_channel(typical, n, leads) for n in range(len(leads))]
    live = np.array([fault is None for fault in faults])
    for fault in dict.fromkeys(filter(None, faults)):
        names = tuple(name for name, own in zip(leads, faults, strict=True) if own == fault)
        found.append(Diagnosis(DEAD_CHANNEL, names, f"dead channel on {', '.join(names)}: {fault}"))
    found += _hum(typical, leads)
    if live.any():
        found += _wrong_gain(typical, leads, live)
        if not is_wrong_rate(rate_hz, nominal_hz):
            found += _wrong_pace(typical, nominal_hz, is_timed=rate_hz is not None)
    signals = tuple(
        LeadSignal(
            name,
            qrs_mv=round(float(typical.qrs_mv[n]), 4) if live[n] else None,
            offset_mv=round(float(typical.offset_mv[n]), 1) if typical.missing[n] < 0.5 else None,
            hum_uv=round(1000 * float(typical.hum_mv[:, n].max()), 1),
        )
        for n, name in enumerate(leads)
    )
    return SignalReport(rate_hz, signals, tuple(found))


def _median(windows: Sequence[WindowMeasures]) -> WindowMeasures:
    # Windows without beats have no times, and say nothing of them.
    timed = [window for window in windows if not math.isnan(window.heart_rate_bpm)] or windows
    medians: dict[str, Any] = {}
    for name in (field.name for field in fields(WindowMeasures)):
        chosen = windows if np.ndim(getattr(windows[0], name)) else timed
        medians[name] = np.median([getattr(window, name) for window in chosen], axis=0)
    return WindowMeasures(**medians)


def _dead_channel(typical: WindowMeasures, n: int, leads: Sequence[str]) -> str | None:
    if typical.missing[n] >= 0.5:
        return (
            "the front end reports an electrode off. Check the electrodes of these leads, and the "
            "right-leg electrode; if they are on, check the DOUT wire."
        )
    if typical.clipped[n] >= 0.5:
        return (
            "it stays on a rail. Check for an open input, and that the gain leaves room for the "
            "electrodes' offset."
        )
    if typical.span_mv[n] == 0:
        return "its value never changes. Check that the channel is powered, and is the one wired."
    if typical.same_as[n] < n:
        return (
            f"it repeats the samples of {leads[int(typical.same_as[n])]}. Check which channel the "
            "firmware reads for it."
        )
    if typical.contrast[n] < _LOWEST_CONTRAST:
        return (
            "it has noise but no heartbeat. Check for a shorted or floating input, and "
            "front_end.channels in board.toml."
        )
    return None


def _hum(typical: WindowMeasures, leads: Sequence[str]) -> Iterator[Diagnosis]:
    row = int(typical.hum_mv.max(axis=1).argmax())
    hum_mv = typical.hum_mv[row]
    if names := _where(leads, hum_mv >= HUM_LIMIT_MV):
        yield Diagnosis(
            MAINS_HUM,
            names,
            f"mains hum on {', '.join(names)}: up to {1000 * hum_mv.max():.0f} µV at "
            f"{MAINS_HZ[row]} Hz. Check the right-leg electrode and each electrode's contact, run "
            "from a battery, and keep the wires together.",
        )


def _wrong_gain(
    typical: WindowMeasures, leads: Sequence[str], live: NDArray[np.bool_]
) -> Iterator[Diagnosis]:
    advice = "Check the amplifier's gain and reference against front_end.gain or --adc count."
    if clipped := _where(leads, live & (typical.clipped > _CLIPPED_SHARE)):
        message = f"wrong gain on {', '.join(clipped)}, probably too high: the beats are clipped."
        yield Diagnosis(WRONG_GAIN, clipped, f"{message} {advice}")
        return
    sizes = typical.qrs_mv / [_TYPICAL_QRS_MV.get(name, _OTHER_QRS_MV) for name in leads]
    low, high = _SIZE_LIMITS[min(int(live.sum()), len(_SIZE_LIMITS)) - 1]
    too_low, too_high = live & (sizes < _LEAD_SIZE_LIMITS[0]), live & (sizes > _LEAD_SIZE_LIMITS[1])
    # Only if the leads agree is it the whole device, and not one lead that drags the mean.
    mean = _geometric_mean(sizes[live])
    if mean < low and sizes[live].max() < 1.5 * low:
        too_low = live
    elif mean > high and sizes[live].min() > high / 2:
        too_high = live
    for wrong, word in ((too_low, "low"), (too_high, "high")):
        if names := _where(leads, wrong):
            size = _geometric_mean(sizes[wrong])
            usual = f"{_rounded(size)} times" if size > 1 else f"1/{_rounded(1 / size)} of"
            measured = ", ".join(
                f"{mv:.2g}" if mv < 10 else f"{mv:.0f}" for mv in typical.qrs_mv[wrong]
            )
            yield Diagnosis(
                WRONG_GAIN,
                names,
                f"wrong gain on {', '.join(names)}, probably too {word}: the QRS is {measured} mV, "
                f"about {usual} the usual size. {advice}",
            )


def _wrong_pace(typical: WindowMeasures, nominal_hz: float, is_timed: bool) -> Iterator[Diagnosis]:
    """A heart's rate varies widely. All of its waves stretch together only at a wrong rate."""
    pace = (
        typical.heart_rate_bpm * (typical.qrs_hz / typical.t_wave_s) ** 2
    ) ** 0.2 / _TYPICAL_PACE
    if pace < _PACE_LIMITS[0] or pace > _PACE_LIMITS[1]:
        waves, rate = ("stretched", "above") if pace < 1 else ("compressed", "below")
        advice = (
            "The samples do come on time, so suspect a simulator or a playback, or a rare rhythm."
            if is_timed
            else "Compare that heart rate with the true one."
        )
        yield Diagnosis(
            WRONG_RATE,
            (),
            f"wrong sampling rate, perhaps: the waves look {waves}, at "
            f"{typical.heart_rate_bpm:.0f} beats a minute, as if sampled well {rate} "
            f"{nominal_hz:g} Hz. {advice}",
        )


def _where(leads: Sequence[str], chosen: NDArray[np.bool_]) -> tuple[str, ...]:
    return tuple(name for name, is_chosen in zip(leads, chosen, strict=True) if is_chosen)


def _geometric_mean(values: NDArray[np.float64]) -> float:
    return float(np.exp(np.log(np.maximum(values, 1e-9)).mean()))


def _rounded(factor: float) -> str:
    """To two significant digits, without an exponent."""
    return f"{float(f'{factor:.2g}'):.10g}"
