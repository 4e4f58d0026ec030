"""From the channels that a file holds to a recording: what every reader has in common."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, time
from itertools import chain, repeat
from pathlib import Path

import numpy as np

from ..errors import FileError, QrstkitError
from ..leads import FRANK_LEADS, STANDARD_LEADS, canonical_lead
from ..limits import BLOCK_SAMPLES, MAX_RATE_HZ, MIN_RATE_HZ, check_channels, check_length
from ..pieces import Piece, recut
from ..recording import Annotation, Recording
from ..recording_stream import RecordingStream
from ..resampling import resample_pieces
from ..sanity import STRONG_HIGH_PASS_HZ, ecg_columns
from ..titles import parse_title
from ..units import millivolts_per
from .declarations import NO_FILTERS, Filters, strongest

#: The units of an ECG lead whose file gives none.
UNSTATED = "unstated"

# As the system, HDF5, zlib and expat word it.
_NO_MEMORY = re.compile(
    r"allocate memory|memory allocation|no space available|out of memory|Error -4 ", re.I
)
# Monitors often store these without units, and WFDB then takes them for millivolts.
_OTHER_QUANTITIES = re.compile(r"(pleth|ppg|resp|abp|art|bp|pap|cvp|icp|co2|spo2|sao2)\b", re.I)


@dataclass(frozen=True)
class Channel:
    """One signal in its file's own terms, with the filters that the file declares."""

    name: str
    units: str
    rate_hz: float
    samples: int
    filters: Filters = NO_FILTERS


@dataclass(frozen=True)
class Contents:
    """What a reader found in a file.

    `read` is given the positions of channels that share a rate. It yields them side by side from
    the start, a block at a time, in their own units and with NaN for a missing sample.
    """

    channels: Sequence[Channel]
    read: Callable[[Sequence[int]], Iterable[Piece]]
    notes: Sequence[str] = ()
    #: The titles of columns that are no channels.
    unused: Sequence[str] = ()
    #: These four are as in `Recording`.
    derived_leads: Sequence[str] = ()
    start: datetime | time | None = None
    annotations: Sequence[Annotation] = ()
    amplitudes_known: bool = True


def is_lead(name: str, units: str) -> bool:
    """Whether a channel can be an ECG lead."""
    return millivolts_per(units) is not None and not _OTHER_QUANTITIES.match(name)


def gap(samples: int, channels: int) -> Iterator[Piece]:
    """Yield `samples` rows of NaN, in blocks of bounded size."""
    step = BLOCK_SAMPLES // channels
    for start in range(0, samples, step):
        yield np.full((min(step, samples - start), channels), np.nan)


def assemble(path: Path, contents: Contents) -> RecordingStream:
    """Make a recording of a file's voltage channels, in millivolts and at the fastest one's rate.

    Raises:
        FileError: There is no such channel or no sample, or the recording is past a limit.
    """
    channels, notes = contents.channels, list(contents.notes)
    check_channels(path, len(channels))
    kept = _leads_among(path, channels, notes)
    rate_hz = max(channel.rate_hz for channel in kept.values())
    samples = max(channel.samples for channel in kept.values() if channel.rate_hz == rate_hz)
    if samples == 0:
        raise FileError(path, "holds no samples.")
    check_length(path, samples, rate_hz)

    leads: list[str] = []
    for channel in kept.values():
        title = parse_title(channel.name)
        lead = title.name if title.kind == "lead" else canonical_lead(channel.name)
        lead = lead or f"channel{len(leads) + 1}"
        renamed = lead
        while renamed in leads:
            renamed += f"#{len(leads) + 1}"
        if renamed != lead:
            notes.append(
                f"More than one channel is named {lead}; a later one is read as {renamed}."
            )
        leads.append(renamed)
    declared = [channel.filters for channel in kept.values()]
    filters = strongest(declared[column] for column in ecg_columns(leads))
    if (high_pass_hz := filters.high_pass_hz) >= STRONG_HIGH_PASS_HZ:
        notes.append(
            f"The file declares a high-pass filter at {high_pass_hz:.2g} Hz. It is undone for the "
            "angle, which is then good to a few degrees."
        )
    unused = [channel.name for index, channel in enumerate(channels) if index not in kept]
    units = tuple(channel.units for channel in kept.values())
    scales = np.array([millivolts_per(unit) for unit in units])

    def millivolts() -> Iterator[Piece]:
        try:
            for piece in _at_one_rate(contents, list(kept), rate_hz, samples):
                with np.errstate(over="ignore"):
                    piece_mv = piece * scales
                yield piece_mv
        except OSError as error:
            raise unreadable(path, error) from error
        except MemoryError:
            raise out_of_memory(path) from None

    header = Recording(
        name=record_name(path),
        rate_hz=rate_hz,
        leads=tuple(leads),
        signals_mv=np.zeros((0, len(leads))),
        source=str(path),
        notes=tuple(dict.fromkeys(notes)),
        unused_channels=(*unused, *contents.unused),
        **filters._asdict(),
        derived_leads=tuple(lead for lead in leads if lead in contents.derived_leads),
        start=contents.start,
        annotations=tuple(sorted(contents.annotations, key=lambda a: a.onset_s)),
        amplitudes_known=contents.amplitudes_known,
    )
    return RecordingStream(header, samples, millivolts, units)


