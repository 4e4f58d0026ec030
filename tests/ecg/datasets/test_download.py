import hashlib
import random
import threading
from contextlib import nullcontext
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from qrstkit.ecg.datasets.download import DownloadError, download_data_set
from qrstkit.ecg.errors import QrstkitError

BIG = random.Random(0).randbytes(200_000)
FILES = {"RECORDS": b"data/1\n", "data/1.dat": BIG, "data/a b.hea": b"header", "data/empty": b""}


class Handler(BaseHTTPRequestHandler):
    """Serves `server.files`. Each request for the big file meets the next of `server.faults`."""

    def do_GET(self):
        name = self.path.removeprefix("/ludb/1.0.1/").replace("%20", " ")
        self.server.requests.append((name, self.headers["Range"]))
        fault = self.server.faults.pop(0) if self.server.faults and name == "data/1.dat" else None
        if name not in self.server.files or fault == "busy":
            self.send_error(503 if fault else 404)
            return
        body, status = self.server.files[name], 200
        if self.headers["Range"] and fault != "no ranges":
            start = int(self.headers["Range"].removeprefix("bytes=").rstrip("-"))
            body, status = body[start:], 206 if start < len(body) else 416
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write({"cut": body[:32_768], "corrupt": body[::-1]}.get(fault, body))

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        sums = "".join(f"{hashlib.sha256(b).hexdigest()} {name}\n" for name, b in FILES.items())
        server.files = FILES | {"SHA256SUMS.txt": sums.encode()}
        server.requests, server.faults = [], []
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def get(server, folder, name="ludb", **options):
    url = f"http://127.0.0.1:{server.server_port}/"
    return download_data_set(name, folder, base_url=url, retry_wait_s=0, **options)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def ranges(server):
    return [asked for name, asked in server.requests if name == "data/1.dat"]


def test_every_listed_file_arrives_and_progress_is_told(server, tmp_path):
    steps = []

    def progress(_, total):
        return nullcontext(lambda: steps.append(total))

    result = get(server, tmp_path, progress=progress)
    assert contents(tmp_path) == server.files
    assert (result.fetched, result.kept) == (4, 0)
    assert steps == [4] * 4


def test_a_second_run_fetches_only_what_is_damaged(server, tmp_path):
    get(server, tmp_path)
    (tmp_path / "RECORDS").write_bytes(b"data/2\n")
    server.requests.clear()
    assert get(server, tmp_path).kept == 3
    assert [name for name, _ in server.requests] == ["SHA256SUMS.txt", "RECORDS"]
    assert contents(tmp_path) == server.files | {"RECORDS.edited": b"data/2\n"}


def test_an_edited_file_is_set_aside_each_time(server, tmp_path):
    get(server, tmp_path)
    file = next(tmp_path.rglob("*.hea"))
    original = file.read_bytes()
    for note in (b"# first", b"# second"):
        file.write_bytes(original + note)
        get(server, tmp_path)
    kept = [path.read_bytes() for path in sorted(file.parent.glob(file.name + "*"))]
    assert kept == [original, original + b"# first", original + b"# second"]


def test_a_connection_that_keeps_breaking_gets_there_in_pieces(server, tmp_path):
    server.faults = ["cut"] * 6
    get(server, tmp_path)
    assert ranges(server) == [None, *(f"bytes={32_768 * n}-" for n in range(1, 7))]
    assert contents(tmp_path) == server.files


def test_a_later_run_continues_the_file_at_which_one_gave_up(server, tmp_path):
    server.faults = ["cut", "busy", "busy", "busy"]
    with pytest.raises(DownloadError, match=r"1\.dat: the server answered 503.*again"):
        get(server, tmp_path)
    assert not (tmp_path / "data/1.dat").exists()
    server.requests.clear()
    get(server, tmp_path)
    assert ranges(server) == ["bytes=32768-"]
    assert contents(tmp_path) == server.files


@pytest.mark.parametrize("faults", [["cut", "no ranges"], ["corrupt"], ["busy"]])
def test_one_more_request_mends_a_passing_fault(server, tmp_path, faults):
    server.faults = list(faults)
    get(server, tmp_path)
    assert len(ranges(server)) == 2
    assert contents(tmp_path) == server.files


@pytest.mark.parametrize("left", [BIG, BIG + b"more", b"wrong"], ids=["whole", "long", "wrong"])
def test_whatever_an_earlier_run_left_ends_as_the_right_file(server, tmp_path, left):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/.1.dat.part").write_bytes(left)
    get(server, tmp_path)
    assert contents(tmp_path) == server.files


def test_a_file_with_the_wrong_checksum_is_never_kept(server, tmp_path):
    server.files["data/1.dat"] = b"something else"
    with pytest.raises(DownloadError, match=r"1\.dat: .*checksum"):
        get(server, tmp_path)
    assert not list(tmp_path.rglob("*1.dat*"))


@pytest.mark.parametrize("name", ["../out", "a/../../out", "{}/out", "C:out", "..\\out", "."])
def test_a_list_that_points_outside_the_folder_is_refused(server, tmp_path, name):
    server.files["SHA256SUMS.txt"] += f"{'0' * 64} {name.format(tmp_path)}\n".encode()
    with pytest.raises(DownloadError, match="not a file inside"):
        get(server, tmp_path / "ludb")
    assert contents(tmp_path) == {}


def test_a_login_page_is_not_taken_for_the_list(server, tmp_path):
    server.files["SHA256SUMS.txt"] = b"<html>Sign in</html>"
    with pytest.raises(DownloadError, match="not a list of checksums"):
        get(server, tmp_path)


def test_a_set_that_the_server_lacks_is_asked_for_once(server, tmp_path):
    with pytest.raises(DownloadError, match=r"ptb-xl/1\.0\.3/SHA256SUMS\.txt: .* 404"):
        get(server, tmp_path, "ptbxl")
    assert len(server.requests) == 1


def test_a_server_that_is_down_is_named(server, tmp_path):
    server.shutdown()
    server.server_close()
    with pytest.raises(DownloadError, match=r"127\.0\.0\.1.*cannot be reached"):
        get(server, tmp_path)


def test_an_unknown_name_gets_the_known_ones(server, tmp_path):
    with pytest.raises(QrstkitError, match="Choose from ptbxl, ludb"):
        get(server, tmp_path, "ptb")
