"""The command line, run as a user runs it but in this process."""

import io
import json
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from unittest import mock

import wfdb

from qrstkit.cli.main import main


@dataclass
class Done:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def qrstkit(*arguments):
    out, err = io.StringIO(), io.StringIO()
    argv = ["qrstkit", *map(str, arguments)]
    with mock.patch.object(sys, "argv", argv), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as end:
            return Done(end.code or 0, out.getvalue(), err.getvalue())
    raise AssertionError("the command did not exit")


def write_record(folder, name, recording):
    """As WFDB, by the wfdb package, in steps of 1 µV."""
    count = len(recording.leads)
    wfdb.wrsamp(
        name,
        recording.rate_hz,
        ["mV"] * count,
        list(recording.leads),
        p_signal=recording.signals_mv,
        fmt=["16"] * count,
        adc_gain=[1000] * count,
        baseline=[0] * count,
        write_dir=str(folder),
    )
    return folder / f"{name}.hea"
