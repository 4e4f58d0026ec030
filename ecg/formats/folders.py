"""Sort the files in and below a folder into recordings, and others with the reason for each."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import FileError
from ..read_options import ReadOptions
from .registry import Format, match_format, why_unknown

# Locked, and at the top of every card or drive that Linux or Windows has formatted.
_SYSTEM_FOLDERS = ("lost+found", "System Volume Information")
_DATA_SUFFIXES = (".csv", ".txt", ".xml", ".json", ".scp", ".dcm", ".pdf", ".h5", ".npy", ".zip")
# Files in no known format that are surely no ECG: documents, programs, what qrstkit writes, and
# the tables of PTB-XL.
_PLAINLY_OTHER = re.compile(
    r".*\.(?:md|rst|html?|css|js|py|pyc|ipynb|m|r|c|h|sh|bat|toml|ya?ml|ini|cfg|log|docx?|pptx?"
    r"|svg|gpx|qrst|jsonl|leads|change|partial|atr|ann|qrs|xws)"
    r"|(?:readme|licen[cs]e|copying|notice|changelog|records|annotators|\w+sums|makefile)\b.*"
    r"|thumbs\.db|ptbxl_database\.csv|scp_statements\.csv",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class SkippedFile:
    """A file in a folder that is not read. One that `may_be_ecg` deserves a warning."""

    path: Path
    reason: str
    may_be_ecg: bool = True


@dataclass
class Listing:
    """What a folder holds. A record's signal and annotation files are in neither list."""

    recordings: list[Path] = field(default_factory=list)
    skipped: list[SkippedFile] = field(default_factory=list)


def list_folder(folder: Path, options: ReadOptions) -> Listing:
    """Search a folder recursively, in the order of the names. Hidden files are left out."""
    listing = Listing()
    _walk(folder, options, set(), listing)
    return listing


def _walk(folder: Path, options: ReadOptions, visited: set[Path], listing: Listing) -> None:
    # Links are followed, as data sets are often linked into place, but only once.
    if (real := folder.resolve()) in visited:
        return
    visited.add(real)
    try:
        with os.scandir(folder) as scan:
            # Hidden names include the ._ twins that macOS leaves in archives and on drives.
            names = sorted(entry.name for entry in scan if not entry.name.startswith("."))
    except OSError:
        if folder.name not in _SYSTEM_FOLDERS:
            listing.recordings.append(folder)  # It is reported when it is read.
        return
    # Unlike those of Path, these tests do not raise where access is denied.
    paths = [folder / name for name in names]
    others = [path for path in paths if not os.path.isfile(path)]  # noqa: PTH113
    _sort_files(sorted(set(paths).difference(others)), options, listing)
    for path in others:
        if os.path.isdir(path):  # noqa: PTH112
            _walk(path, options, visited, listing)
        elif not os.path.exists(path):  # noqa: PTH110
            listing.skipped.append(SkippedFile(path, "is a link to a file that is not there."))


def _sort_files(files: Iterable[Path], options: ReadOptions, listing: Listing) -> None:
    recordings: set[Path] = set()
    parts: set[Path] = set()
    skipped = []
    for path in files:
        file = path
        if re.fullmatch(r"\.edited\d*", path.suffix):
            skipped.append(SkippedFile(path, "was set aside by `data get`.", may_be_ecg=False))
            continue
        try:
            if not (match := match_format(path)):
                skipped.append(_unknown(path))
                continue
            kind, file = match
            if file in recordings:
                continue
            if not kind.wanted(file, options):
                skipped.append(_unwanted(kind, file, options))
                continue
            parts.update(kind.parts(file))
        except (FileError, OSError):
            pass  # A damaged recording is listed all the same, and reported when it is read.
        recordings.add(file)
    listing.recordings += sorted(recordings - parts)
    # A WFDB annotation file has its record's name, and a suffix of its author's choice.
    records = {path.stem for path in recordings if path.suffix.lower() == ".hea"}
    listing.skipped += [
        file
        for file in skipped
        if file.path not in parts
        and (file.path.stem not in records or file.path.suffix.lower() in _DATA_SUFFIXES)
    ]


def _unknown(path: Path) -> SkippedFile:
    return SkippedFile(path, why_unknown(path), not _PLAINLY_OTHER.fullmatch(path.name))


def _unwanted(kind: Format, path: Path, options: ReadOptions) -> SkippedFile:
    if _PLAINLY_OTHER.fullmatch(path.name):
        return SkippedFile(path, "is no recording.", may_be_ecg=False)
    return SkippedFile(path, *kind.why_unwanted(path, options))
