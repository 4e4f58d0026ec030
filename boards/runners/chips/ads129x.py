"""The ADS1294/6/8 (TI SBAS459) and the ADS1292R (TI SBAS502), which share their commands."""

from abc import abstractmethod

from .front_end import FrontEndModel

_RESET, _START, _STOP, _RDATAC, _SDATAC = 0x06, 0x08, 0x0A, 0x10, 0x11
_WAKEUP, _STANDBY = 0x02, 0x04
_GAINS = (6, 1, 2, 3, 4, 8, 12)


class _CommandChip(FrontEndModel):
    spi_mode = 1
    channels: int
    #: Its master clock, how many clocks a reset takes, and how long after power-on one may come.
    _clock_mhz: float
    _reset_clocks: int
    _power_on_us: float
    _defaults: tuple[int, ...]
    _ch1set: int

    def __init__(self, identity: int) -> None:
        super().__init__()
        self.identity = identity
        #: Masks of the channels whose positive, and negative, electrodes are off the skin.
        self.positive_off = self.negative_off = 0
        #: Shift each frame by a byte, as a fault to inject.
        self.slipped = False
        self._frame = b""
        self.power_cycle()

    @property
    def converting(self) -> bool:
        return self._started

    def power_cycle(self) -> None:
        self._reset()
        self._powered_us = self.time_us + self._power_on_us

    def select(self, selected: bool) -> None:
        if self._received and not selected and self.time_us < self._decoded_us:
            self.violations.append("CS rose within four clocks of a byte")
        super().select(selected)

    def convert(self) -> None:
        if not self._started:
            return
        frame = (0xC00000 | self._lead_off_bits()).to_bytes(3)
        for setting, mv in zip(self._channel_settings(), self.inputs_mv, strict=False):
            reference_mv, on_electrodes = self._reference_mv(), not setting & 0x8F
            gain = _GAINS[setting >> 4 & 7]
            code = round(mv * gain / reference_mv * 2**23) if reference_mv and on_electrodes else 0
            frame += min(max(code, -(2**23)), 2**23 - 1).to_bytes(3, signed=True)
        self._frame, self.data_ready = frame[self.slipped :], True

    def powered_blocks(self) -> dict[str, int]:
        return {"standby": 1} if self.in_standby else self._active_blocks()

    def _reset(self) -> None:
        self.registers = [self.identity, *self._defaults]
        self.streaming, self._started, self.data_ready = True, False, False
        self.in_standby = False
        self._reset_us = self._decoded_us = self.time_us

    def _channel_settings(self) -> list[int]:
        return self.registers[self._ch1set : self._ch1set + self.channels]

    def _answer(self, received: list[int]) -> int:
        first, position = received[0], len(received) - 1
        if self.time_us < self._powered_us and received == [_RESET]:
            self.violations.append("it was reset before VCAP1 had charged")
        if not position and self.time_us < self._reset_us:
            self.violations.append("a command came during its reset")
        self._decoded_us = self.time_us + 4 / self._clock_mhz
        if self.in_standby:
            self.in_standby = first != _WAKEUP
            self.violations += [f"command {first:#x} came in standby"] * self.in_standby
            return 0
        if self.streaming:
            self.streaming, self.data_ready = received[-1] != _SDATAC, False
            return self._frame[position] if position < len(self._frame) else 0
        if first >> 5 in (1, 2):
            if position < 2 or position > 2 + received[1]:
                return 0
            address = (first & 0x1F) + position - 2
            if first >> 5 == 1:
                return self._read(address)
            if problem := self._forbidden(address, received[-1]):
                self.violations.append(problem)
            elif address != self.stuck_register:
                self.registers[address] = received[-1]
            return 0
        if received[-1] == _RESET:
            self._reset()
            self._reset_us = self.time_us + self._reset_clocks / self._clock_mhz
        self.in_standby = received[-1] == _STANDBY
        self.streaming |= received[-1] == _RDATAC
        self._started = {_START: True, _STOP: False}.get(received[-1], self._started)
        return 0

    def _read(self, address: int) -> int:
        return self.registers[address]

    @abstractmethod
    def _active_blocks(self) -> dict[str, int]: ...

    @abstractmethod
    def _forbidden(self, address: int, value: int) -> str | None: ...

    @abstractmethod
    def _lead_off_bits(self) -> int: ...

    @abstractmethod
    def _reference_mv(self) -> float:
        """0 while the reference is powered down."""