def unreadable(path: Path, error: OSError) -> FileError:
    """Turn an error of the operating system into one that names the file."""
    return FileError(error.filename or path, f"cannot be read ({error.strerror or error}).")


def out_of_memory(path: Path | str) -> FileError:
    """The error for a file that may be sound, but for which memory ran out."""
    return FileError(
        path, "does not fit in the memory that is free. Free some, or cut it into parts."
    )


def raise_unless_damage(error: Exception) -> None:
    """Raise again what a library's error does not blame on the file's content."""
    if isinstance(error, QrstkitError | PermissionError | MemoryError):
        raise error
    if _NO_MEMORY.search(str(error)) or isinstance(
        error.__cause__ or error.__context__, MemoryError
    ):
        raise MemoryError from error


def record_name(path: Path) -> str:
    """The file's name without its suffix. The last number of a DICOM UID is not a suffix."""
    return path.name if path.suffix[1:].isdigit() else path.stem


def _leads_among(path: Path, channels: Sequence[Channel], notes: list[str]) -> dict[int, Channel]:
    voltages = {index: c for index, c in enumerate(channels) if is_lead(c.name, c.units)}
    if not voltages:
        found = ", ".join(f"{c.name} in {c.units or 'no units'}" for c in channels[:16])
        way_out = " Give the units with --units." if any(not c.units for c in channels) else ""
        raise FileError(
            path, f"holds no ECG lead in V, mV or µV (found {found or 'no channel'}).{way_out}"
        )
    kept = {index: c for index, c in voltages.items() if MIN_RATE_HZ <= c.rate_hz <= MAX_RATE_HZ}
    if not kept:
        rate_hz = next(iter(voltages.values())).rate_hz
        raise FileError(path, f"gives a sampling rate of {rate_hz:g} Hz: not an ECG's.")
    for index, channel in enumerate(channels):
        if index not in kept and canonical_lead(channel.name) in (*STANDARD_LEADS, *FRANK_LEADS):
            cause = f"{channel.units!r} is not a voltage"
            if index in voltages:
                cause = f"{channel.rate_hz:g} Hz is not an ECG's rate"
            notes.append(f"{channel.name} is left out: {cause}.")
    return kept


def _at_one_rate(
    contents: Contents, kept: list[int], rate_hz: float, samples: int
) -> Iterator[Piece]:
    groups: dict[float, list[int]] = {}
    for index in kept:
        groups.setdefault(contents.channels[index].rate_hz, []).append(index)
    if len(groups) == 1:
        yield from contents.read(kept)
        return
    step = BLOCK_SAMPLES // len(kept)
    streams = [
        recut(
            # A slower channel may end a little before the fastest.
            chain(resample_pieces(contents.read(group), own_hz, rate_hz), gap(samples, len(group))),
            repeat(step),
        )
        for own_hz, group in groups.items()
    ]
    order = np.argsort([index for group in groups.values() for index in group])
    for start in range(0, samples, step):
        yield np.hstack([next(stream)[: samples - start] for stream in streams])[:, order]
