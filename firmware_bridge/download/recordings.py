"""Name a spool's wears, and put their recordings in place only once all are whole and verified."""

import shutil
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

from ...device_sim.files.log_entries import SUMMARY, LinkChange
from ...device_sim.files.stream_log import StreamLog
from ...device_sim.result import NO_RESULT
from ...ecg.errors import FileError
from ...ecg.formats.recorders.wfdb_header import read_header
from ...ecg.runtime.progress import Progress
from ..patch.wears import StoredWear
from ..recorder.files import existing_files, record_paths
from .decoding import SpoolDecoder
from .outcome import DownloadedWear
from .spool import Spool


def check_names(spool: Spool, out: Path) -> None:
    """Raise FileError if OUT, or a name that a wear has had, is now another recording's."""
    for wear, number in spool.names.items() or [(None, 0)]:
        record = _record(out, number)
        if not _is_own(record, spool, wear):
            record_paths(record)


async def write_recordings(
    spool: Spool, decoder: SpoolDecoder, out: Path, overwrite: bool, progress: Progress
) -> list[DownloadedWear]:
    """Write each wear beside `out`, and return them in the order of their names.

    Raises:
        FileError: A recording cannot be written, or would hold less than the one that is there.
    """
    names = _names(spool, decoder.wears, out, overwrite)
    wears = sorted(decoder.wears, key=lambda wear: names[wear.number])
    records = [_record(out, names[wear.number]) for wear in wears]
    with _scratch_folder(out) as scratch:
        with progress("Writing windows", sum(wear.windows for wear in wears)) as advance:
            written = [
                await decoder.write(wear, scratch / record.name, advance)
                for wear, record in zip(wears, records, strict=True)
            ]
        held = Counter(window for wear in written for window in _verified_windows(wear))
        if not overwrite:
            _check_nothing_is_lost(records, held)
        with spool.appending() as writer:
            for wear_number, number in names.items() - spool.names.items():
                writer.add_note(names=[(wear_number, number)])
        return list(map(_put_in_place, written, records))


def _record(out: Path, number: int) -> Path:
    return out.with_name(f"{out.name}-{number}") if number else out


def _files(record: Path) -> list[Path]:
    return existing_files(record_paths(record, overwrite=True))


def _log(record: Path) -> StreamLog | None:
    with suppress(FileError):
        return StreamLog.beside(record.with_suffix(".hea"))
    return None


def _is_own(record: Path, spool: Spool, wear: int | None) -> bool:
    """Whether a recording was made from this spool, and of this wear."""
    if not spool.ranges or (log := _log(record)) is None:
        return False
    if log.info.wear is not None:
        return log.info.serial in (None, spool.serial) and wear in (None, log.info.wear)
    # An earlier release's download names no wear. Unlike a stream, it has no entries of a link.
    return not spool.names and next(log.entries(LinkChange), None) is None


def _names(spool: Spool, wears: Sequence[StoredWear], out: Path, overwrite: bool) -> dict[int, int]:
    """The number after OUT for each wear: the one that it had, or else the first that is free."""
    names, replaced = dict(spool.names), _log(out)

    def is_free(number: int) -> bool:
        if number in names.values():
            return False
        if number == 0 or not _files(_record(out, number)):
            return True
        # With --force, the other wears of the download that OUT was from give way too.
        log = _log(_record(out, number))
        if not (overwrite and log and replaced):
            return False
        return log.info.wear is not None and log.info.serial == replaced.info.serial

    # A patch that is switched on after a wear begins a newer one, which no one means by OUT.
    for wear in sorted(wears, key=lambda w: (bool(w.subject), w.has_heart, w.number), reverse=True):
        if wear.number not in names:
            names[wear.number] = next(filter(is_free, count()))
    return names


@contextmanager
def _scratch_folder(out: Path) -> Iterator[Path]:
    """Beside the recordings, so that they are moved and not copied."""
    folder = out.with_name(f".{out.name}.partial")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _windows(log: StreamLog | None) -> Iterator[object]:
    """Yield a key for each result, and another for each whose samples are there."""
    for window in log.windows() if log else ():
        if result := window.result:
            yield result.status_code, result.angle_centideg, result.interval_centideg
            if window.validation != SUMMARY:
                yield result.input_crc


def _verified_windows(wear: DownloadedWear) -> list[object]:
    """Read a recording back from the disk, and return the keys of its windows."""
    header, signals, _ = record_paths(wear.record, overwrite=True)
    keys = list(_windows(_log(wear.record)))
    results = wear.statuses.total() - wear.statuses[NO_RESULT]
    is_whole = len(keys) == 2 * results - wear.validations[SUMMARY]
    if wear.samples:
        stored = signals.stat().st_size // (3 * len(wear.info.leads))
        is_whole &= (read_header(header).frames or 0) >= stored >= wear.samples
    if not is_whole:
        raise OSError("it does not read back as it was written")
    return keys


def _check_nothing_is_lost(records: Iterable[Path], held: Counter[object]) -> None:
    for record in records:
        if Counter(_windows(_log(record))) - held:
            raise FileError(
                record,
                "has windows that the patch and the .download file no longer have. It is left as "
                "it is: download under another name, or replace it with --force.",
            )


def _put_in_place(wear: DownloadedWear, record: Path) -> DownloadedWear:
    new, old = _files(wear.record), _files(record)
    # The signals come before the header that tells of them, and both before the log.
    order = {f"{record.name}.hea": 1, f"{record.name}.jsonl": 2}
    for path in sorted(new, key=lambda path: order.get(path.name, 0)):
        path.replace(record.with_name(path.name))
    for path in set(old) - {record.with_name(path.name) for path in new}:
        path.unlink()
    paths = record_paths(record, overwrite=True)
    return replace(wear, record=record, files=tuple(path for path in paths if path.exists()))
