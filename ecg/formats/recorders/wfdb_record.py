"""WFDB records: a text header, and the signal files or segments that it names."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import FileError
from ...leads import canonical_lead
from ...limits import check_channels, check_length
from ...pieces import Piece
from ...units import millivolts_per
from ..channels import Channel, Contents, gap, is_lead
from ..declarations import UNCALIBRATED, declared_derived_leads, declared_filters, strongest
from .wfdb_annotations import annotation_files, read_annotations
from .wfdb_header import GAP, Header, Segment, read_header
from .wfdb_samples import Counts, count_frames, missing_count, read_counts

_SIGNAL_SUFFIXES = (".dat", ".mat", ".xyz")
# The comment that a recorder leaves.
_TEST_SIGNAL = re.compile(r"This is the firmware's test signal, and no one's ECG\.")
_SHORT_SAMPLES = 1 << 17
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


def read(path: Path) -> Contents:
    """Parse the header and check the signal files. Long ones are read a block at a time."""
    header = read_header(path)
    contents = _joined_segments(header) if header.segments else _segment(header, alone=True)
    annotations, notes = [], list(contents.notes)
    notes += _TEST_SIGNAL.findall(header.comments)
    for file in annotation_files(path):
        try:
            annotations += read_annotations(file, header.frame_rate_hz)
        except (ValueError, OSError):
            notes.append(f"{file.name} cannot be read as WFDB annotations, and is left out.")
    return replace(
        contents,
        notes=notes,
        derived_leads=declared_derived_leads(header.comments),
        start=header.start,
        annotations=annotations,
        amplitudes_known=contents.amplitudes_known and UNCALIBRATED not in header.comments,
    )


def _segment(header: Header, alone: bool = False) -> Contents:
    """A record that is not `alone` is a segment, and may share its signal file with others."""
    if not header.signals:
        return Contents((), lambda wanted: ())
    frames, spare = count_frames(header)
    spare *= alone
    check_length(header.path, frames, header.frame_rate_hz)
    signals, notes = header.signals, []

    def blocks() -> Iterator[Counts]:
        return iter(held) if held else read_counts(header, frames)

    # A short record is read once, for its checksums and its samples alike.
    width = sum(signal.samples_per_frame for signal in signals)
    held = list(read_counts(header, frames)) if alone and frames * width <= _SHORT_SAMPLES else []

    if spare >= header.frame_rate_hz:
        notes.append(
            f"The signal file holds {spare / header.frame_rate_hz:.0f} s more than the header "
            "says, which are not read. To read them, delete the length from its first line."
        )
    if _gains_hide_microvolts(header, blocks):
        notes.append(
            "The header's gains scale every lead to a span of 1 mV, as LUDB's do. "
            "They are ignored, and the counts are read as µV."
        )
        signals = tuple(replace(s, gain=1000.0, baseline=0.0, units="mV") for s in signals)
    filters = declared_filters(header.comments)
    channels = [
        Channel(
            signal.name or f"channel{index + 1}",
            signal.units,
            header.frame_rate_hz * signal.samples_per_frame,
            frames * signal.samples_per_frame,
            filters,
        )
        for index, signal in enumerate(signals)
    ]
    leads = {index: c.name for index, c in enumerate(channels) if is_lead(c.name, c.units)}
    if uncalibrated := [name for index, name in leads.items() if signals[index].gain == 0]:
        notes.append(
            f"The gain of {', '.join(uncalibrated)} is 0, which means uncalibrated. "
            f"{_DEFAULT_GAIN:g} counts a unit are assumed, and no amplitude is reported."
        )
    if not spare and (damaged := [leads[index] for index in _damaged(header, leads, blocks)]):
        notes.append(
            f"The samples of {', '.join(damaged)} do not match the header's checksum. "
            "The signal file was edited or is damaged."
        )

    def physical(wanted: Sequence[int]) -> Iterator[Piece]:
        for block in blocks():
            rows = np.empty((len(wanted), len(block[wanted[0]])))
            for row, index in zip(rows, wanted, strict=True):
                signal, counts = signals[index], block[index]
                row[:] = (counts - signal.baseline) / (signal.gain or _DEFAULT_GAIN)
                row[counts == missing_count(signal)] = np.nan
            yield rows.T

    return Contents(channels, physical, notes, amplitudes_known=not uncalibrated)


def _damaged(
    header: Header, leads: Iterable[int], blocks: Callable[[], Iterator[Counts]]
) -> list[int]:
    # Many writers leave the checksum at 0, and a skew moves samples out of the sum.
    rests = {
        index: signal.checksum
        for index in leads
        if (signal := header.signals[index]).checksum and header.frames and not signal.skew
    }
    for block in blocks() if rests else ():
        for index in rests:
            rests[index] -= int(block[index].sum(dtype=np.int64))
    return [index for index, rest in rests.items() if rest % 65536]


def _gains_hide_microvolts(header: Header, blocks: Callable[[], Iterator[Counts]]) -> bool:
    """Whether each gain is only its lead's span in counts, over this record or a longer one."""
    gains = np.array([signal.gain for signal in header.signals])
    if (gains == gains[0]).all() or any(millivolts_per(s.units) != 1 for s in header.signals):
        return False
    counts = next(blocks())  # Such records last seconds, so one block holds all.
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


