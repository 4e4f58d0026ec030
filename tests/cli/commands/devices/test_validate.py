import json
import shutil
import signal
import socket
import subprocess
import sys
import threading
from xml.etree import ElementTree

import pytest
import wfdb

from qrstkit.boards.build import firmware_sources
from qrstkit.boards.toolchain import compile_program
from qrstkit.cli.main import main
from qrstkit.device_sim.bundle import Bundle
from qrstkit.device_sim.bundle_file import load_model
from qrstkit.device_sim.digitising import digitise
from qrstkit.device_sim.pipeline.constants import Constants
from qrstkit.ecg.reading import example_recording
from support.hardware_faults import FAULTS, hum

BOARD_NAME = r'"<b>\033[2J"'


@pytest.fixture(scope="module")
def firmware(tmp_path_factory):
    """A sound build and one that is off by a beat, both with a name that must stay text."""
    folder, sources = tmp_path_factory.mktemp("firmware"), firmware_sources(load_model(), "host")
    sources["board.c"] = sources["board.c"].replace('"host"', BOARD_NAME)
    compile_program(sources, folder / "sound", "host", "gcc", ["-O0"])
    field = "result->averaged_beats"
    sources["messages.c"] = sources["messages.c"].replace(field, f"{field} + 1")
    compile_program(sources, folder / "wrong", "host", "gcc", ["-O0"])
    return folder


@pytest.fixture
def board(firmware):
    """The URL of firmware that boots when a client connects."""
    processes = []

    def serve(server, command):
        with server, server.accept()[0] as link:
            processes.append(subprocess.Popen(command, stdin=link, stdout=link))

    def start(*options, build="sound"):
        server = socket.create_server(("127.0.0.1", 0))
        url = f"socket://127.0.0.1:{server.getsockname()[1]}"
        command = [firmware / build, *(options or ["--full-speed"])]
        threading.Thread(target=serve, args=(server, command), daemon=True).start()
        return url

    yield start
    for process in processes:
        process.kill()
        process.wait()


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    folder, ecg = tmp_path_factory.mktemp("records"), example_recording()
    leads = list(ecg.leads)
    for name, length in (("a", None), ("b", None), ("c", None), ("short", 900)):
        signals = ecg.signals_mv[:length]
        units, formats = ["mV"] * len(leads), ["16"] * len(leads)
        wfdb.wrsamp(name, ecg.rate_hz, units, leads, signals, fmt=formats, write_dir=str(folder))
    return folder


