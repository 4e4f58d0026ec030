"""PhysioNet data sets, fetched file by file, checked, and resumed after any interruption."""

import hashlib
import logging
import os
import re
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from http import HTTPStatus
from itertools import count
from pathlib import Path, PurePosixPath, PureWindowsPath
from urllib.parse import quote

import requests

from ..errors import FileError, QrstkitError
from ..runtime.atomic import write_atomically
from ..runtime.outputs import is_forced
from ..runtime.progress import Progress, no_progress
from ..text import decode_text
from .catalog import PHYSIONET_URL, data_set

CHECKSUMS_NAME = "SHA256SUMS.txt"

_CONNECTIONS = 4  # The sets are many small files, so latency sets the pace and not bandwidth.
_TIMEOUT_S = 30
_ATTEMPTS = 4
_CHUNK_BYTES = 1 << 14
_CHECKSUM_LINE = re.compile(r"([0-9a-fA-F]{64})[ \t]+\*?(.+)")
_TRANSIENT_STATUSES = (408, 429, 500, 502, 503, 504)

_log = logging.getLogger(__name__)


class DownloadError(QrstkitError):
    """A server cannot be reached, refuses, or sends something other than what it lists."""


@dataclass(frozen=True)
class FetchedDataSet:
    """How many files were fetched into `folder`, and how many were already there and intact."""

    folder: Path
    fetched: int
    kept: int


def download_data_set(
    name: str,
    destination: str | os.PathLike[str],
    *,
    base_url: str = PHYSIONET_URL,
    progress: Progress = no_progress,
    retry_wait_s: float = 1.0,
) -> FetchedDataSet:
    """Download a PhysioNet data set, or complete and repair a copy of it.

    A file gets its name only once its checksum is right, so the folder is usable at any time. One
    that is there and differs is set aside, with `.edited` after its name.

    Args:
        name: One of `DATA_SETS`.
        destination: The folder to fill.
        base_url: A mirror, with the sets in BASE/SLUG/VERSION.
        progress: Advanced once for each file.
        retry_wait_s: The wait after a first failure, which then doubles.

    Raises:
        DownloadError: The server cannot be reached, or a file does not match its checksum.
        FileError: The folder cannot be written.
    """
    chosen = data_set(name)
    if not re.match(r"https?://[^/]", base_url, re.IGNORECASE):
        raise DownloadError(f"{base_url!r} is not an address. Give one that starts with https://.")
    folder = Path(destination)
    if folder.exists() and not folder.is_dir():
        raise FileError(folder, "is a file. Give a folder to download into.")
    server = _Server(f"{base_url.rstrip('/')}/{chosen.slug}/{chosen.version}", retry_wait_s)
    pool, keeps_edits = ThreadPoolExecutor(_CONNECTIONS), not is_forced()
    try:
        listing = server.read(CHECKSUMS_NAME)
        checksums = _parse_checksums(listing, server.url(CHECKSUMS_NAME))
        if (
            (old := folder / CHECKSUMS_NAME).is_file()
            and old.read_bytes() != listing
            and keeps_edits
        ):
            _set_aside(old)
        write_atomically(old, listing)
        # Tables first, and samples before their header, so that a part of a set can be used.
        files = sorted(checksums, key=lambda file: ("/" in file, _header_last(file)))
        fetched = 0
        outcomes = pool.map(
            lambda file: server.save(file, folder / file, checksums[file], keeps_edits), files
        )
        with progress(f"Files of {name}", len(files)) as advance:
            for was_fetched in outcomes:
                fetched += was_fetched
                advance()
    finally:
        server.stopping.set()
        pool.shutdown(cancel_futures=True)
        server.close()
    return FetchedDataSet(folder, fetched, len(files) - fetched)


def _set_aside(path: Path) -> None:
    """Nothing tells an edit from damage, so a file that differs is never written over."""
    names = (path.with_name(f"{path.name}.edited{number or ''}") for number in count())
    aside = path.rename(next(name for name in names if not os.path.lexists(name)))
    _log.warning("%s differs from the data set's file, and is kept as %s.", path, aside.name)


def _header_last(file: str) -> tuple[str, bool]:
    return file.rpartition(".")[0], file.endswith(".hea")


def _parse_checksums(listing: bytes, url: str) -> dict[str, str]:
    checksums = {}
    for number, line in enumerate(decode_text(listing).splitlines(), start=1):
        if not line.strip():
            continue
        entry = _CHECKSUM_LINE.fullmatch(line.strip())
        if entry is None:
            raise DownloadError(
                f"{url}: is not a list of checksums (line {number} reads {line[:40]!r}). "
                "Check the address, and any proxy or login page in between."
            )
        if not _stays_inside(entry[2]):
            raise DownloadError(
                f"{url}: lists {entry[2][:80]!r}, which is not a file inside the data set's "
                "folder. Nothing was downloaded; use another server."
            )
        checksums[PurePosixPath(entry[2]).as_posix()] = entry[1].lower()
    checksums.pop(CHECKSUMS_NAME, None)  # No list can hold its own checksum.
    if not checksums:
        raise DownloadError(f"{url}: lists no file. Check the address.")
    return checksums


