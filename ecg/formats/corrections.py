"""What a file says of its channels, completed and corrected by the user's options."""

import re
from dataclasses import replace
from pathlib import Path

from ..errors import FileError
from ..leads import canonical_lead
from ..read_options import SKIPPED, ReadOptions
from ..sanity import PLAUSIBLE_SPAN_MV, is_in_whole_numbers, typical_span_mv
from ..titles import parse_title
from ..units import millivolts_per
from .channels import UNSTATED, Contents, assemble, is_lead

# Narrower than what passes without a warning: a guess must be beyond doubt.
_GUESSED_SPAN_MV = (0.05, 15.0)
_LOST_MICRO = re.compile(r"[^A-Za-z0-9\s]{1,3}[Vv]")


def with_names_and_rate(contents: Contents, options: ReadOptions) -> Contents:
    """Apply --columns to a format with a header, and note any option that the header overrules.

    The header wins because one command may read tables too, for which the options are meant.
    """
    channels, notes = list(contents.channels), list(contents.notes)
    rates_hz = {channel.rate_hz for channel in channels}
    if options.rate_hz and rates_hz and options.rate_hz not in rates_hz:
        notes.append(f"--rate is not used: the file states {max(rates_hz):g} Hz.")
    names = {
        index: name
        for index, channel in enumerate(channels)
        if (name := options.new_name(channel.name))
    }
    if options.names and not options.renames:
        own = [parse_title(channel.name) for channel in channels]
        if len(options.names) == len(own) and not any(title.kind == "lead" for title in own):
            names = dict(enumerate(options.names))
        elif [title.name for title in own] != [canonical_lead(name) for name in options.names]:
            notes.append(
                "--columns is not used: the file names its channels. To rename one, write OLD=NEW."
            )
    for index, name in names.items():
        units = "left out" if name in SKIPPED else channels[index].units or UNSTATED
        channels[index] = replace(channels[index], name=name, units=units)
    return replace(contents, channels=channels, notes=notes)


def with_units(path: Path, contents: Contents, units: str | None) -> Contents:
    """Fill in missing units from `units`, or else guess them from the size of the signal.

    Units that the file states are replaced only if they give amplitudes that no ECG has.

    Raises:
        FileError: The units are missing and cannot be guessed.
    """
    contents = _with_micro_restored(contents)
    if units is None:
        unstated = any(channel.units == UNSTATED for channel in contents.channels)
        return _with_guessed_units(path, contents) if unstated else contents
    stated = {c.units for c in contents.channels if is_lead(c.name, c.units)}
    unknown = {UNSTATED} if stated else {UNSTATED, ""}
    filled = _replaced(contents, unknown, units)
    if all(millivolts_per(own) == millivolts_per(units) for own in stated):
        return filled
    said = ", ".join(sorted(stated))
    span_mv = typical_span_mv(assemble(path, filled))
    if span_mv is None or PLAUSIBLE_SPAN_MV[0] <= span_mv <= PLAUSIBLE_SPAN_MV[1]:
        return _noted(
            filled, f"--units is not used where the file states {said}, which fits an ECG."
        )
    note = f"The file states {said}, and is read in {units} as --units says."
    return _noted(_replaced(filled, stated, units), note)


def _with_micro_restored(contents: Contents) -> Contents:
    """Headers that allow only ASCII often have a dot or the like where µ was meant."""
    lost = {c.units for c in contents.channels if _LOST_MICRO.fullmatch(c.units)}
    if not (lost := {units for units in lost if millivolts_per(units) is None}):
        return contents
    note = f"The units {', '.join(map(repr, sorted(lost)))} are taken as µV, whose µ was lost."
    return _noted(_replaced(contents, lost, "µV"), note)


def _with_guessed_units(path: Path, contents: Contents) -> Contents:
    """Hearts differ by far less than units do, so at most one of V, mV and µV can fit."""
    alone = [replace(c, units="mV" if c.units == UNSTATED else "") for c in contents.channels]
    as_stored = assemble(path, replace(contents, channels=alone))
    span = typical_span_mv(as_stored)
    # An ECG that fills a converter of 16 bits gets a nominal size.
    is_counts = is_in_whole_numbers(as_stored)
    for units in ("mV", "µV", "V", *["0.1 µV"] * (is_counts and (span or 0) < 1 << 16)):
        span_mv = (span or 1) * (millivolts_per(units) or 1)
        if _GUESSED_SPAN_MV[0] <= span_mv <= _GUESSED_SPAN_MV[1]:
            # Counts of 2 or 5 µV pass for µV, even once filtered. Very coarse ones pass for mV.
            could_be_counts = units == "µV" or is_counts
            known = contents.amplitudes_known and not could_be_counts
            return _noted(
                replace(_replaced(contents, {UNSTATED}, units), amplitudes_known=known),
                f"The file states no units. They are taken as {units}, by the size of the signal. "
                + "They may be a converter's counts, so no amplitude is reported. "
                * could_be_counts
                + "Give them with --units; for a converter's counts, as in --units 4.88uV.",
            )
    raise FileError(
        path,
        f"states no units, and {span:.3g} from peak to peak fits none of V, mV and µV. "
        "Give the size of one count with --units, as in --units 4.88uV.",
    )


def _replaced(contents: Contents, old: set[str], units: str) -> Contents:
    channels = [replace(c, units=units) if c.units in old else c for c in contents.channels]
    return replace(contents, channels=channels)


def _noted(contents: Contents, note: str) -> Contents:
    return replace(contents, notes=[*contents.notes, note])
