"""The patch's own image in Unicorn, from reset, with models of its chip, front end and flash."""

import numpy as np
import pytest

from qrstkit.boards.runners.mcu.board import EmulatedBoard
from qrstkit.firmware_bridge.protocol.frames import Frame
from qrstkit.firmware_bridge.protocol.messages import Feature, Hello, Query, Samples, Status
from qrstkit.firmware_bridge.protocol.receiver import Receiver
from qrstkit.firmware_bridge.protocol.store_messages import DeviceEvent, EventKind, Health

BUTTON_PIN, WRITE_PROTECT_PIN, HOLD_PIN, LED_PIN = 11, 22, 23, 42
COUNTS_PER_MV = 2**23 / 400


def ramps_mv(seconds):
    return [seconds, -2 * seconds, 100 + seconds]


@pytest.fixture(scope="module", params=["zig", "gcc"])
def run(firmware, request):
    """Three seconds on 2.85 V, with a press of the button in the second."""
    built = firmware("nrf52840-patch", request.param)
    patch = EmulatedBoard(built.board, built.elf.read_bytes(), 3, ramps_mv)
    patch.chip.supply_mv = 2850
    # BP3, as a part may come.
    patch.flash.registers[0] = 0x20
    for pressed, seconds in ((set(), 1.5), ({BUTTON_PIN}, 0.2), (set(), 1.3)):
        patch.chip.low_pins = pressed
        patch.run_for(seconds)
    messages = Receiver().feed(b"".join(data for _, data in patch.output))
    return patch, lambda kind: [message for message in messages if isinstance(message, kind)]


def test_it_boots_finds_its_chips_and_keeps_to_their_data_sheets(run):
    patch, sent = run
    hello = sent(Hello)[0]
    assert (hello.board, hello.leads) == ("nrf52840-patch", ("V1-RA", "V4-RA", "V6-RA"))
    assert hello.has_front_end and hello.features & Feature.STORE and hello.rate_hz == 250
    assert patch.flash.programmed_bytes > 500 and patch.violations == []
    assert hello.serial == "0123456789ABCDEF" and patch.flash.is_high_performance
    assert {WRITE_PROTECT_PIN, HOLD_PIN, LED_PIN} <= patch.chip.high_pins


def test_every_frame_arrives_once_and_in_scale(run):
    _, sent = run
    counts = np.concatenate([samples.counts for samples in sent(Samples)])
    expected = [ramps_mv(n / 250) for n in range(len(counts))]
    assert len(counts) >= 500 and sent(Status)[-1].overrun_samples == 0
    np.testing.assert_allclose(counts / COUNTS_PER_MV, expected, atol=0.001)


def test_it_reports_the_battery_and_one_press_of_the_button(run):
    _, sent = run
    assert sent(Health)[-1].battery.millivolts == pytest.approx(2850, abs=2)
    reset, event = sent(DeviceEvent)
    assert (reset.kind, reset.code) == (EventKind.RESET, 1)
    assert event.kind == EventKind.BUTTON and event.time_ms == pytest.approx(1525, abs=30)


def test_a_loose_electrode_blinks_the_led_and_the_front_ends_alarm_is_an_empty_battery(firmware):
    built = firmware("nrf52840-patch", "zig")
    patch = EmulatedBoard(built.board, built.elf.read_bytes(), 3, ramps_mv)
    # V4, on IN3. The microcontroller's own reading is 4% high.
    patch.front_end.pins_off, patch.front_end.supply_mv, patch.chip.supply_mv = 0b100, 2690, 2800
    patch.run_for(3)
    lit = 0
    for _ in range(80):
        patch.run_for(0.025)
        lit += LED_PIN not in patch.chip.high_pins
    patch.run_for(5.5)
    patch.send(Frame(Query.TYPE, 1).encode())
    patch.run_for(0.2)
    messages = Receiver().feed(b"".join(data for _, data in patch.output))
    health = [message for message in messages if isinstance(message, Health)][-1]
    assert lit == 2 and (health.leads_off, health.battery.percent) == (0b010, 0)
