import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qrstkit.ecg.errors import QrstkitError
from qrstkit.ecg.read_options import ReadOptions
from qrstkit.firmware_bridge.streaming.samplers.number_lines import NumberLines

NAN = math.nan


def reader(columns="I,II", units="mV"):
    return NumberLines(ReadOptions(250, units, columns))


def rows(sent, *options):
    return reader(*options).feed(sent).tolist()


@pytest.mark.parametrize(
    "sent",
    [
        b"1.5,-2\n",
        b"1.5, -2,\r\n",
        b"1.5\t-2\r",
        b"  +1.5   -2.0  \n",
        b"15e-1;-2\n",
        b"I:1.5,II:-2\n",
        b"ch_1=1.5 ch_2=-2\n",
        b"Lead I: 1.5, Lead II: -2\n",
        b"I : 1.5, II : -2\n",
        b"I = 1.5\tII = -2\n",
        b"I (mV): 1.5 II (mV): -2\n",
        b"(1.5, -2)\n",
        b"[1.5, -2]\n",
        b'"1.5","-2"\n',
        b"\xef\xbb\xbf1.5,-2\n",
        b"ready\nI,II\n\n1.5,-2\n# done\n1.5,",
    ],
)
def test_the_ways_that_sketches_print_give_the_same_sample(sent):
    assert rows(sent) == [[1.5, -2]]


def test_counts_are_scaled_and_a_time_or_a_dash_is_skipped():
    assert rows(b"12:00:01,x,100\n", "time,-,II", "4.88uV") == [[pytest.approx(0.488)]]


@pytest.mark.parametrize(
    "spoilt",
    [b"1", b"1,2,3", b"1,2\xff", b"\xff1,2", b"1,2" + b" " * 2000, b"1_0,2", b"1,(2)", b"!"],
)
def test_a_spoilt_line_keeps_its_place_as_a_missing_sample(spoilt):
    lines = reader()
    found = lines.feed(b"3,4\n" + spoilt + b"\n5,6\n")
    assert np.array_equal(found, [[3, 4], [NAN, NAN], [5, 6]], equal_nan=True)
    assert (lines.sound_lines, lines.damaged_lines) == (2, 1)


def test_what_a_board_prints_for_no_number_is_missing_in_its_own_lead():
    found = rows(b"nan,1\n2,inf\novf,3\n1e999,4\n")
    assert np.array_equal(found, [[NAN, 1], [2, NAN], [NAN, 3], [NAN, 4]], equal_nan=True)


@pytest.mark.parametrize("sent", [b"ii,i\n1,2\n", b"II:1 I:2\n"])
def test_a_board_that_names_its_columns_in_another_order_is_not_read_by_position(sent):
    with pytest.raises(QrstkitError, match="--columns has I in another place"):
        rows(sent)


def test_a_labelled_remark_is_no_sample_and_a_mark_is_a_missing_one():
    found = rows(b"ECG : 1\nBPM = 72\nECG : !\n!\nECG : 2\n", "II")
    assert np.array_equal(found, [[1], [NAN], [NAN], [2]], equal_nan=True)
    assert rows(b"1\nBPM = 72\n2\n", "II") == [[1], [2]]


def test_a_line_that_lacks_its_start_is_not_read_as_another_number():
    lines = reader()
    lines.feed(b"1")
    lines.skip_line()
    assert lines.feed(b"23,4\n5,6\n").tolist() == [[5, 6]]


@pytest.mark.parametrize(
    "options", [(None, "mV", "I"), (250, None, "I"), (250, "mV", None), (250, "mV", "time,-")]
)
def test_what_cannot_be_known_from_the_lines_must_be_given(options):
    with pytest.raises(QrstkitError, match="--columns"):
        NumberLines(ReadOptions(*options))


@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2)),
    st.sampled_from([",", ", ", "\t", " ", ";"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.integers(1, 40),
)
def test_any_numbers_come_back_however_the_link_cuts_them(samples, separator, end, size):
    sent = "".join(separator.join(map(repr, sample)) + end for sample in samples).encode()
    lines = reader()
    found = [row for at in range(0, len(sent), size) for row in lines.feed(sent[at : at + size])]
    assert list(map(tuple, found)) == samples


@given(st.binary() | st.text("0123456789.,-+e:;\r\n aI(").map(str.encode))
def test_after_any_bytes_the_next_line_is_read(noise):
    found = reader().feed(noise + b"\n7,8\n")
    assert (found[-1].tolist(), np.isinf(found).any()) == ([7, 8], False)
