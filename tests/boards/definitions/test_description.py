import pytest

from qrstkit.boards.definitions.description import load_board, shipped_boards
from qrstkit.boards.definitions.pins import pin_number
from qrstkit.ecg.errors import FileError

MICROBIT = (load_board("microbit").folder / "board.toml").read_text("utf-8")


def test_the_shipped_boards_load():
    assert {"cortex-m4", "host", "microbit", "nrf52840-dk", "stm32f405"} < set(shipped_boards())
    assert all(load_board(name).tested for name in shipped_boards())
    assert load_board("microbit").memory.ram_bytes == 16 * 1024


def test_pins_are_numbered_by_port():
    assert [pin_number(pin) for pin in ("PA9", "pb0", "P0.24", "P1.15")] == [9, 32, 24, 47]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_description_saved_on_windows_reads_the_same(tmp_path, encoding):
    text = MICROBIT + '[front_end]\nchannels = ["i", "", "Lead V2"]\n'
    (tmp_path / "board.toml").write_text(text, encoding, newline="\r\n")
    board = load_board(tmp_path)
    assert (board.name, board.channels) == (tmp_path.name, ("I", "", "V2"))
    assert board.memory == load_board("microbit").memory
    assert load_board(tmp_path / "board.toml") == board


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"cortex-m0"', '"cortex-a7"', "core is 'cortex-a7'. Choose from host, cortex-m0"),
        (
            '"cortex-m0"',
            '"rv32imc"',
            "drivers has cortex-m, which cannot start the core rv32imc. Use riscv",
        ),
        ('"cortex-m0"', '"cortex-m0"\nfloat_abi = "hard"', "cortex-m0 has no FPU"),
        ('core = "cortex-m0"', "", "core is missing"),
        (
            "ram_bytes",
            "ram_byte",
            "memory.ram_byte is not a known key. Did you mean memory.ram_bytes",
        ),
        ("ram_bytes = 16_384", "", "memory.ram_bytes is missing"),
        ("16_384", '"16k"', "memory.ram_bytes must be a whole number, not '16k'"),
        ("16_384", "-1", "memory.ram_bytes is -1, and must be greater"),
        ("16_384", "16 384", r"line \d+: memory.ram_bytes is not valid TOML"),
        ("0x2000_0000", "0x1000", "flash and RAM overlap"),
        ("0x2000_0000", "0x2000_0002", "multiple of 8"),
        ("core_hz = 16_000_000", "", "clock.core_hz is missing"),
        ('"nrf5"', '"../app"', "drivers has '../app'. Choose from"),
        ('"P0.24"', '"24"', "pins.serial_tx is '24', which is no pin"),
        ('"P0.24"', '"P0.25"', "serial_rx and pins.serial_tx are both P0.25"),
        ("serial_tx", '"tx */"', "is no name for a pin"),
        ("[pins]", "[front_end]\ngain = 5\n[pins]", "front_end.gain is 5"),
        (
            "[pins]",
            '[front_end]\nchannels = ["I", "i"]\n[pins]',
            "front_end.channels .*has I twice",
        ),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, old, new, message):
    assert old in MICROBIT
    (tmp_path / "board.toml").write_text(MICROBIT.replace(old, new, 1), "utf-8")
    with pytest.raises(FileError, match=rf"board\.toml: .*{message}"):
        load_board(tmp_path)


@pytest.mark.parametrize(
    ("board", "old", "new", "cause"),
    [
        ("nrf52840-patch", "P0.11", "P1.20", "the nRF52840 lacks. It has P0.0 to P1.15"),
        ("nrf52840-patch", "P0.11", "P2.0", "the nRF52840 lacks"),
        ("nrf52840-patch", "P0.11", "PA11", "the nRF52840 lacks"),
        ("nrf52840-patch", "P0.11", "P0.00", "the 32.768 kHz crystal needs"),
        ("nrf52840-dk", "P1.11", "P0.1", "the 32.768 kHz crystal needs"),
        ("nrf52840-dk", "P1.11", "p0.18", "reset needs"),
        ("nrf52840-dk", "P1.11", "P0.9", "the NFC antenna needs"),
        ("microbit", "P0.18", "P1.0", "the nRF51 lacks"),
        ("stm32f405", "PB0", "PB16", "the STM32F4 lacks"),
        ("stm32f405", "PB0", "P1.0", "the STM32F4 lacks"),
        ("stm32f405", "PB0", "PH0", "the crystal needs"),
    ],
)
def test_a_pin_that_the_chip_lacks_or_needs_is_refused(tmp_path, board, old, new, cause):
    text = (load_board(board).folder / "board.toml").read_text("utf-8")
    text = text.replace("# crystal_hz", "crystal_hz").replace(f'"{old}"', f'"{new}"')
    (tmp_path / "board.toml").write_text(text, "utf-8")
    with pytest.raises(
        FileError, match=rf"board\.toml: line \d+: pins\.\w+ is {new}, which {cause}"
    ):
        load_board(tmp_path)


def test_what_is_no_board_is_told_the_way_out(tmp_path):
    with pytest.raises(FileError, match=r"shipped board .*stm32f405"):
        load_board("stm32f4")
    with pytest.raises(FileError, match=r"has no board\.toml"):
        load_board(tmp_path)
