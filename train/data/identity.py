"""Which record and which patient a recording is. Every split and every score asks here."""

import hashlib
import os
import re
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...ecg.datasets.ptbxl import RecordInfo, record_info
from ...ecg.recording import Recording


@dataclass(frozen=True)
class Identity:
    """The ids under which a model remembers its training data."""

    record: str
    #: Where nothing says who the patient is, the record stands for them.
    patient: str
    #: The record's row of the PTB-XL table, if it has one.
    info: RecordInfo | None


def pseudonym(name: str) -> str:
    """Return a digest that stands for an id where the names of files must not be kept."""
    return hashlib.sha256(name.encode(errors="replace")).hexdigest()[:32]


def patient_id(path: str | os.PathLike[str]) -> str | None:
    """Return the patient whom a file is known to be from, or None.

    That is PTB-XL's `patient_id`, or else the name of a folder such as PTB's `patient001`. Two
    recordings are from the same patient if this gives the same id for both.
    """
    if info := record_info(path):
        return f"ptbxl/{info.patient_id}"
    folder = Path(path).absolute().parent.name
    return folder if re.fullmatch(r"(patient|subject)[-_]?\d+", folder, re.IGNORECASE) else None


def identify(recording: Recording) -> Identity:
    """Return the ids of a recording and of its patient.

    A record goes by its PTB-XL id, or else by its name with a checksum of its first samples, since
    names recur between data sets.
    """
    patient = patient_id(recording.source) if recording.source else None
    if patient and (info := record_info(recording.source)):
        return Identity(f"ptbxl/{info.ecg_id}", patient, info)
    if name := re.fullmatch(r"(\d{5})_[hl]r", recording.name):
        return Identity(f"ptbxl/{int(name[1])}", patient or f"ptbxl/record/{int(name[1])}", None)
    start_uv = np.nan_to_num(recording.signals_mv[:1000] * 1000).round() + 0.0
    record = f"{recording.name}#{zlib.crc32(start_uv.astype('<f8').tobytes()):08x}"
    return Identity(record, patient or record, None)
