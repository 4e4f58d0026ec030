"""Real records with their reference, for the benchmarks that score a model."""

from dataclasses import dataclass

from qrstkit import Measurement, Recording, find_recordings, measure, read_recording
from qrstkit.device_sim.pipeline.constants import RATE_HZ
from qrstkit.ecg.datasets.ptbxl import TEST_FOLDS
from qrstkit.ecg.leads import INDEPENDENT_LEADS
from qrstkit.train.data.folds import paths_in_folds
from qrstkit.train.data.identity import Identity, identify


@dataclass(frozen=True)
class Subject:
    #: The independent leads, at the device's rate.
    recording: Recording
    identity: Identity
    reference: Measurement


def subjects_of(paths):
    """The records that the reference accepts."""
    subjects = []
    for recording in map(read_recording, paths):
        if (found := measure(recording)[0]).angle_deg is not None:
            leads = recording.select(INDEPENDENT_LEADS).resampled(RATE_HZ)
            subjects.append(Subject(leads, identify(recording), found))
    return subjects


def subjects_in(folder, keep=lambda path: True):
    """Those of a folder; of PTB-XL, folds 9 and 10."""
    return subjects_of(filter(keep, paths_in_folds(find_recordings([folder]), TEST_FOLDS)))
