import numpy as np
import pytest

from qrstkit.device_sim.adc import DEFAULT_ADC, Adc, parse_adc
from qrstkit.device_sim.pipeline.constants import NO_SAMPLE
from qrstkit.ecg.errors import QrstkitError


@pytest.mark.parametrize(
    ("text", "adc"),
    [
        ("rate=256,count=0.7326uV,min=0,max=4095", Adc(256, 0.7326, 0, 4095)),
        (" MAX = 0xFFF, count=732.6nV, min=0, rate=256Hz,", Adc(256, 0.7326, 0, 4095)),
        ("count=0.0007326mV", Adc(count_uv=0.7326)),
        ("rate=125", Adc(125)),
        ("rate=1024,min=-8388608", Adc(1024, min_count=-(2**23))),
        ("rate=250", DEFAULT_ADC),
    ],
)
def test_a_description_is_read_and_written_back(text, adc):
    assert parse_adc(text) == adc == parse_adc(str(adc))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "does not understand"),
        ("256", "does not understand"),
        ("bits=12", "rate, count, min and max"),
        ("rate=256,rate=200", "twice"),
        ("rate=124", "from 125 to 1024"),
        ("rate=1025", "from 125 to 1024"),
        ("rate=199.8", "whole number"),
        ("rate=nan", "whole number"),
        ("max=inf", "whole number"),
        ("count=0.73", "with its unit"),
        ("count=-1uV", "count"),
        ("count=0.8mV", "amplifier's gain"),
        ("min=4095,max=0", "no range"),
        ("min=0,max=16777215", "Subtract mid-scale"),
    ],
)
def test_a_bad_description_is_refused_in_one_line(text, cause):
    with pytest.raises(QrstkitError, match=cause) as caught:
        parse_adc(text)
    assert "--adc" in str(caught.value)
    assert "\n" not in str(caught.value)


def test_counts_are_centred_on_mid_scale_and_stop_at_the_rails():
    adc = Adc(count_uv=1, min_count=0, max_count=4095)
    counts = adc.to_counts(np.array([0, 1, -1, 9, -9, np.nan]))
    assert counts.tolist() == [2048, 3048, 1048, 4095, 0, NO_SAMPLE]
    np.testing.assert_allclose(adc.to_millivolts(counts), [0, 1, -1, 2.047, -2.048, np.nan])


@pytest.mark.parametrize("text", ["count=1uV,min=0", "count=1uV,max=4095"])
def test_with_one_rail_given_small_counts_stay_inside_the_pipelines_range(text):
    assert abs(parse_adc(text).to_millivolts(np.array([2000]))[0]) < 250
