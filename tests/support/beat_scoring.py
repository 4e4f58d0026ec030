"""The device's beats against MIT-BIH's annotations."""

import numpy as np
import wfdb

from qrstkit import load_model, read_recording, replay

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
WITHIN_S = 0.15


def score_record(header, lead_count):
    """Found, missed and false beats in the whole windows, and the beats in the tail after them.

    Episodes of ventricular flutter are left out. One lead means MLII.
    """
    recording = read_recording(header)
    windows = replay(recording, load_model("none", recording.leads if lead_count > 1 else "MLII"))
    found = np.concatenate([window.beats_s for window in windows])
    notes = wfdb.rdann(str(header.with_suffix("")), "atr")
    times, symbols = notes.sample / notes.fs, np.array(notes.symbol)
    true = times[np.isin(symbols, BEAT_SYMBOLS)]
    for start, end in zip(times[symbols == "["], times[symbols == "]"], strict=True):
        found, true = (x[(x < start) | (x > end)] for x in (found, true))
    tail = int(np.sum(true >= 10 * len(windows)))
    true = true[: len(true) - tail]

    matched = i = j = 0
    while i < len(true) and j < len(found):
        if abs(true[i] - found[j]) <= WITHIN_S:
            matched, i, j = matched + 1, i + 1, j + 1
        elif true[i] < found[j]:
            i += 1
        else:
            j += 1
    return np.array([matched, len(true) - matched, len(found) - matched, tail])
