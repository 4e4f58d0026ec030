"""The reference's wave bounds and intervals against the cardiologists' marks in LUDB."""

from collections import defaultdict

import numpy as np
import wfdb

from qrstkit.ecg.leads import STANDARD_LEADS
from qrstkit.ecg.reading import read_recording
from qrstkit.ecg.reference.beat_measures import beat_measures
from qrstkit.ecg.reference.measure import measure


def marked_waves(header):
    """By kind of wave, a row of (onset, peak, offset) in samples for each mark of any lead."""
    waves = defaultdict(list)
    for lead in STANDARD_LEADS:
        marks = wfdb.rdann(str(header.with_suffix("")), lead.lower())
        for index in range(len(marks.symbol) - 2):
            opening, kind, closing = marks.symbol[index : index + 3]
            if (opening, closing) == ("(", ")"):
                waves[kind].append(marks.sample[index : index + 3])
    return {kind: np.reshape(waves[kind], (-1, 3)) for kind in ("N", "t")}


def bound_errors_ms(header):
    """A record's median errors over its averaged beats, by bound and way of joining the leads."""
    recording = read_recording(header)
    (result,) = measure(recording)
    if result.status != "ok":
        return {}
    beat, waves = result.beat, marked_waves(header)
    beats_s = np.array(result.beats_s)
    errors_ms = defaultdict(list)
    for beat_s in beat.averaged_beats_s:
        next_s = beats_s[beats_s > beat_s + 0.1].min(initial=beat_s + 0.7) - beat_s
        qrs_s, t_s = (waves[kind] / recording.rate_hz - beat_s for kind in ("N", "t"))
        qrs_s = qrs_s[np.abs(qrs_s[:, 1]) < 0.12]
        t_s = t_s[(t_s[:, 1] > 0) & (t_s[:, 1] < next_s)]
        for name, sample, marks_s, outermost in (
            ("QRS onset", beat.bounds.qrs_onset, qrs_s[:, 0], np.min),
            ("QRS offset", beat.bounds.qrs_offset, qrs_s[:, 2], np.max),
            ("T offset", beat.bounds.t_offset, t_s[:, 2], np.max),
        ):
            # The first and last beats of a record are not marked.
            if len(marks_s) >= len(STANDARD_LEADS) / 2:
                found_s = (sample - beat.centre) / beat.rate_hz
                errors_ms[name, "median lead"].append(1000 * (found_s - np.median(marks_s)))
                errors_ms[name, "outermost lead"].append(1000 * (found_s - outermost(marks_s)))
    errors_ms = {key: np.median(errors) for key, errors in errors_ms.items()}
    measures = beat_measures(result)
    for name, end, found_ms, sample in (
        ("QRS duration", "QRS offset", measures.qrs_duration_ms, beat.bounds.qrs_offset),
        ("QT", "T offset", measures.qt_ms, beat.bounds.t_offset),
    ):
        for way in ("median lead", "outermost lead"):
            if found_ms and {("QRS onset", way), (end, way)} <= errors_ms.keys():
                # Each mark lies at our bound, less that bound's error.
                marked_ms = 1000 * (sample - beat.bounds.qrs_onset) / beat.rate_hz
                marked_ms -= errors_ms[end, way] - errors_ms["QRS onset", way]
                errors_ms[name, way] = found_ms - marked_ms
                if name == "QT":
                    marked_ms *= (result.heart_rate_bpm / 60) ** (1 / 3)
                    errors_ms["QTc", way] = measures.qtc_fridericia_ms - marked_ms
    return errors_ms
