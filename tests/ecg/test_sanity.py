from dataclasses import replace

import numpy as np
import pytest

from qrstkit.ecg.formats.declarations import declared_filters
from qrstkit.ecg.reading import example_recording, open_recording
from qrstkit.ecg.sanity import implausibilities

EXAMPLE = example_recording()


def notes(factors=None, sources=None, scale=1, offset_mv=0):
    """Those of the example, with leads scaled or taken from others."""
    columns = [EXAMPLE.leads.index((sources or {}).get(lead, lead)) for lead in EXAMPLE.leads]
    gains = [scale * (factors or {}).get(lead, 1) for lead in EXAMPLE.leads]
    signals_mv = EXAMPLE.signals_mv[:, columns] * gains + offset_mv
    return implausibilities(open_recording(replace(EXAMPLE, signals_mv=signals_mv)))


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"scale": 0.2},
        {"scale": 5},
        {"offset_mv": 300},
        {"factors": {"V1": 0, "V2": 0, "III": np.nan}},
    ],
)
def test_small_large_offset_and_missing_leads_are_ordinary(change):
    assert notes(**change) == []


@pytest.mark.parametrize(
    ("change", "note"),
    [
        ({"scale": 1000}, "thousand times too large"),
        ({"scale": 0.001}, "thousand times too small"),
        ({"factors": {"V2": 1000}}, "V2 is about a thousand times too large"),
        ({"factors": {"V2": 0.001}}, "V2 is about a thousand times too small"),
        ({"sources": {"V3": "V2"}}, "V2 and V3 are identical"),
        ({"sources": {"aVR": "aVL", "aVL": "aVR"}}, "do not give aVR, aVL"),
        ({"factors": {"III": -1}}, "do not give III."),
        ({"factors": {"I": -1}}, "Einthoven"),
    ],
)
def test_what_only_looks_valid_gets_a_note(change, note):
    (found,) = notes(**change)
    assert note in found


@pytest.mark.parametrize(
    ("text", "hz"),
    [
        ("HP:0.5Hz LP:40Hz N:50Hz", 0.5),
        ("LP:100Hz HP:.67Hz", 0.67),
        ("HP: DC; LP: 417 Hz", 0),
        ("High-pass filter (Hz),1", 1),
        ("Hochpass 0,05 Hz", 0.05),
        ("HP:0.318s", 0.5),
        ("Filter: 0.5-40 Hz", 0.5),
        ("notch 50-60 Hz", 0),
        ("HP 78352 monitor", 0),
    ],
)
def test_a_declared_high_pass_is_found(text, hz):
    assert declared_filters(text).high_pass_hz == pytest.approx(hz, abs=0.001)


@pytest.mark.parametrize("name", ["ptbxl", "chapman", "ludb", "ptbdb", "mitdb", "twadb"])
def test_ordinary_real_records_raise_no_doubt(dataset, name):
    paths = sorted(dataset(name).rglob("*.hea"))[:10]
    assert [implausibilities(open_recording(path)) for path in paths] == [[]] * len(paths)


def test_a_rate_that_no_model_was_scored_on_gets_a_note():
    assert implausibilities(open_recording(EXAMPLE.resampled(100))) == []
    (note,) = implausibilities(open_recording(EXAMPLE.resampled(50)))
    assert "50 Hz is too low" in note