class Ads129x(_CommandChip):
    """An ADS1294, ADS1296 or ADS1298, by the value of its ID register."""

    CONFIG1, CONFIG3, LOFF, CH1SET, RLD_SENSP, RLD_SENSN = 0x01, 0x03, 0x04, 0x05, 0x0D, 0x0E
    LOFF_SENSP, LOFF_SENSN, CONFIG4, WCT1, WCT2 = 0x0F, 0x10, 0x17, 0x18, 0x19

    # Faster than this, it needs a pause between the bytes of a command.
    max_spi_hz = 4_096_000
    _clock_mhz, _reset_clocks, _ch1set = 2.048, 18, CH1SET
    # VCAP1 passes 1.1 V after 0.68 s with 22 µF. This capacitor is 20% larger.
    _power_on_us = 1.2 * 680_000
    _defaults = (0x06, 0x40, 0x40, *[0] * 22)

    def __init__(self, identity: int = 0x92) -> None:
        self.channels = min(4 + 2 * (identity & 3), 8)
        super().__init__(identity)

    @property
    def rate_hz(self) -> float:
        config = self.registers[self.CONFIG1]
        return (32000 if config & 0x80 else 16000) >> (config & 7)

    def _active_blocks(self) -> dict[str, int]:
        r = self.registers
        on = sum(not setting & 0x80 for setting in self._channel_settings())
        high_resolution = r[self.CONFIG1] >> 7
        return {
            "base": 1,
            "channel_low_power": 0 if high_resolution else on,
            "channel_high_resolution": on if high_resolution else 0,
            "reference": r[self.CONFIG3] >> 7,
            "rld": r[self.CONFIG3] >> 2 & 1,
            "wilson": (r[self.WCT1] >> 3 & 1) + (r[self.WCT2] >> 6).bit_count(),
            "lead_off": r[self.CONFIG4] >> 1 & 1,
        }

    def _read(self, address: int) -> int:
        # The right leg is reported off, in a bit that cannot be written.
        return self.registers[address] | (address == self.CONFIG3)

    def _forbidden(self, address: int, value: int) -> str | None:
        if address == 0 or self.CH1SET + self.channels <= address < self.CH1SET + 8:
            return f"register {address:#x} cannot be written"
        if address == self.CONFIG3 and not value & 0x40:
            return "CONFIG3's reserved bit was cleared"
        return None

    def _lead_off_bits(self) -> int:
        r = self.registers
        if not (r[self.CONFIG4] & 2 and r[self.LOFF] & 3 == 3):
            return 0
        positive = self.positive_off & r[self.LOFF_SENSP]
        return positive << 12 | (self.negative_off & r[self.LOFF_SENSN]) << 4

    def _reference_mv(self) -> float:
        config = self.registers[self.CONFIG3]
        return 0 if not config & 0x80 else 4000 if config & 0x20 else 2400


class Ads1292r(_CommandChip):
    """An ADS1292R, or with the ID 0x53 an ADS1292."""

    CONFIG1, CONFIG2, LOFF, CH1SET, RLD_SENS, LOFF_SENS, RESP1, RESP2 = 1, 2, 3, 4, 6, 7, 9, 10

    channels = 2
    # Twice its clock, for reading and writing registers.
    max_spi_hz = 1_024_000
    _clock_mhz, _reset_clocks, _ch1set = 0.512, 36, CH1SET
    _power_on_us = 1_000_000
    _defaults = (0x02, 0x80, 0x10, 0, 0, 0, 0, 0, 0, 0x02, 0x0C)
    #: The bits of each register that are fixed, and their values.
    _FIXED = (
        (CONFIG1, 0x78, 0),
        (CONFIG2, 0x84, 0x80),
        (LOFF, 0x12, 0x10),
        (LOFF_SENS, 0xC0, 0),
        (RESP1, 0x02, 0x02),
        (RESP2, 0x79, 0x01),
    )

    def __init__(self, identity: int = 0x73) -> None:
        super().__init__(identity)

    @property
    def rate_hz(self) -> float:
        return 125 << (self.registers[self.CONFIG1] & 7)

    def _active_blocks(self) -> dict[str, int]:
        r = self.registers
        return {
            "base": 1,
            "channel": sum(not setting & 0x80 for setting in self._channel_settings()),
            "reference": r[self.CONFIG2] >> 5 & 1,
            "rld": r[self.RLD_SENS] >> 5 & 1,
            "lead_off": r[self.CONFIG2] >> 6 & 1,
            "respiration": int(r[self.RESP1] >> 6 != 0),
        }

    def _forbidden(self, address: int, value: int) -> str | None:
        if address == 0:
            return "the ID cannot be written"
        if any(at == address and value & bits != fixed for at, bits, fixed in self._FIXED):
            return f"a fixed bit of register {address:#x} was changed"
        if address - self.CH1SET in (0, 1) and value & 0x80 and value & 0x0F != 1:
            return "a channel was powered down without shorting its inputs"
        if address == self.RESP2 and self.identity == 0x53 and not value & 0x04:
            return "an ADS1292 needs RESP_FREQ set"
        return None

    def _lead_off_bits(self) -> int:
        r = self.registers
        off = [mask >> n & 1 for n in (0, 1) for mask in (self.positive_off, self.negative_off)]
        sensed = r[self.LOFF_SENS] if r[self.CONFIG2] & 0x40 and not r[self.LOFF] & 1 else 0
        return (sum(bit << n for n, bit in enumerate(off)) & sensed) << 15

    def _reference_mv(self) -> float:
        config = self.registers[self.CONFIG2]
        return 0 if not config & 0x20 else 4033 if config & 0x10 else 2420
