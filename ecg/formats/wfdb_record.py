"""WFDB records: a text header, and the signal files or segments that it names."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..errors import FileError
from ..leads import canonical_lead
from ..recording import Recording
from .channels import Channel, assemble, is_lead, millivolts_per
from .wfdb_header import GAP, Header, read_header
from .wfdb_samples import missing_count, read_counts

_SIGNAL_SUFFIXES = (".dat", ".mat", ".xyz")
_DEFAULT_GAIN = 200.0  # what the WFDB library assumes for an uncalibrated signal


def locate(path: Path) -> Path | None:
    """The header of the record that `path` names: by its header, a signal file or no suffix."""
    suffix = path.suffix.lower()
    if suffix == ".hea":
        return path if path.is_file() else None
    if suffix in _SIGNAL_SUFFIXES:
        stem = path.stem
    elif not path.exists():
        stem = path.name
    else:
        return None
    headers = (path.with_name(stem + ending) for ending in (".hea", ".HEA"))
    return next((header for header in headers if header.is_file()), None)


def parts(path: Path) -> list[Path]:
    """The other files of the record with this header. None of them is a recording by itself."""
    header = read_header(path)
    names = {signal.file for signal in header.signals}
    names |= {f"{segment.name}.hea" for segment in header.segments}
    return [path.parent / name for name in names if name != path.name]


def read(path: Path) -> Recording:
    header = read_header(path)
    notes: list[str] = []
    channels = _joined_segments(header, notes) if header.segments else _channels(header, notes)
    return assemble(path, channels, notes)


def _channels(header: Header, notes: list[str]) -> list[Channel]:
    if not header.signals:
        return []
    counts = read_counts(header)
    microvolts = _gains_hide_microvolts(header, counts)
    if microvolts:
        notes.append(
            "The header's gains scale every lead to a span of 1 mV, as LUDB's do. "
            "They are ignored, and the counts are read as µV."
        )
    channels, uncalibrated, damaged = [], [], []
    for index, (signal, stored) in enumerate(zip(header.signals, counts, strict=True)):
        gain, baseline, units = signal.gain, signal.baseline, signal.units
        if microvolts:
            gain, baseline, units = 1000.0, 0.0, "mV"
        name = signal.name or f"channel{index + 1}"
        if is_lead(name, units):
            if gain == 0:
                uncalibrated.append(name)
            # Many writers leave the checksum at 0, and a skew moves samples out of the sum.
            summed = signal.checksum and header.frames and not signal.skew
            if summed and (int(stored.sum(dtype=np.int64)) - (signal.checksum or 0)) % 65536:
                damaged.append(name)
        samples = (stored - baseline) / (gain or _DEFAULT_GAIN)
        samples[stored == missing_count(signal)] = np.nan
        rate_hz = header.frame_rate_hz * signal.samples_per_frame
        channels.append(Channel(name, units, rate_hz, samples))
    if uncalibrated:
        notes.append(
            f"The gain of {', '.join(uncalibrated)} is 0, which means uncalibrated. "
            f"Amplitudes assume {_DEFAULT_GAIN:g} counts a unit."
        )
    if damaged:
        notes.append(
            f"The samples of {', '.join(damaged)} do not match the header's checksum. "
            "The signal file was edited or is damaged."
        )
    return channels


def _gains_hide_microvolts(header: Header, counts: list[NDArray[np.integer]]) -> bool:
    """Whether each gain is only its lead's span in counts, over this record or a longer one."""
    gains = np.array([signal.gain for signal in header.signals])
    if (gains == gains[0]).all() or any(millivolts_per(s.units) != 1 for s in header.signals):
        return False
    spans = np.array([int(stored.max()) - int(stored.min()) for stored in counts])
    if (spans > gains + 1).any() or len({len(stored) for stored in counts}) > 1:
        return False
    leads = {canonical_lead(s.name): c for s, c in zip(header.signals, counts, strict=True)}
    if not {"I", "II", "III"} <= leads.keys():
        return bool((spans >= gains - 1).all())
    # Einthoven's law holds in the counts only if they share one scale, whatever the gains say.
    residue = leads["II"].astype(np.int64) - leads["I"] - leads["III"]
    limb_gains = {s.gain for s in header.signals if canonical_lead(s.name) in ("I", "II", "III")}
    return bool(len(limb_gains) > 1 and np.ptp(residue) <= 2 < spans.min())


def _joined_segments(header: Header, notes: list[str]) -> list[Channel]:
    """Segments end to end, matched by signal name. Where one lacks a signal, that is a gap."""
    total = sum(segment.frames for segment in header.segments)
    joined: dict[tuple[str, int], Channel] = {}
    start = 0
    for segment in header.segments:
        # A segment of no length only gives the layout, which the others repeat.
        if segment.name != GAP and segment.frames:
            names: list[str] = []
            for channel in _segment_channels(header, segment.name, segment.frames, notes):
                key = (channel.name, names.count(channel.name))
                names.append(channel.name)
                scale = millivolts_per(channel.units)
                step = len(channel.samples) // segment.frames
                if key not in joined:
                    units = "mV" if scale else channel.units
                    blank = np.full(total * step if scale else 0, np.nan)
                    joined[key] = Channel(channel.name, units, channel.rate_hz, blank)
                whole = joined[key]
                if whole.rate_hz != channel.rate_hz or (whole.units == "mV") != bool(scale):
                    raise FileError(
                        header.path, f"{channel.name} changes its rate or kind in {segment.name}."
                    )
                if scale:
                    span = slice(start * step, (start + segment.frames) * step)
                    whole.samples[span] = channel.samples * scale
        start += segment.frames
    return list(joined.values())


def _segment_channels(record: Header, name: str, frames: int, notes: list[str]) -> list[Channel]:
    path = record.path.parent / f"{name}.hea"
    if not path.is_file():
        raise FileError(
            record.path, f"its segment {path.name} is missing. Put it beside the header."
        )
    header = read_header(path)
    if header.segments:
        raise FileError(record.path, f"its segment {path.name} has segments of its own.")
    if header.frame_rate_hz != record.frame_rate_hz or header.frames not in (None, frames):
        raise FileError(record.path, f"disagrees with {path.name} on its rate or its length.")
    return _channels(Header(path, header.frame_rate_hz, frames, header.signals), notes)
