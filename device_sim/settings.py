"""What can be set on a running device: who wears it, and which angles it flags."""

from dataclasses import dataclass, replace

from ..ecg.datasets.ptbxl import wearer_info
from ..ecg.errors import QrstkitError
from ..ecg.recording import Recording

#: By their codes on the device.
SEXES = (None, "male", "female")
UNKNOWN_AGE = 255
WIDE_LIMIT_DEG = 120.0
#: In the first of the settings' words, above the sex.
_WIRING_CHECKED = 0x80


@dataclass(frozen=True)
class DeviceSettings:
    """The settings of a running device. Only a model trained with sex and age uses those two.

    Attributes:
        sex: "male", "female", or None if unknown.
        age_years: Counted in whole years; None if unknown.

    Raises:
        QrstkitError: A value is out of range.
    """

    sex: str | None = None
    age_years: float | None = None
    #: An angle over this is flagged as wide. The default is no clinical threshold.
    wide_limit_deg: float = WIDE_LIMIT_DEG
    #: Someone has checked the electrodes, so a heart that only looks miswired is not refused.
    wiring_checked: bool = False

    def __post_init__(self) -> None:
        if self.sex not in SEXES:
            raise QrstkitError(f"the sex is {self.sex!r}. Give male or female, or leave it out.")
        if self.age_years is not None and not 0 <= self.age_years < 1000:
            raise QrstkitError(f"{self.age_years} is not an age in years.")
        if not 0 <= self.wide_limit_deg <= 180:
            raise QrstkitError(f"the limit of {self.wide_limit_deg}° is not from 0° to 180°.")

    def words(self) -> tuple[int, int, int]:
        """Return the form on the wire and in files: sex and wiring, years, and centidegrees."""
        age = UNKNOWN_AGE if self.age_years is None else min(int(self.age_years), UNKNOWN_AGE - 1)
        wearer = SEXES.index(self.sex) | _WIRING_CHECKED * self.wiring_checked
        return wearer, age, round(self.wide_limit_deg * 100)

    def with_wearer_of(self, recording: Recording) -> "DeviceSettings":
        """Fill in an unknown sex or age from PTB-XL's table, if the recording is listed there."""
        if not (info := wearer_info(recording.source)):
            return self
        age_years = info.age_years if self.age_years is None else self.age_years
        return replace(self, sex=self.sex or info.sex, age_years=age_years)

    @classmethod
    def from_words(cls, sex: int, age_years: int, wide_limit_centideg: int) -> "DeviceSettings":
        """Read what `words` gave. As on the device, a bad sex code is unknown."""
        wiring_checked, sex = bool(sex & _WIRING_CHECKED), sex & ~_WIRING_CHECKED
        return cls(
            SEXES[sex] if 0 <= sex < len(SEXES) else None,
            None if age_years == UNKNOWN_AGE else age_years,
            min(wide_limit_centideg, 18000) / 100,
            wiring_checked,
        )
