"""The files that the manual's examples take for granted."""

import shutil
from pathlib import Path

import numpy as np
from pydicom import examples

from qrstkit import find_recordings, load_model, save_bundle, synthetic_ecg

from .commands import qrstkit, write_record

_PTBXL_RECORDS = 130


def provide(name, dataset, patch):
    """Make `name` in the present folder, if it stands for something of the reader's own."""
    path = Path(name)
    if path.exists() or Path(f"{name}.hea").exists():
        return
    if name == "PTBXL":
        _part_of_ptbxl(dataset("ptbxl"), path)
    elif name in ("night", "night.hea"):
        assert qrstkit("stream", patch(), "--record", "night", "--seconds", 20).status == 0
    elif path.suffix == ".hea":
        write_record(Path(), path.stem, synthetic_ecg(duration_s=40, rate_hz=250).recording)
    elif path.suffix == ".dcm":
        shutil.copy(examples.get_path("waveform"), path)
    elif path.suffix == ".edf":
        _edf(path)
    elif name.endswith("pairs.csv"):
        _pairs(path)
    elif name == "study":
        path.mkdir()
        for day in ("monday", "friday"):
            assert qrstkit("stream", patch(), "--record", path / day, "--seconds", 20).status == 0
    elif name == "golden.npz":
        provide("ward.dcm", dataset, patch)
        assert qrstkit("replay", "ward.dcm", "--golden", name).status == 0
    elif name == "mine.qrst":
        save_bundle(load_model(), path)
    elif name == "own.tflite":
        path.write_bytes(load_model().tflite)
    elif name == "own.keras":
        from qrstkit.train.networks.small_network import small_network

        small_network(88, 3, 3, 4, 6).save(path)


def _part_of_ptbxl(whole, part):
    """As after a download that was stopped."""
    part.mkdir()
    for table in whole.glob("*.csv"):
        shutil.copy(table, part)
    for header in find_recordings([whole])[:_PTBXL_RECORDS]:
        folder = part / header.parent.relative_to(whole)
        folder.mkdir(parents=True, exist_ok=True)
        for file in (header, header.with_suffix(".dat")):
            shutil.copy(file, folder)


def _edf(path):
    from edfio import Edf, EdfSignal

    recording = synthetic_ecg(duration_s=60, rate_hz=250).recording
    signals = [
        EdfSignal(np.array(signal_mv), 250, label=lead, physical_dimension="mV")
        for lead, signal_mv in zip(recording.leads, recording.signals_mv.T, strict=True)
    ]
    Edf(signals).write(path)


def _pairs(path):
    rows = ["baseline,followup,label"]
    for n in range(12):
        names = [f"{path.stem}-{n}{side}" for side in "ab"]
        for name, angle_deg in zip(names, (40 + n, 42 + n + 40 * (n % 2)), strict=True):
            write_record(Path(), name, synthetic_ecg(n, angle_deg=angle_deg, rate_hz=250).recording)
        rows.append(f"{names[0]}.hea,{names[1]}.hea,{n % 2}")
    path.write_text("\n".join(rows))