def _stays_inside(file: str) -> bool:
    """By the rules of Windows too, wherever this runs."""
    path = PureWindowsPath(file)
    if path.anchor or not path.parts or re.search(r"[\\:\x00-\x1f]", file):
        return False
    return all(part.rstrip(". ") for part in path.parts)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


class _TransientError(Exception):
    """A failure that another attempt may not meet."""


class _Server:
    """One data set on a server, with a connection kept open for each thread that asks."""

    def __init__(self, root_url: str, retry_wait_s: float) -> None:
        self.stopping = threading.Event()
        self._root_url = root_url
        self._retry_wait_s = retry_wait_s
        self._sessions: dict[int, requests.Session] = {}

    def url(self, file: str) -> str:
        return f"{self._root_url}/{quote(file)}"

    def close(self) -> None:
        for session in self._sessions.values():
            session.close()

    def read(self, file: str) -> bytes:
        received: list[bytes] = []
        self._retry(file, lambda: received.append(self._get(file).content))
        return received[0]

    def save(self, file: str, target: Path, checksum: str, keeps_edits: bool) -> bool:
        """Make `target` the file with this checksum. False if it was that already."""
        partial = target.with_name(f".{target.name}.part")
        try:
            if target.is_file() and _sha256(target) == checksum:
                return False
            target.parent.mkdir(parents=True, exist_ok=True)
            self._retry(file, lambda: self._complete(file, partial, checksum), partial)
            if keeps_edits and target.is_file():
                _set_aside(target)
            partial.replace(target)
        except OSError as error:
            raise FileError(target, f"cannot be written ({error.strerror or error}).") from error
        return True

    def _retry(self, file: str, attempt: Callable[[], None], partial: Path | None = None) -> None:
        """Try until it works. An attempt that got further than any before it is not counted."""
        failures, furthest = 0, _size(partial) if partial else 0
        while True:
            try:
                return attempt()
            except (requests.RequestException, _TransientError) as error:
                failures += 1
                if partial and _size(partial) > furthest:
                    failures, furthest = 1, _size(partial)
                wait_s = self._retry_wait_s * 2 ** (failures - 1)
                if failures == _ATTEMPTS or self.stopping.wait(wait_s):
                    raise DownloadError(
                        f"{self.url(file)}: {_cause(error)}, after {failures} attempts. "
                        "Run the command again to go on from here."
                    ) from error

    def _complete(self, file: str, partial: Path, checksum: str) -> None:
        start = _size(partial)
        with self._get(file, start) as response:
            # Asked for bytes past the end, a server sends none: the checksum then decides.
            if response.status_code != HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                # A server that ignores Range sends the whole file, with status 200.
                continued = response.status_code == HTTPStatus.PARTIAL_CONTENT
                with partial.open("ab" if continued else "wb") as out:
                    for chunk in response.iter_content(_CHUNK_BYTES):
                        out.write(chunk)
                        if self.stopping.is_set():
                            raise _TransientError("the download was stopped")
        if _sha256(partial) != checksum:
            partial.unlink()
            raise _TransientError(f"what arrived does not match its checksum in {CHECKSUMS_NAME}")

    def _get(self, file: str, start: int = 0) -> requests.Response:
        thread = threading.get_ident()
        if thread not in self._sessions:
            self._sessions[thread] = requests.Session()
        # A range counts the bytes that are sent, so those must not be compressed.
        headers = {"Range": f"bytes={start}-", "Accept-Encoding": "identity"} if start else {}
        response = self._sessions[thread].get(
            self.url(file), headers=headers, stream=True, timeout=_TIMEOUT_S
        )
        status = response.status_code
        if response.ok or (start and status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE):
            return response
        response.close()
        answer = f"the server answered {status} {response.reason or ''}".strip()
        if status in _TRANSIENT_STATUSES:
            raise _TransientError(answer)
        raise DownloadError(f"{self.url(file)}: {answer}. Check the address, or try a mirror.")


def _cause(error: Exception) -> str:
    for kind, cause in (
        (requests.exceptions.SSLError, "the server's certificate cannot be verified"),
        (requests.exceptions.ProxyError, "the proxy cannot be reached"),
        (requests.Timeout, f"no answer within {_TIMEOUT_S} s"),
        (requests.exceptions.ChunkedEncodingError, "the connection broke"),
        (requests.ConnectionError, "the server cannot be reached"),
    ):
        if isinstance(error, kind):
            return cause
    return " ".join(str(error).split())
