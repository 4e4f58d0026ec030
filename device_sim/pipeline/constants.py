"""The numbers that define the fixed-point pipeline. The simulator and the C core both use them."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple, cast

import numpy as np

from ...ecg.recording import WINDOW_S

#: A model has the oldest version that holds all its constants that are on; see `_FIRST_ADDED`.
PIPELINE_VERSION = 3
RATE_HZ = 250
WINDOW_SAMPLES = WINDOW_S * RATE_HZ
MAX_LEADS = 8

#: The largest count of the 24-bit converter. A lead at plus or minus this count is saturated.
FULL_SCALE = 2**23 - 1
#: The one count below the negative rail. It stands for a sample that does not exist.
NO_SAMPLE = -(2**23)
#: An ADS129x with its 2.4 V reference and a gain of 6.
MV_PER_COUNT = 2400 / 6 / 2**23
#: A step of the filtered signal, about 2.44 µV: the low-pass gain is 20, and 10 bits are dropped.
MV_PER_STEP = MV_PER_COUNT * 1024 / 20

#: A window's status, by its code on the device. Codes are only ever added.
STATUSES = (
    "ok",
    "lead_off",
    "saturation",
    "too_few_beats",
    "noise",
    "irregular_rhythm",
    "miswired",
)
OK, LEAD_OFF, SATURATION, TOO_FEW_BEATS, NOISE, IRREGULAR_RHYTHM, MISWIRED = range(len(STATUSES))
#: The host's status for a recording that ends before its first window does.
TOO_SHORT = "too_short"


class Constants(NamedTuple):
    """What a bundle may tune. Amplitudes are in filtered steps; `_q8` means 256ths.

    A tuple, so that Numba can take it whole; `packed` makes that quicker.
    """

    #: The baseline follows the signal with a time constant of 2^shift samples (7 is 0.31 Hz).
    highpass_shift: int = 7

    #: A peak of the envelope stands once nothing higher has followed for this long.
    hold_samples: int = 50
    refractory_samples: int = 44
    #: The beat threshold lies between these shares of the window's typical QRS height ...
    threshold_low_q8: int = 68
    threshold_high_q8: int = 141
    #: ... at this multiple of the envelope's floor, and never under `min_height`.
    floor_factor_q4: int = 72
    min_height: int = 200
    #: A peak this soon after a beat, or before one, and this much lower, is its T or P wave.
    t_wave_samples: int = 90
    p_wave_samples: int = 76
    wave_ratio_q8: int = 128
    #: A beat under this share of the typical height is dropped if it only splits a normal interval.
    weak_q8: int = 128
    split_interval_q8: int = 320
    #: An interval this long, against the median, is searched again at a share of the threshold.
    search_interval_q8: int = 410
    search_threshold_q8: int = 141

    #: The averaged beat: its start before the beat's position, its points, and their spacing.
    beat_lead_in_samples: int = 44
    beat_points: int = 88
    beat_step_samples: int = 2
    #: How far, in even steps, a beat is moved to fit a template before a last step of one sample.
    max_lag_samples: int = 6
    #: The largest distance from a template that still matches: 0 is equal, 180 is unrelated.
    match_q8: int = 85

    max_missing_samples: int = 12
    #: A lead whose curvature stays within `flat_curvature` for `flat_samples` is off.
    flat_curvature: int = 3
    flat_samples: int = 750
    min_amplitude: int = 8
    min_beats: int = 4
    min_averaged_beats: int = 3
    min_matched_q8: int = 100
    #: The typical QRS height must be this multiple of the envelope's floor.
    min_contrast_q4: int = 48
    #: The most noise left in a lead of the averaged beat, against that lead's own amplitude.
    max_noise_permille: int = 80
    max_interval_samples: int = 750
    max_rate_bpm: int = 200
    #: At least `min_regular_q8` of the intervals lie within this share of their median.
    regular_within_q8: int = 51
    min_regular_q8: int = 77

    #: From this point of the beat on, the network's input has its own gain, of up to 2^bits more.
    t_start_point: int = 32
    max_t_gain_bits: int = 4

    #: A jump from rest of this many counts a lead is a pacemaker's spike; 0 looks for none.
    spike_counts: int = 0
    #: Every lead is held for this long from a spike on.
    blank_samples: int = 0
    #: A peak is broad if it bends over 192 ms by this share of its height; 0 finds none so.
    broad_q8: int = 0
    #: A broad peak this soon after a beat that is not broad is its T wave, however tall.
    broad_t_samples: int = 0

    #: 1 marks a turn of both vectors together as a shift of axis, and not as a lasting change.
    marks_axis_shifts: int = 0
    #: A peak is broad too if its sharpness is under this share of the window's QRS complexes'.
    blunt_q8: int = 0
    #: A jump that keeps this share of its size for 12 ms is a steep QRS complex, and no spike.
    lasting_jump_q8: int = 0
    #: 1 gives a window that is refused as noise no heart rate.
    noise_has_no_rate: int = 0
    #: A beat whose leads are multiples of one, to within this share of its peak, is no heart's.
    one_source_q8: int = 0
    #: Two electrodes are shorted if they differ by under this share of the beat's peak.
    shorted_q8: int = 0
    #: The network is told of at least this much noise, since it has seen no heart with less.
    min_noise_q4: int = 0


# `Constants()` are those of the first generation of models.
_SECOND_GENERATION = Constants(
    # In motion, more noise is let into the average, but of beats that stand out and match better.
    max_noise_permille=100,
    min_matched_q8=110,
    min_contrast_q4=64,
    spike_counts=4200,
    blank_samples=5,
    broad_q8=75,
    broad_t_samples=100,
)
#: The constants of `--model none`, to which training adds those of a network.
LATEST_CONSTANTS = _SECOND_GENERATION._replace(
    blunt_q8=180, lasting_jump_q8=208, noise_has_no_rate=1
)
#: The constants that `--model none` has had in any release, newest first.
RELEASED_CONSTANTS = (LATEST_CONSTANTS, _SECOND_GENERATION, Constants())

# The first constant that each later version added. At 0, each added one gives the old bits.
_FIRST_ADDED = {2: "spike_counts", 3: "marks_axis_shifts"}


# Within these bounds no stage overflows 32 bits or reads outside its buffers, in Python or in C.
_BOUNDS = {
    "highpass_shift": (4, 10),
    "hold_samples": (50, 60),
    "refractory_samples": (1, 250),
    "floor_factor_q4": (0, 255),
    "min_height": (1, 2**20),
    "split_interval_q8": (0, 1024),
    "search_interval_q8": (256, 1024),
    "beat_lead_in_samples": (36, 150),
    "beat_points": (40, 300),
    "beat_step_samples": (1, 2),
    "max_lag_samples": (0, 12),
    "min_beats": (3, 50),
    "min_averaged_beats": (2, 50),
    "min_contrast_q4": (0, 255),
    "max_noise_permille": (0, 1000),
    "max_t_gain_bits": (0, 5),
    "spike_counts": (0, 2**20),
    "blank_samples": (0, 12),
    "marks_axis_shifts": (0, 1),
    "noise_has_no_rate": (0, 1),
}


@lru_cache
def packed(constants: Constants) -> Constants:
    """The same fields as a NumPy record, which Numba takes in a tenth of the time of a tuple."""
    fields = [(name, np.int64) for name in Constants._fields]
    return cast(Constants, np.array([tuple(constants)], fields)[0])


def described_pipeline(constants: Constants) -> dict[str, Any]:
    """Return the `version` and `constants` that files and hashes hold: the oldest that serves."""
    values = constants._asdict()
    for version in range(PIPELINE_VERSION, 1, -1):
        added = _added_since(version)
        if any(values.get(name) for name in added):
            return {"version": version, "constants": values}
        values = {name: value for name, value in values.items() if name not in added}
    return {"version": 1, "constants": values}


def _added_since(version: int) -> tuple[str, ...]:
    return Constants._fields[Constants._fields.index(_FIRST_ADDED[version]) :]


def checked_constants(values: Mapping[str, object]) -> Constants:
    """`values` as constants that are safe to run. Raises ValueError with what is wrong."""
    values = dict.fromkeys(_added_since(2), 0) | dict(values)
    if odd := sorted(set(values) ^ set(Constants._fields)):
        raise ValueError(f"pipeline constants are missing or unknown: {', '.join(odd)}")
    numbers = {}
    for name, value in values.items():
        low, high = _BOUNDS.get(name, (0, 256 if name.endswith("_q8") else WINDOW_SAMPLES))
        if type(value) is not int or not low <= value <= high:
            raise ValueError(f"{name} is {value!r}, not a whole number from {low} to {high}")
        numbers[name] = value
    constants = Constants(**numbers)
    for name in ("hold_samples", "beat_lead_in_samples", "max_lag_samples"):
        if numbers[name] % 2:
            raise ValueError(f"{name} is {numbers[name]}, not an even number")
    if constants.spike_counts and not constants.blank_samples:
        raise ValueError("spike_counts needs a blank_samples of at least 1")
    if constants.lasting_jump_q8 and constants.blank_samples < 4:
        raise ValueError("lasting_jump_q8 needs a blank_samples of at least 4")
    if constants.blunt_q8 and not constants.broad_q8:
        raise ValueError("blunt_q8 needs a broad_q8")
    # The device must know of a peak by the time that its beat has arrived.
    if constants.beat_points * constants.beat_step_samples - constants.beat_lead_in_samples < 100:
        raise ValueError("the averaged beat must reach 100 samples past the beat's position")
    return constants