@pytest.fixture
def validate(monkeypatch, capsys):
    def run(*args):
        monkeypatch.setattr(sys, "argv", ["qrstkit", "validate", *map(str, args)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run


def test_a_stream_passes_with_the_keys_of_the_json(validate, board):
    status, out, _ = validate(board(), "--windows", 2, "--json")
    document = json.loads(out)
    expected = {"windows": 2, "checked": 2, "mismatches": 0, "lost_frames": 0, "passed": True}
    assert (status, {key: document[key] for key in expected}) == (0, expected)


@pytest.mark.parametrize(
    "line",
    [
        "URL --inject c a b --json",
        "URL --inject c --inject a --json --inject b",
        "URL --inject=c a --baud 9600 --inject b --json",
        "--json --inject c a b URL",
        "--inject c a b --json URL",
        "URL --inject c . --limit 3 --json",
    ],
)
def test_inject_takes_its_paths_in_order(validate, board, records, monkeypatch, line):
    monkeypatch.chdir(records)
    status, out, _ = validate(*line.replace("URL", board()).split())
    assert (status, [row["record"] for row in json.loads(out)["results"]]) == (0, ["c", "a", "b"])


def test_a_bad_file_is_reported_and_the_rest_go_on(validate, board, records, tmp_path):
    status, out, err = validate(board(), "--inject", tmp_path / "absent", records, "--json")
    assert (status, json.loads(out)["checked"]) == (2, 3)
    assert "absent: no such file" in err
    assert "short: is shorter than one 10 s window" in err


def test_a_mismatch_names_its_stage_and_the_device_stays_text(validate, board, records, tmp_path):
    for suffix in (".hea", ".dat"):
        shutil.copy(records / f"a{suffix}", tmp_path)
    report = tmp_path / "report.html"
    status, out, err = validate(board(build="wrong"), "--inject", tmp_path, "--report", report)
    page = report.read_text("utf-8")
    assert (status, out.splitlines()[0]) == (1, "FAIL: windows 1, checked 1, mismatches 1")
    assert "a, window 0: stage quality first differs at [1]" in err
    assert "stage quality first differs" in page
    assert "Validation of &lt;b&gt;?[2J" in page
    assert "\x1b" not in out + err + page


def test_another_model_has_status_1(validate, board):
    status, out, err = validate(board(), "--model", "none", "--leads", "I,II,V2", "--json")
    assert (status, json.loads(out)["device"]["other_model"]) == (1, True)
    assert "the device has another model" in err


def test_each_devices_model_is_found_by_its_hash_and_an_unknown_one_fails(
    validate, board, firmware, tmp_path
):
    earlier_none, unknown = Bundle(("II",)), Bundle(("II",), Constants(hold_samples=60))
    for build, bundle in {"none": earlier_none, "unknown": unknown}.items():
        compile_program(firmware_sources(bundle, "host"), firmware / build, "host", "gcc", ["-O0"])
    junit = tmp_path / "checks.xml"
    status, _, err = validate(board(), board(build="none"), "--windows", 1, "--junit", junit)
    assert (status, "(three-lead-v3)" in err, "(none)" in err) == (0, True, True)
    assert f"{load_model().hash},{earlier_none.hash}" in junit.read_text("utf-8")
    status, _, err = validate(board(build="unknown"))
    assert (status, "with --model" in " ".join(err.split())) == (1, True)


def test_a_run_that_checked_nothing_has_status_1(validate, board):
    status, out, err = validate(board("--loop"), "--seconds", 0.2)
    assert (status, out.splitlines()[0]) == (1, "FAIL: windows 0, checked 0, mismatches 0")
    assert "no window was checked" in err


def test_an_overrun_is_reported_and_passes(validate, board):
    status, out, err = validate(board("--full-speed", "--stall-at", "3"))
    assert (status, "unchecked: overrun 1" in out) == (0, True)
    assert "could not keep up" in err


@pytest.mark.parametrize(
    ("args", "cause"),
    [([], "no such port"), (["--limit", 2], "Add --inject"), (["--seconds", "inf"], "finite")],
)
def test_bad_input_gets_one_line_and_status_2(validate, tmp_path, args, cause):
    status, out, err = validate(tmp_path / "ttyACM0", *args)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_a_link_that_ends_early_has_status_2(validate, board, tmp_path):
    (tmp_path / "counts").write_bytes(bytes(12 * 3000))
    status, _, err = validate(
        board("--full-speed", "--counts", tmp_path / "counts"), "--timeout", 3
    )
    assert (status, "the link was closed" in err) == (2, True)


def test_ctrl_c_ends_the_run_with_its_findings(board):
    command = [sys.executable, "-m", "qrstkit", "validate", board(), "--seconds", "600", "--json"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if b"equal" in line)
        process.send_signal(signal.SIGINT)
        out, _ = process.communicate(timeout=60)
    assert (process.returncode, json.loads(out)["passed"]) == (0, True)


def test_faults_of_the_hardware_are_diagnosed_everywhere_and_do_not_fail(validate, board, tmp_path):
    ecg = example_recording().select(["I", "II", "V2"])
    faulty = FAULTS["dead_channel", "constant"](hum(60, 0.2)(ecg))
    digitise(faulty, faulty.leads).astype("<i4").tofile(tmp_path / "counts")
    options = ("--full-speed", "--loop", "--counts", tmp_path / "counts")
    report, junit = tmp_path / "report.html", tmp_path / "junit.xml"
    status, out, _ = validate(board(*options), "--report", report, "--junit", junit)
    assert (status, "samples: from the front end" in out) == (0, True)
    for text in (out, report.read_text("utf-8"), junit.read_text("utf-8")):
        assert "ead channel on V2" in text and "ains hum on I, II: up to 20" in text
    document = json.loads(validate(board(*options), "--json")[1])
    found = [(diagnosis["kind"], diagnosis["leads"]) for diagnosis in document["diagnoses"]]
    assert found == [("dead_channel", ["V2"]), ("mains_hum", ["I", "II"])]
    assert document["signal"]["leads"][2]["qrs_mv"] is None


def test_the_test_signal_is_named_and_not_diagnosed(validate, board):
    _, out, _ = validate(board(), "--windows", 1)
    assert "the built-in test signal: no front end answered" in out and "diagnosis" not in out


def outcomes(junit):
    cases = ElementTree.parse(junit).iter("testcase")
    return [(c.get("classname"), c.get("name"), *(e.tag for e in c)) for c in cases]


def test_junit_has_a_case_for_the_device_and_for_each_window(validate, board, tmp_path):
    url, junit = board("--full-speed", "--stall-at", "3"), tmp_path / "junit.xml"
    assert validate(url, "--windows", 2, "--junit", junit)[0] == 0
    assert outcomes(junit) == [
        (url, "device"),
        (url, "stream, window 0", "skipped"),
        (url, "stream, window 1"),
    ]


def test_junit_is_written_for_a_device_that_is_not_there(validate, tmp_path):
    assert validate(tmp_path / "ttyACM0", "--junit", tmp_path / "junit.xml")[0] == 2
    assert outcomes(tmp_path / "junit.xml") == [(str(tmp_path / "ttyACM0"), "device", "error")]


def test_several_devices_each_get_every_recording_whatever_befalls_the_others(
    validate, board, records, tmp_path
):
    sources = [board(), board(build="wrong"), str(tmp_path / "ttyACM0"), board()]
    report, junit = tmp_path / "report.html", tmp_path / "junit.xml"
    outputs = ("--report", report, "--junit", junit, "--json")
    status, out, err = validate(*sources, "--inject", records, *outputs)
    document = json.loads(out)
    rows = [(d["source"], d["checked"], d["mismatches"], d["passed"]) for d in document["devices"]]
    assert rows == [
        (sources[0], 3, 0, True),
        (sources[1], 3, 3, False),
        (sources[2], 0, 0, False),
        (sources[3], 3, 0, True),
    ]
    assert (status, document["checked"], document["passed"]) == (1, 9, False)
    assert err.count("is shorter than") == len(document["warnings"]) == 1
    assert "4 read, 0 refused" in err
    assert f"error: {sources[1]}: a, window 0" in err
    assert all(source in report.read_text("utf-8") for source in sources)
    bad = [(case[0], case[2]) for case in outcomes(junit) if len(case) > 2]
    assert bad == [(sources[1], "failure")] * 4 + [(sources[2], "error")]


def test_a_mute_device_among_several_is_an_error_in_the_table(validate, board):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        url = f"socket://127.0.0.1:{mute.getsockname()[1]}"
        status, out, err = validate(url, board(), "--windows", 1, "--timeout", 3)
    assert (status, out.splitlines()[-1]) == (2, "FAIL: 1 of 2 devices passed")
    assert out.index("ERROR") < out.index("PASS") and f"error: {url}: no hello" in err


def test_a_source_that_is_given_twice_is_refused(validate):
    status, _, err = validate("COM5", "COM5")
    assert (status, "COM5 is given 2 times" in err) == (2, True)


@pytest.mark.parametrize(("drift", "kinds"), [(15_000, []), (-40_000, ["wrong_rate"])])
def test_the_rate_is_measured_against_the_devices_crystal(validate, board, tmp_path, drift, kinds):
    digitise(example_recording(), ["I", "II", "V2"]).astype("<i4").tofile(tmp_path / "counts")
    url = board("--full-speed", "--loop", "--counts", tmp_path / "counts", "--drift", str(drift))
    document = json.loads(validate(url, "--json")[1])
    assert document["signal"]["rate_hz"] == pytest.approx(250 * (1 + drift / 1e6), rel=0.002)
    assert [diagnosis["kind"] for diagnosis in document["diagnoses"]] == kinds
