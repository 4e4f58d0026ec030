"""A front end's driver as a library on this computer, wired to a model of its chip."""

import ctypes
import functools
import tempfile
from dataclasses import replace
from pathlib import Path

from qrstkit.boards.build import board_config
from qrstkit.boards.definitions.description import load_board
from qrstkit.boards.toolchain import HOST, compile_program
from qrstkit.device_sim.bundle_file import load_model

FULL_SCALE, NO_SAMPLE = 2**23 - 1, -(2**23)
COUNTS_PER_MV = 2**23 / 400

#: All that a driver needs of the library, which takes far longer to generate.
_LIBRARY = """
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#define QRST_LEADS {}
#define QRST_RATE_HZ 250
#define QRST_FULL_SCALE INT32_C(8388607)
#define QRST_NO_SAMPLE INT32_C(-8388608)
"""
#: The board's side of front_end.h, which calls `bus` for everything.
BUS = """
#include "front_end.h"
enum { SELECT, EXCHANGE, WAIT, WATCH, FEED, FRAME, SLEEP, SEND };
int (*bus)(int what, intptr_t value);
void front_end_bus_start(void) { bus(SELECT, 0); }
void front_end_select(bool selected) { bus(SELECT, selected); }
void front_end_delay_us(uint32_t microseconds) { bus(WAIT, microseconds); }
void front_end_watch(bool on) { bus(WATCH, on); }
void front_end_transfer(const uint8_t *out, uint8_t *in, int count) {
    for (int i = 0; i < count && count <= FRONT_END_MAX_TRANSFER; i++) {
        in[i] = (uint8_t)bus(EXCHANGE, out[i]);
    }
}
void board_watchdog_feed(void) { bus(FEED, 0); }
"""
_APPLICATION = """
void app_front_end_frame(const int32_t *counts) { bus(FRAME, (intptr_t)counts); }
void app_supply_is_low(void) {}
"""
_BUS_CALL = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int, ctypes.c_ssize_t)


def board_with(chip, board="microbit", **keys):
    """A shipped board, or a folder, with another front end."""
    board = load_board(board)
    drivers = tuple(chip if name == "ads129x" else name for name in board.drivers)
    return replace(board, drivers=drivers, **{"gain": 20 if "max" in chip else 6} | keys)


def driver_sources(leads, board, folders):
    """The C of `folders`, with the headers that it needs but not the library."""
    bundle = load_model("none", leads)
    application = folders[0].parent.parent / "app"
    paths = [*application.glob("board*.h"), *(p for f in folders for p in f.glob("*.[ch]"))]
    return {path.name: path.read_text("utf-8") for path in paths} | {
        "qrstkit.h": _LIBRARY.format(len(bundle.leads)),
        "board_config.h": board_config(bundle, board),
    }


def load_library(sources):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "driver.so")
        compile_program(sources, path, HOST, "gcc", ["-shared", "-fPIC", "-Werror", "-O0"])
        return ctypes.CDLL(str(path))


class Driver:
    """The board's side of a driver in `library`. `frames` is what the application was given."""

    def __init__(self, library, leads):
        self.library, self.leads = library, leads
        library.board_front_end_present.restype = ctypes.c_bool
        self._call = _BUS_CALL(self._bus)
        ctypes.c_void_p.in_dll(library, "bus").value = ctypes.cast(
            self._call, ctypes.c_void_p
        ).value

    def attach(self, chip):
        self.chip, self.frames, self.watching = chip, [], False
        #: What DOUT is stuck at, as a fault to inject.
        self.stuck_byte = None
        self.fed_us, self.longest_unfed_us = chip.time_us, 0

    def open(self, chip=None, stuck_byte=None):
        """Look for the chip, and start it if it is there."""
        self.attach(chip or self.chip)
        self.stuck_byte = stuck_byte
        present = self.library.board_front_end_present()
        if present:
            self.library.board_front_end_start()
        return present

    def stop(self):
        self.library.board_front_end_stop()

    def convert(self):
        """One conversion, and the interrupt if DRDY falls."""
        was_low = self.chip.data_ready and not self.chip.pulses_data_ready
        self.chip.convert()
        if self.watching and self.chip.data_ready and not was_low:
            self.library.front_end_data_ready()

    def read(self, *inputs_mv):
        """The last frame that the application gets, once these inputs have reached it."""
        self.chip.inputs_mv[: len(inputs_mv)] = inputs_mv
        count = len(self.frames)
        for _ in range(32):
            self.convert()
            if len(self.frames) > count:
                break
        assert len(self.frames) > count and not self.chip.violations
        return self.frames[-1]

    def _bus(self, what, value):
        if what == 0:
            self.chip.select(bool(value))
        elif what == 1:
            answer = self.chip.exchange(value)
            return answer if self.stuck_byte is None else self.stuck_byte
        elif what == 2:
            self.chip.wait(value)
            self.longest_unfed_us = max(self.longest_unfed_us, self.chip.time_us - self.fed_us)
        elif what == 3:
            self.watching = bool(value)
        elif what == 4:
            self.fed_us = self.chip.time_us
        else:
            self.frames.append(list((ctypes.c_int32 * self.leads).from_address(value)))
        return 0


@functools.cache
def driver(chip, leads, **keys):
    """The driver of `chip` for a model of these leads; `keys` are fields of `Board`."""
    board = board_with(chip, **keys)
    sources = driver_sources(leads, board, board.front_end.source_folders)
    return Driver(load_library(sources | {"bus.c": BUS + _APPLICATION}), leads.count(",") + 1)


def counts(*millivolts):
    return [mv * COUNTS_PER_MV for mv in millivolts]
