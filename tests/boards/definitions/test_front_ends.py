import logging

import pytest

from qrstkit.boards.build import board_config, bundle_for_board
from qrstkit.boards.definitions.description import load_board
from qrstkit.boards.definitions.wiring import route_inputs
from qrstkit.device_sim.bundle_file import load_model
from qrstkit.ecg.errors import FileError, QrstkitError
from support.front_ends import board_with

MICROBIT = (load_board("microbit").folder / "board.toml").read_text("utf-8")


@pytest.fixture
def board(tmp_path):
    def load(chip, table=""):
        text = MICROBIT.replace("ads129x", chip) + f"[front_end]\n{table}\n"
        (tmp_path / "board.toml").write_text(text, "utf-8")
        return load_board(tmp_path)

    return load


@pytest.mark.parametrize(
    ("chip", "table", "gain", "rate_hz"),
    [
        ("ads1292r", "", 6, 250),
        ("ads1293", "", 0, 320),
        ("ads1293", "rate_hz = 200", 0, 200),
        ("ads1293", "clock_hz = 3_840_000", 0, 250),
        ("max30001", "", 20, 250),
        ("max30003", "gain = 160", 160, 250),
    ],
)
def test_the_firmware_takes_the_rate_of_the_chip(board, chip, table, gain, rate_hz):
    loaded = board(chip, table)
    assert (loaded.front_end.gain, loaded.front_end.rate_hz) == (gain, rate_hz)
    assert bundle_for_board(load_model("none", "II"), loaded).adc.rate_hz == rate_hz


@pytest.mark.parametrize(
    ("chip", "table", "message"),
    [
        ('ads1293", "max30003', "", "ads1293 and max30003. Keep one"),
        ("ads1299", "", "Choose from ads1292r, ads1293, ads129x"),
        ("ads1293", "gain = 6", "has a fixed gain"),
        ("max30003", "gain = 6", "gain is 6. For the MAX30003, choose from 20, 40, 80, 160"),
        ("ads1293", "rate_hz = 250", "rate_hz is 250. For the ADS1293, choose from 200, 320, 400"),
        ("ads1292r", "rate_hz = 500", "choose from 250"),
        ("ads1293", "clock_hz = 409_600", "a crystal of 3.7 to 4.5 MHz"),
        ("ads1293", "clock_hz = 4_000_000", "gives a whole rate"),
        ("ads129x", 'inputs = ["RA"]', "inputs is for an ADS1293"),
        ("ads1292r", 'channels = ["I", "II", "V2"]', "names 3 channels, but the ADS1292R has 2"),
    ],
)
def test_what_the_chip_cannot_do_is_named_with_its_key(board, chip, table, message):
    with pytest.raises(FileError, match=rf"board\.toml: .*{message}"):
        board(chip, table)


@pytest.mark.parametrize(
    ("chip", "table", "leads", "message"),
    [
        ("ads1292r", "", "I,II,V2", r"3 leads \(I, II, V2\), but the ADS1292R has 2 channels"),
        ("ads1293", "", "I,II,V2,V6", "4 leads .* the ADS1293 has 3 channels"),
        ("max30003", "", "I,II", "2 leads .* the MAX30003 has 1 channel"),
        ("ads129x", 'channels = ["I", "II"]', "I,V5", r"V5 does not follow.*front_end\.channels"),
        ("ads1293", "", "V1,V2,V3", "need 7 inputs"),
        ("ads1293", 'inputs = ["RA", "LA"]', "I,II", "lacks LL"),
        ("ads1293", 'inputs = ["RA", "ra"]', "I", "has RA twice"),
        ("ads1293", 'inputs = ["WCT", "RA", "LA", "LL", "V2"]', "V2", "must leave IN6 to WCT"),
    ],
)
def test_a_model_that_does_not_fit_the_chip_is_refused(board, chip, table, leads, message):
    with pytest.raises(QrstkitError, match=message):
        board_config(load_model("none", leads), board(chip, table))


def test_more_leads_than_channels_fit_if_they_follow_from_them(board):
    config = board_config(
        load_model("none", "I,II,III"), board("ads1292r", 'channels = ["I", "II"]')
    )
    assert "{-12, 12, 0, 0, 0, 0, 0, 0}" in config


@pytest.mark.parametrize(
    ("leads", "pairs", "drive"),
    [
        (("V1-V2", "V2-V4", "V4-V6"), [(1, 2), (2, 3), (3, 5)], 4),
        (("V1-RA", "V4-RA", "V6-RA"), [(2, 1), (3, 1), (5, 1)], 4),
        (("I", "V2", "V6"), [(2, 1), (4, 6), (5, 6)], 0),
        (("MLII",), [(1, 2)], 4),
    ],
)
def test_other_electrodes_take_the_free_inputs_of_an_ads1293(leads, pairs, drive):
    routing = route_inputs(leads)
    assert ([channel[:2] for channel in routing.channels], routing.drive) == (pairs, drive)


def test_firmware_for_another_converter_leaves_the_chip_unused_and_says_so(caplog):
    bundle = load_model("none", "II")
    with caplog.at_level(logging.WARNING):
        assert "FRONT_END_ENABLED 1" in board_config(bundle, board_with("ads1293"))
        assert not caplog.text
        assert "ENABLED 0" in board_config(bundle.with_adc("rate=256"), board_with("ads1293"))
    assert "the ADS1293 of microbit delivers rate=320" in caplog.text
