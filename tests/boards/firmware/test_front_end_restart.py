"""From a chip's registers to the host's verdict, through the real driver and the application."""

import numpy as np
import pytest

from qrstkit.boards.build import firmware_sources
from qrstkit.boards.definitions.description import load_board
from qrstkit.boards.runners.chips.models import model_for
from qrstkit.device_sim.bundle_file import load_model
from qrstkit.ecg.reading import example_recording
from qrstkit.firmware_bridge.patch.checking import WindowChecker
from qrstkit.firmware_bridge.patch.windows import WindowAssembler
from qrstkit.firmware_bridge.protocol.messages import Hello, Source
from qrstkit.firmware_bridge.protocol.receiver import Receiver
from qrstkit.firmware_bridge.validator.signal_watch import SignalWatch
from support.front_ends import BUS, Driver, load_library

#: A board whose every sleep is one step of `Bench`.
BOARD = """
#include <setjmp.h>
#include "app.h"
#include "board.h"
static jmp_buf end;
void run(void) { if (!setjmp(end)) app_run(0); }
void board_sleep(void) { if (bus(SLEEP, 0)) longjmp(end, 1); }
void board_serial_send(void) { for (uint8_t byte; app_serial_next(&byte);) bus(SEND, byte); }
const char *board_name(void) { return "bench"; }
board_reset_t board_reset_cause(void) { return BOARD_RESET_POWER; }
void board_init(void) {}
void board_timer_start(void) {}
void board_watchdog_start(void) {}
void board_interrupts_disable(void) {}
void board_interrupts_enable(void) {}
"""
WAIT, SLEEP, SEND = 2, 6, 7
ECG = example_recording().select(["II"])


class Bench(Driver):
    """The chip sees an ECG. It has no supply from `cut_s` to `back_s`."""

    def run(self, chip, seconds, cut_s, back_s):
        self.attach(chip)
        self.sent, self.end_s, self.outage_s = bytearray(), seconds, (cut_s, back_s)
        self.tick_us = self.conversion_us = 0
        self.library.run()
        return Receiver().feed(bytes(self.sent))

    def _bus(self, what, value):
        if what == SEND:
            self.sent.append(value)
            return 0
        if what == SLEEP:
            self.chip.wait(max(min(self.tick_us, self.conversion_us) - self.chip.time_us, 0))
            self._interrupt()
            return self.chip.time_us > 1e6 * self.end_s
        answer = super()._bus(what, value)
        if what == WAIT and value >= 1000:
            self._interrupt()
        return answer

    def _interrupt(self):
        now_s = self.chip.time_us / 1e6
        self.stuck_byte = 0 if self.outage_s[0] <= now_s < self.outage_s[1] else None
        if self.stuck_byte is not None:
            self.chip.power_cycle()
        while self.tick_us <= self.chip.time_us:
            self.tick_us += 4000
            self.library.app_timer_tick()
        if self.conversion_us <= self.chip.time_us:
            period_us = 1e6 / self.chip.rate_hz if self.chip.converting else 4000
            self.conversion_us = max(self.conversion_us + period_us, self.chip.time_us)
            at = now_s * ECG.rate_hz % (len(ECG.signals_mv) - 1)
            self.chip.inputs_mv[0] = np.interp(at % 1, (0, 1), ECG.signals_mv[int(at) :][:2, 0])
            self.convert()


@pytest.mark.parametrize(
    ("chip", "rate_hz"), [("ads129x", 250), ("ads1293", 320), ("max30003", 250)]
)
def test_a_chip_that_loses_its_supply_is_reported_and_restarted(gcc, tmp_path, chip, rate_hz):
    (tmp_path / "board.toml").write_text(f'core = "host"\ndrivers = ["{chip}"]\n', "utf-8")
    (tmp_path / "board.c").write_text(BUS + BOARD, "utf-8")
    bundle, board = load_model("none", "II"), load_board(tmp_path)
    bench = Bench(load_library(firmware_sources(bundle, board)), 1)
    # The first restart finds no chip, and a later one does.
    messages = bench.run(model_for(board), seconds=33, cut_s=3, back_s=7)

    hello = next(message for message in messages if isinstance(message, Hello))
    assert (hello.has_front_end, hello.adc.rate_hz) == (True, rate_hz)
    assembler, watch = WindowAssembler(hello.adc.window_frames), SignalWatch(hello)
    checker, checks = WindowChecker(bundle.with_adc(hello.adc)), []
    for message in messages:
        watch.hear(message)
        for window in assembler.feed(message):
            checks.append(checker.check(window, "stream"))
            watch.measure(window, Source.FRONT_END)
    assert [bool(check.unchecked) for check in checks] == [True, False, False]
    assert [(check.mismatch, check.result.status) for check in checks[1:]] == [(None, "ok")] * 2
    report = watch.report()
    assert [diagnosis.kind for diagnosis in report.diagnoses] == ["front_end_stalled"]
    assert report.rate_hz == pytest.approx(rate_hz, rel=0.002)
    assert report.leads[0].qrs_mv == pytest.approx(np.ptp(ECG.signals_mv[:1000]), rel=0.25)
    assert bench.longest_unfed_us < 500_000