def _joined_segments(header: Header) -> Contents:
    """Segments end to end, matched by signal name. Where one lacks a signal, that is a gap."""
    total = sum(segment.frames for segment in header.segments)
    check_length(header.path, total, header.frame_rate_hz)
    # A segment of no length only gives the layout, which the others repeat.
    segments = [segment for segment in header.segments if segment.frames]
    parts = {s: _read_segment(header, s) for s in dict.fromkeys(segments) if s.name != GAP}
    joined: dict[tuple[str, int], Channel] = {}
    for segment, part in parts.items():
        for key, index in _keys(part).items():
            channel = part.channels[index]
            units = "mV" if millivolts_per(channel.units) else channel.units
            samples = channel.samples // segment.frames * total
            whole = joined.setdefault(key, replace(channel, units=units, samples=samples))
            if whole.rate_hz != channel.rate_hz or (whole.units == "mV") != (units == "mV"):
                raise FileError(
                    header.path, f"{channel.name} changes its rate or kind in {segment.name}."
                )
        check_channels(header.path, len(joined))
    declared = declared_filters(header.comments)
    keys = list(joined)
    channels = [replace(c, filters=strongest([c.filters, declared])) for c in joined.values()]

    def physical(wanted: Sequence[int]) -> Iterator[Piece]:
        for segment in segments:
            own = _keys(parts[segment]) if segment in parts else {}
            found = {n: own[keys[index]] for n, index in enumerate(wanted) if keys[index] in own}
            if not found:
                yield from gap(channels[wanted[0]].samples // total * segment.frames, len(wanted))
                continue
            part = parts[segment]
            scales = np.array([millivolts_per(part.channels[i].units) for i in found.values()])
            for block in part.read(list(found.values())):
                piece = np.full((len(block), len(wanted)), np.nan)
                piece[:, list(found)] = block * scales
                yield piece

    notes = [note for part in parts.values() for note in part.notes]
    known = all(part.amplitudes_known for part in parts.values())
    return Contents(channels, physical, notes, amplitudes_known=known)


def _keys(part: Contents) -> dict[tuple[str, int], int]:
    """Each channel's position, by its name and the number of earlier channels with that name."""
    names = [channel.name for channel in part.channels]
    return {(name, names[:index].count(name)): index for index, name in enumerate(names)}


def _read_segment(record: Header, segment: Segment) -> Contents:
    path = record.path.parent / f"{segment.name}.hea"
    if not path.is_file():
        raise FileError(
            record.path, f"its segment {path.name} is missing. Put it beside the header."
        )
    header = read_header(path)
    if header.segments:
        raise FileError(record.path, f"its segment {path.name} has segments of its own.")
    if (
        header.frame_rate_hz != record.frame_rate_hz
        or (header.frames or segment.frames) < segment.frames
    ):
        raise FileError(record.path, f"disagrees with {path.name} on its rate or its length.")
    if (
        header.frames != segment.frames
    ):  # A recorder updates a segment's header before the record's.
        header = replace(header, signals=tuple(replace(s, checksum=None) for s in header.signals))
    return _segment(replace(header, frames=segment.frames))
