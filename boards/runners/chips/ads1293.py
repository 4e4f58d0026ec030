"""The ADS1293 (TI SNAS602)."""

from .front_end import FrontEndModel

CONFIG, FLEX_CH1_CN, LOD_CN, LOD_EN, LOD_CURRENT, CMDET_EN = 0x00, 0x01, 0x06, 0x07, 0x08, 0x0A
RLD_CN, WILSON_EN1, WILSON_CN, REF_CN, OSC_CN, AFE_RES = 0x0C, 0x0D, 0x10, 0x11, 0x12, 0x13
AFE_SHDN_CN, AFE_FAULT_CN, AFE_PACE_CN, ERROR_LOD, ERROR_STATUS = 0x14, 0x15, 0x17, 0x18, 0x19
ERROR_RANGE1, R2_RATE, R3_RATE_CH1, R1_RATE, DIS_EFILTER = 0x1A, 0x21, 0x22, 0x25, 0x26
DRDYB_SRC, MASK_ERR, CH_CNFG, DATA_STATUS, DATA_CH1_ECG = 0x27, 0x2A, 0x2F, 0x30, 0x37
ERROR_MISC, REVID, DATA_LOOP = 0x1E, 0x40, 0x50

_DEFAULTS = {0x00: 2, 0x06: 8, 0x17: 1, 0x1F: 3, 0x21: 8, 0x28: 0x40, 0x2D: 9, 0x2E: 0x33, 0x40: 1}
_DEFAULTS |= dict.fromkeys((0x22, 0x23, 0x24), 0x80)
_WRITABLE = {*range(0x16), 0x17, 0x1F, *range(0x21, 0x2B), 0x2E, 0x2F}
_LOCKED_WHILE_CONVERTING = {0x11, 0x12, 0x13, *range(0x21, 0x2A)}
_R2 = {1: 4, 2: 5, 4: 6, 8: 8}
_R3 = {1 << n: rate for n, rate in enumerate((4, 6, 8, 12, 16, 32, 64, 128))}
#: Table 8: by R2, for an R3 that is a power of two and for one of 6 or 12.
_ADC_MAX = {
    4: (0x800000, 0xF30000),
    5: (0xC35000, 0xB964F0),
    6: (0xF30000, 0xE6A900),
    8: (0x800000, 0xF30000),
}
_CRYSTAL_START_US = 15_000
_WAKE_US = 100_000


