"""WFDB annotation files, in the MIT format of annot(5): beat labels, rhythms and comments."""

import re
import struct
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ...limits import MAX_WHOLE_BYTES
from ...recording import BEAT_PREFIX, Annotation

#: That of the files that qrstkit writes.
ANNOTATION_SUFFIX = ".ann"

_SUFFIXES = (".atr", ANNOTATION_SUFFIX)
# Each code's mnemonic, from 1 on, and those that label a beat.
_MNEMONICS = 'NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'
_BEATS = frozenset("NLRBAaJSVrFejnE/fQ?")
# A comment, a long step in time, and the text of the last annotation. 60 to 62 set other fields.
_NOTE, _SKIP, _AUX = 22, 59, 63
_LONGEST_STEP = (1 << 31) - 1
_DURATION = re.compile(r"(.*) \((\d+\.?\d*(?:e[-+]\d+)?) s\)", re.DOTALL)
_ESCAPE = re.compile(r"\\(?:x([0-9a-f]{2})|u(?!d[89a-f])([0-9a-f]{4})|U(000[0-9a-f]{5}))")
_RESOLUTION = re.compile(r"## time resolution: (\d+\.?\d*)")


def annotation_files(header: Path) -> list[Path]:
    """The record's reference annotations and those that qrstkit wrote, where they exist."""
    files = (header.with_suffix(suffix) for suffix in _SUFFIXES)
    return [file for file in files if file.is_file() and file.stat().st_size <= MAX_WHOLE_BYTES]


def read_annotations(path: Path, rate_hz: float) -> list[Annotation]:
    """Read one file. `rate_hz` is the record's frame rate.

    Raises:
        ValueError: It is cut short, or is no annotation file.
    """
    found = []
    for sample, code, text in _entries(path.read_bytes()):
        if code == _NOTE and sample == 0:  # A definition.
            resolution = _RESOLUTION.match(text)
            rate_hz = (resolution and float(resolution[1])) or rate_hz
            continue
        mnemonic, duration_s = _MNEMONICS[code - 1 : code].strip(), 0.0
        if code == _NOTE and (lasting := _DURATION.fullmatch(text)):
            text, duration_s = lasting[1], float(lasting[2])
        if mnemonic in _BEATS:
            found.append(Annotation(sample / rate_hz, 0, BEAT_PREFIX + mnemonic))
        elif not text and mnemonic:
            text = f"WFDB mark {mnemonic}"
        if text:
            found.append(Annotation(sample / rate_hz, duration_s, text))
    return found


def annotation_bytes(annotations: Sequence[Annotation], rate_hz: float) -> bytes:
    """A file in which beat labels have their own codes, and all else is a comment."""
    parts, position = [], 0
    for annotation in sorted(annotations, key=lambda a: a.onset_s):
        # Readers take a note at sample 0 for a definition, and drop it.
        sample = max(round(annotation.onset_s * rate_hz), 1)
        while position < sample:
            step = min(sample - position, _LONGEST_STEP)
            parts.append(struct.pack("<3H", _SKIP << 10, step >> 16, step & 0xFFFF))
            position += step
        if annotation.is_beat and annotation.text[-1] in _BEATS:
            parts.append(struct.pack("<H", _MNEMONICS.index(annotation.text[-1]) + 1 << 10))
            continue
        lasting = f" ({annotation.duration_s:g} s)" * bool(annotation.duration_s)
        data = annotation.text.encode("ascii", "backslashreplace")[: 254 - len(lasting)]
        data += lasting.encode()
        note = struct.pack("<2H", _NOTE << 10, _AUX << 10 | len(data))
        parts += [note, data, bytes(len(data) % 2)]
    return b"".join(parts) + bytes(2)


def _entries(content: bytes) -> Iterator[tuple[int, int, str]]:
    """Each annotation's sample, code and text."""
    if not content.endswith(bytes(2)):
        raise ValueError("no end mark")
    words = np.frombuffer(content, "<u2")[:-1].tolist()
    at = sample = 0
    last = None
    while at < len(words):
        code, value = divmod(words[at], 1 << 10)
        at += 1
        if code == _SKIP:
            high, low = words[at : at + 2]
            sample, at = sample + ((high << 16 | low) ^ 1 << 31) - (1 << 31), at + 2
        elif code == _AUX:
            text = content[2 * at : 2 * at + value].decode(errors="replace").strip("\0 ")
            text = _ESCAPE.sub(lambda escape: chr(int(escape[0][2:], 16)), text)
            last, at = last and (*last[:2], text), at + (value + 1) // 2
        elif code < _SKIP:
            yield from [last] if last else ()
            sample += value
            last = (sample, code, "") if code else None
    yield from [last] if last else ()
