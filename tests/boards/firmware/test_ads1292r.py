"""The ADS1292R's driver against a model of the chip's registers."""

import pytest

from qrstkit.boards.runners.chips.ads129x import Ads1292r
from support.front_ends import FULL_SCALE, NO_SAMPLE, counts, driver

pytestmark = pytest.mark.usefixtures("gcc")


@pytest.mark.parametrize(
    ("identity", "present"),
    [(0x73, True), (0x53, True), (0x52, False), (0x51, False), (0x92, False)],
)
def test_only_the_chips_with_two_channels_of_24_bits_are_taken(identity, present):
    assert driver("ads1292r", "I,II").open(Ads1292r(identity)) == present


def test_counts_allow_for_its_reference_of_2_42_volts():
    built, chip = driver("ads1292r", "I,II"), Ads1292r()
    built.open(chip)
    assert built.read(1.0, -399.0) == pytest.approx(counts(1.0, -399.0), abs=1.01)
    # Its range is a little wider than the library's.
    assert built.read(402, -402) == built.read(500, -500) == [FULL_SCALE, -FULL_SCALE]
    assert chip.rate_hz == 250 and not chip.powered_blocks()["respiration"]


@pytest.mark.parametrize(
    ("positive", "negative", "off"),
    [(1, 0, [True, False]), (0, 1, [True, False]), (2, 0, [False, True]), (0, 2, [False, True])],
)
def test_each_input_has_its_own_lead_off_bit(positive, negative, off):
    built, chip = driver("ads1292r", "I,II"), Ads1292r()
    built.open(chip)
    chip.positive_off, chip.negative_off = positive, negative
    assert [count == NO_SAMPLE for count in built.read(1, 1)] == off


def test_one_lead_on_the_second_channel_powers_the_first_down():
    built, chip = driver("ads1292r", "II", channels=("", "II"), gain=12), Ads1292r()
    built.open(chip)
    assert built.read(5, 2) == pytest.approx(counts(2), abs=1)
    assert built.read(5, 202) == [FULL_SCALE]
    assert (chip.powered_blocks()["channel"], chip.registers[chip.RLD_SENS]) == (1, 0b101100)


def test_its_gpio_pins_do_not_float_and_it_is_in_standby_while_stopped():
    built, chip = driver("ads1292r", "I,II"), Ads1292r()
    built.open(chip)
    assert chip.registers[0x0B] == 0
    for resume in ([], [built.library.board_front_end_present]):
        built.library.board_front_end_stop()
        built.library.board_front_end_stop()
        assert chip.powered_blocks() == {"standby": 1}
        for call in (*resume, built.library.board_front_end_start):
            call()
        assert built.read(1, 2) == pytest.approx(counts(1, 2), abs=1.01)
    assert chip.violations == []