class Ads1293(FrontEndModel):
    """An ADS1293 on a crystal of `clock_hz`."""

    spi_mode = 0
    max_spi_hz = 20_000_000

    def __init__(self, clock_hz: int = 4_096_000) -> None:
        super().__init__()
        self.clock_hz = clock_hz
        #: If set, the voltages on IN1 to IN6, which reach the channels through the chip's
        #: switches, in place of `inputs_mv`.
        self.pins_mv: list[float] | None = None
        #: The mask of the inputs whose electrodes are off the skin, with IN1 as bit 0.
        self.pins_off = 0
        self.supply_mv = 3000
        self.power_cycle()

    @property
    def converting(self) -> bool:
        return self.registers[CONFIG] == 1 and self.registers[OSC_CN] & 6 == 4

    @property
    def rate_hz(self) -> float:
        r = self.registers
        channel = max((r[DRDYB_SRC] >> 3).bit_length() - 1, 0)
        modulator_hz = self.clock_hz / (20 if r[AFE_RES] >> 3 + channel & 1 else 40)
        r1 = 2 if r[R1_RATE] >> channel & 1 else 4
        return modulator_hz / (r1 * _R2.get(r[R2_RATE], 8) * self._r3(channel))

    def power_cycle(self) -> None:
        self.registers = [_DEFAULTS.get(address, 0) for address in range(DATA_LOOP)]
        self.data_ready = False
        self._woken_us = self.time_us
        self._faults = 0

    def convert(self) -> None:
        if not self.converting:
            return
        r = self.registers
        detecting = r[LOD_CN] & 0x0C == 0 and r[LOD_CURRENT]
        off = self.pins_off & r[LOD_EN] if detecting else 0
        r[ERROR_LOD] |= off
        battery_low = 0x04 * (self.supply_mv < 2700)
        r[ERROR_MISC] |= battery_low
        faults = battery_low | (0x08 if off else 0)
        for n in range(3):
            if r[AFE_SHDN_CN] & 0x09 << n or r[DIS_EFILTER] >> n & 1:
                continue
            mv = self._channel_mv(n)
            if abs(mv) > 400:
                # The modulator then samples 0 V.
                r[ERROR_RANGE1 + n] |= 0x21 if mv < 0 else 0x01
                faults, mv = faults | 0x10 << n, 0
            top = _ADC_MAX[_R2.get(r[R2_RATE], 8)][self._r3(n) % 3 == 0]
            at = DATA_CH1_ECG + 3 * n
            r[at : at + 3] = round((3.5 * mv / 4800 + 0.5) * top).to_bytes(3)
            r[DATA_STATUS] |= 0x20 << n
            self.data_ready |= r[DRDYB_SRC] == 0x08 << n
        # Only a fault that begins raises the alarm.
        r[ERROR_STATUS] |= faults & ~self._faults
        self._faults = faults

    def powered_blocks(self) -> dict[str, int]:
        """By the rows of the data sheet's table 7."""
        r = self.registers
        awake, active = not r[CONFIG] & 4, not r[CONFIG] & 6
        amplifiers = ~r[AFE_SHDN_CN] & 7 if active else 0
        modulators = ~r[AFE_SHDN_CN] >> 3 & 7 if active else 0
        return {
            "base": 1,
            "reference": int(awake and not r[REF_CN] & 1),
            "rld_reference": int(awake and not r[REF_CN] & 2),
            "oscillator": int(awake and not r[OSC_CN] & 2),
            "channel_low_power": (amplifiers & ~r[AFE_RES]).bit_count(),
            "channel_high_resolution": (amplifiers & r[AFE_RES]).bit_count(),
            "fault_detect": (amplifiers & ~r[AFE_FAULT_CN]).bit_count(),
            "modulator_102_khz": (modulators & ~(r[AFE_RES] >> 3)).bit_count(),
            "modulator_204_khz": (modulators & r[AFE_RES] >> 3).bit_count(),
            "pace": int(active and not r[AFE_PACE_CN] & 1),
            "lead_off": int(active and not r[LOD_CN] & 8),
            "wilson": sum(active and r[WILSON_EN1 + n] != 0 for n in range(3)),
            "common_mode": int(active and r[CMDET_EN] != 0),
            "rld": int(active and not r[RLD_CN] & 8),
        }

    def _r3(self, channel: int) -> int:
        return _R3.get(self.registers[R3_RATE_CH1 + channel], 128)

    def _channel_mv(self, channel: int) -> float:
        r = self.registers
        positive, negative = r[FLEX_CH1_CN + channel] >> 3 & 7, r[FLEX_CH1_CN + channel] & 7
        if not positive or not negative or r[FLEX_CH1_CN + channel] >> 6:
            return 0
        if self.pins_mv is None:
            return self.inputs_mv[channel]
        pins_mv = [0, *self.pins_mv]
        if r[WILSON_CN] == 1:
            pins_mv[6] = sum(pins_mv[r[WILSON_EN1 + n]] for n in range(3)) / 3
        return pins_mv[positive] - pins_mv[negative]

    def _answer(self, received: list[int]) -> int:
        command, index = received[0], len(received) - 2
        if index < 0:
            return 0
        if command == 0x80 | DATA_LOOP:
            loop = self._loop_addresses()
            return self._read(loop[index]) if index < len(loop) else 0
        address = min((command & 0x7F) + index, DATA_LOOP - 1)
        if command & 0x80:
            return self._read(address)
        self._write(address, received[-1])
        return 0

    def _loop_addresses(self) -> list[int]:
        sources = ((0x30, 1), (0x31, 2), (0x33, 2), (0x35, 2), (0x37, 3), (0x3A, 3), (0x3D, 3))
        chosen = (source for n, source in enumerate(sources) if self.registers[CH_CNFG] >> n & 1)
        return [first + n for first, count in chosen for n in range(count)]

    def _read(self, address: int) -> int:
        r = self.registers
        value = r[address]
        if address == DATA_STATUS:
            return value | (2 if r[ERROR_STATUS] & ~r[MASK_ERR] else 0)
        if ERROR_LOD <= address <= ERROR_MISC:
            r[address] = 0
        if DATA_CH1_ECG <= address < REVID:
            r[DATA_STATUS] &= ~(0x20 << (address - DATA_CH1_ECG) // 3)
            self.data_ready = False
        return value

    def _write(self, address: int, value: int) -> None:
        r, awake_us = self.registers, self.time_us - self._woken_us
        if address not in _WRITABLE:
            self.violations.append(f"register {address:#x} cannot be written")
        elif address in _LOCKED_WHILE_CONVERTING and r[CONFIG] & 1:
            self.violations.append(f"register {address:#x} is locked while the chip converts")
        elif address != self.stuck_register:
            if address == OSC_CN and value & 4 and (r[CONFIG] & 4 or awake_us < _CRYSTAL_START_US):
                self.violations.append("the clock was enabled before the crystal ran")
            if address == CONFIG and value & 1 and (r[CONFIG] & 4 or awake_us < _WAKE_US):
                self.violations.append("conversion began before the chip had woken")
            if address == CONFIG and r[CONFIG] & 4 and not value & 4:
                self._woken_us = self.time_us
            r[address] = value
