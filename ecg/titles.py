"""What the title of a column or the label of a channel means, however it is written."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from .leads import FRANK_LEADS, canonical_lead, is_known_lead
from .units import millivolts_per

Kind = Literal["lead", "ecg", "channel", "time", "counter", "other", "unknown"]


def _words_of(text: str) -> list[str]:
    """In lower case and without accents. A change of script, as in 第II誘導, splits words too."""
    letters = unicodedata.normalize("NFKD", text).casefold()
    bare = "".join(c for c in letters if not unicodedata.combining(c))
    return re.findall(r"[a-z0-9μ]+|[^\W_a-z0-9]+", bare)


def _words(text: str) -> frozenset[str]:
    return frozenset(_words_of(text))


_ECG_WORDS = _words(
    "ecg ekg exg экг екг ηκγ 心电 心电图 心電図 심전도 lead leads ableitung abl dérivation "
    "derivación derivazione derivação afleiding avledning afledning odprowadzenie svod kytkentä "
    "elvezetés derivasyon отведение відведення απαγωγή 导联 導程 誘導 유도 frank vcg"
)
_TIME_WORDS = _words(
    "time times timestamp timestamps datetime elapsed clock seconds secs millis milliseconds "
    "micros zeit zeitstempel uhrzeit temps heure horodatage tiempo hora tempo tijd tid aika czas "
    "čas idő zaman timp время час χρόνος 时间 時間 時刻 시간"
)
_CHANNEL_WORDS = _words("ch chan channel kanal canal voie signal voltage value amplitude канал")
_COUNTER_WORDS = _words(
    "index idx sample samples n no nr num number nseq seq sequence counter cnt packet frame "
    "row unnamed"
)
_OTHER_WORDS = _words(
    "acc accel accelerometer gyro mag eeg emg eog eda gsr ppg pleth resp rsp skt respiration temp "
    "temperature battery batt vbatt vsensebatt hr ecgtohr bpm rr ibi spo2 status quality sqi flag "
    "marker event trigger annotation label id off loff leadoff impedance amp dur duration peaks "
    "angle deg age sex other digital"
)
_COUNT_WORDS = _words("adu adus adc counts count lsb uncal uncalibrated")
_SECONDS = {
    **dict.fromkeys(
        _words("s sec secs second seconds sek sekunden secondes segundos с сек 秒"), 1.0
    ),
    **dict.fromkeys(
        _words("ms msec millis millisec millisecond milliseconds millisecs мс 毫秒"), 1e-3
    ),
    **dict.fromkeys(_words("us µs usec micros microsec microsecond microseconds мкс"), 1e-6),
    **dict.fromkeys(_words("ns nanos nanosecond nanoseconds"), 1e-9),
    **dict.fromkeys(_words("min mins minutes"), 60.0),
    **dict.fromkeys(_words("hrs hours"), 3600.0),
}
_ELECTRODE_PAIRS = {"la-ra": "I", "ll-ra": "II", "ll-la": "III"}
_ELECTRODES = frozenset(("ra", "la", "ll", "rl"))
_BRACKETS = re.compile(r"[(\[{<]([^()\[\]{}<>]*)[)\]}>]")
_GLUED = re.compile(r"(lead|ecg|ekg|time|sample|channel|ch)?(.*?)([mμu]v)?")
_FACTOR = re.compile(r"[x×*/] ?10+\b|\b10+ ?[x×*^]")
_WIDE_FORMS = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_BARE_VOLTS = re.compile(r"[\s_,;:/-]v$", re.IGNORECASE)
# As in II导联, whose second word a wrong code page may have turned into accented letters.
_LEAD_BEFORE_SCRIPT = re.compile(r"^(I{1,3}|aV[RLF]|V[1-9])(?=[^\x00-\x7f]{2})")
_LONGEST = 200


@dataclass(frozen=True)
class Title:
    """`name` is the lead's usual spelling if `kind` is "lead", and else the title without units.

    "ecg" is an ECG lead that is not named further, and "channel" a signal of any kind.
    """

    text: str
    name: str
    kind: Kind
    units: str = ""
    #: The unit of time that the title names, in seconds.
    seconds: float | None = None
    in_counts: bool = False


@lru_cache(maxsize=1024)
def parse_title(text: str) -> Title:
    """Work out what a column's title or a channel's label names, and in which units."""
    text = " ".join(text.split()).strip("'\"")
    # The units come first, since normalising can turn a garbled µ into a blank or a letter.
    rest, units = _without_units(text[:_LONGEST].translate(_WIDE_FORMS))
    rest = unicodedata.normalize("NFKC", _LEAD_BEFORE_SCRIPT.sub(r"\1 ", rest))
    words = _unglued(_words_of(rest))
    if not units and len(words) > 1 and words[-1] in ("mv", "uv", "μv"):
        units = words.pop()
    if _FACTOR.search(rest):
        units = ""  # Nothing says whether "µV × 10" has been multiplied, or is still to be.
    found = frozenset(words)
    seconds = next((_SECONDS[word] for word in reversed(words) if word in _SECONDS), None)
    bracketed = any(inner.strip().casefold() in _SECONDS for inner in _BRACKETS.findall(rest))
    timed = not units and (found & _TIME_WORDS or bracketed or words[:1] == ["t"])
    lead = None if timed or found & _OTHER_WORDS else _lead(rest, words)
    kind: Kind = "unknown"
    if lead:
        kind = "lead"
        units = units or ("V" if _BARE_VOLTS.search(rest) else "")
    elif found & _OTHER_WORDS:
        kind = "other"
    elif timed or (seconds and len(words) == 1):
        kind = "time"
    elif found & _ECG_WORDS:
        kind = "ecg"
    elif units or found & _CHANNEL_WORDS:
        kind = "channel"
    elif found & _COUNTER_WORDS or text == "#":
        kind = "counter"
    return Title(text, lead or rest or text, kind, units, seconds, bool(found & _COUNT_WORDS))


def _without_units(text: str) -> tuple[str, str]:
    for match in _BRACKETS.finditer(text):
        if millivolts_per(match[1]):
            return (text[: match.start()] + text[match.end() :]).strip(), match[1].strip()
    for match in re.finditer(r"[^\s_,;:/()\[\]-]+", text):
        # A bare V is as often a chest lead, and 2V the end of a name.
        if len(match[0]) > 1 and not match[0][0].isdigit() and millivolts_per(match[0]):
            rest = text[: match.start()].removesuffix(" in ") + text[match.end() :]
            return rest.strip(" _,;:/-"), match[0]
    return text.strip(), ""


def _unglued(words: list[str]) -> list[str]:
    """`leadii` and `v1mv` taken apart; `v 1` and `a vr` put together."""
    parted: list[str] = []
    for word in words:
        last = parted[-1] if parted else ""
        if last in ("v", "a") and is_known_lead(canonical_lead(last + word)):
            word = parted.pop() + word
        # An amplifier's or a channel's number may follow the quantity, as in RSP100C.
        if (numbered := re.fullmatch(r"([a-z]{3,})\d+[a-z]?", word)) and numbered[
            1
        ] in _OTHER_WORDS:
            word = numbered[1]
        glued = _GLUED.fullmatch(word)
        known = word in _TIME_WORDS | _ECG_WORDS | _OTHER_WORDS | _COUNTER_WORDS | _CHANNEL_WORDS
        parted += [word] if known or not glued else filter(None, glued.groups())
    return parted


def _lead(text: str, words: list[str]) -> str | None:
    if is_known_lead(whole := canonical_lead(text)):
        return whole
    if electrodes := tuple(word for word in words if word in _ELECTRODES):
        return _ELECTRODE_PAIRS.get("-".join(electrodes))
    named = [lead for lead in dict.fromkeys(map(canonical_lead, words)) if is_known_lead(lead)]
    if len(named) == 2 and re.search(r"\d\s*[-−–]\s*v", text, re.I):
        return lead if is_known_lead(lead := "-".join(named)) else None
    if len(named) != 1:
        return None
    if named[0] in FRANK_LEADS and len(set(words) - _ECG_WORDS - _CHANNEL_WORDS - {"v"}) > 1:
        return None  # Every motion sensor has these axes too.
    if named[0] == "aVR" and re.search(r"(^|[\s(])[-−–]avr", text, re.I):
        return "-aVR"
    return named[0]
