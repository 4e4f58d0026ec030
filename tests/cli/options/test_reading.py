import json
import os

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from qrstkit.boards import verify
from qrstkit.cli.main import app
from qrstkit.ecg.leads import INDEPENDENT_LEADS
from qrstkit.ecg.reading import example_recording

FLAGS = ["--rate", 250, "--units", "uV", "--columns", ",".join(INDEPENDENT_LEADS)]
WITHOUT_RECORDINGS = {
    "zephyr",
    "update",
    "demo",
    "boards",
    "build",
    "flash",
    "export",
    "devices",
    "stream",
    "get",
}
WITHOUT_RECORDINGS |= {"download", "models", "power", "start", "status", "end"}


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def commands(group):
    for command in group.commands.values():
        yield from commands(command) if hasattr(command, "commands") else [command]


@pytest.fixture
def folder(tmp_path):
    """Two bare arrays of 34 s."""
    signals_mv = example_recording().select(INDEPENDENT_LEADS).resampled(250).signals_mv
    for name in ("a", "b"):
        np.save(tmp_path / name, np.resize(signals_mv, (8500, 8)) * 1000)
    return tmp_path


def test_every_command_that_takes_a_recording_has_the_flags():
    lacking = {
        command.name
        for command in commands(typer.main.get_command(app))
        if not {"--rate", "--units", "--columns"} <= {f for p in command.params for f in p.opts}
    }
    assert lacking <= WITHOUT_RECORDINGS


def test_the_flags_reach_the_workers_and_end_with_the_command(folder):
    before = dict(os.environ)
    document = json.loads(run("measure", folder, *FLAGS, "--jobs", 2, "--json").stdout)
    assert [result["record"] for result in document["results"]] == [*"aaabbb"]
    assert document["results"][0]["angle_deg"] == pytest.approx(34, abs=3)
    assert document["warnings"] == document["errors"] == []
    assert not [name for name in os.environ.keys() - before if name.startswith("QRSTKIT")]
    assert "--rate" in run("measure", folder / "a.npy", "--jobs", 2).stderr


def test_a_doubt_is_a_warning_and_the_windows_are_refused_as_ever(folder):
    result = run("replay", folder / "a.npy", *FLAGS, "--units", "mV", "--json")
    document = json.loads(result.stdout)
    assert result.exit_code == 0
    assert "thousand times too large" in document["warnings"][0]["message"]
    assert "thousand times too large" in result.stderr
    assert [window["angle_deg"] for window in document["results"]] == [None] * 3


@pytest.mark.parametrize("command", ["measure", "replay"])
def test_an_end_that_gives_no_window_is_named(folder, command):
    assert "a.npy: the last 4 s give no window" in run(command, folder / "a.npy", *FLAGS).stderr
    assert "2 recordings end in up to 4 s" in run(command, folder, *FLAGS).stderr


def test_verify_counts_each_window_once_however_it_takes_them(folder, monkeypatch):
    monkeypatch.setattr(verify, "_WINDOWS_PER_RUN", 2)
    document = json.loads(run("verify", folder, *FLAGS, "--on", "host", "--json").stdout)
    host = document["targets"]["host"]
    assert (document["windows"], host["checked"], host["mismatches"]) == (6, 6, 0)


def test_info_says_what_was_understood(folder):
    result = run("data", "info", folder / "a.npy", *FLAGS)
    for text in ("NumPy", "I, II, V1", "µV", "250 Hz", "34 s"):
        assert text in result.stdout
