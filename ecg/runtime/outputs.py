"""Which files an output may replace: an earlier one of its own kind, known by its content."""

import csv
import io
import os
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from ..errors import FileError
from .atomic import check_writable, write_atomically

REPORT, JUNIT, TABLE = "report", "JUnit file", "table"

_END_BYTES = 1 << 12
# The first titles of the tables of measure, replay, trend and change.
_TABLE_OPENINGS = re.compile(
    rb"path,record,start_s,status,reason,|record,start_s,status,angle_deg,low_deg,"
    rb"|start_s,status,angle_deg,|baseline,followup,patient,label,score_|subject,day,start_utc,"
)
_LAST_TITLES = ("warnings", "change")
_WAY_OUT = "Choose another name, or replace it with --force."

_forced = ContextVar("forced", default=False)


@contextmanager
def forced(force: bool = True) -> Iterator[None]:
    """Within the block, let outputs replace any file, as --force does."""
    token = _forced.set(force)
    try:
        yield
    finally:
        _forced.reset(token)


def is_forced() -> bool:
    """Whether the command was given --force."""
    return _forced.get()


def write_output(path: str | os.PathLike[str], content: bytes) -> None:
    """Write a report, a JUnit file or an archive, atomically.

    Raises:
        FileError: Another kind of file has that name, or it cannot be written.
    """
    check_output(path, _kind(io.BytesIO(content)))
    write_atomically(path, content)


def check_output(path: str | os.PathLike[str], kind: str | None = None) -> None:
    """Fail unless `path` is free, or holds an output of qrstkit's: of `kind`, if that is given."""
    check_writable(path)
    if is_forced() or not holds_data(path):
        return
    if not (found := output_kind(path)):
        raise FileError(path, f"exists, is no output of qrstkit's, and would be lost. {_WAY_OUT}")
    if kind and found != kind:
        raise FileError(path, f"is a {found} and not a {kind}, and would be lost. {_WAY_OUT}")


def check_table(path: str | os.PathLike[str], titles: Sequence[str]) -> None:
    """As `check_output`, and fail if someone has added columns to the earlier table."""
    check_output(path, TABLE)
    if is_forced() or not holds_data(path):
        return
    with Path(path).open("rb") as file:
        old = next(csv.reader(file.read(_END_BYTES).decode(errors="replace").splitlines()))
    if old[:4] != list(titles[:4]) and old[-1] in _LAST_TITLES:
        return  # That of another command.
    if added := [title for title in old if title not in titles and not title.startswith("score_")]:
        cause = f"has the column {added[-1]!r:.40}, which is not written here and would be lost."
        raise FileError(path, f"{cause} {_WAY_OUT}")


def holds_data(path: str | os.PathLike[str]) -> bool:
    """False for a free name, an empty file and a device such as /dev/null."""
    return Path(path).is_file() and Path(path).stat().st_size > 0


def output_kind(path: str | os.PathLike[str]) -> str | None:
    """What qrstkit wrote to this file, such as "report" or "bundle"; None for any other file."""
    try:
        with Path(path).open("rb") as file:
            return _kind(file)
    except OSError:
        return None


def _kind(file: BinaryIO) -> str | None:
    start = file.read(_END_BYTES)
    if start.startswith(b"PK"):
        return _archive_kind(file)
    if re.match(rb'<\?xml[^>]*>\s*<testsuites[^>]*>\s*<testsuite name="qrstkit\.', start):
        return JUNIT
    if start.startswith(b"<!doctype html>"):
        file.seek(max(file.seek(0, os.SEEK_END) - _END_BYTES, 0))
        return REPORT if b"<footer>qrstkit " in file.read() else None
    return TABLE if _TABLE_OPENINGS.match(start) else None


def _archive_kind(file: BinaryIO) -> str | None:
    try:
        with zipfile.ZipFile(file) as archive:
            name = next(name for name in archive.namelist() if name.startswith("manifest."))
            # A golden file's manifest is an array of characters, of four bytes each.
            manifest = archive.open(name).read(_END_BYTES).replace(b"\0", b"")
    except Exception:  # A damaged archive raises errors of many kinds, and is not known as ours.
        return None
    found = re.search(rb'"format": ?"qrstkit ([a-z -]+)"', manifest)
    return found[1].decode() if found else None
