import subprocess
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import wfdb

from qrstkit import measure
from qrstkit.device_sim.bundle_file import load_model, shipped_models
from qrstkit.device_sim.conversion import convert
from qrstkit.ecg.errors import FileError, MissingLeadError, QrstkitError
from qrstkit.ecg.leads import INDEPENDENT_LEADS, INVERSE_DOWER, KORS, STANDARD_LEADS
from qrstkit.ecg.reading import example_recording, read_recording
from qrstkit.ecg.runtime.batch import as_batch
from qrstkit.ecg.synthetic import synthetic_ecg
from qrstkit.train.leads.derive import compare_with_recorded, derive, derive_leads
from qrstkit.train.leads.derived_record import derive_records, write_derived_record
from qrstkit.train.leads.excerpts import excerpt_of
from qrstkit.train.leads.model import DerivationModel
from qrstkit.train.leads.scores import mean_score
from qrstkit.train.leads.studies.subjects import subject_of
from support.commands import write_record


@pytest.fixture
def ecg():
    return synthetic_ecg(1).recording


@pytest.mark.parametrize(
    ("leads", "model"),
    [
        ("II,V2,V6", "lstm-ii-v2-v6"),
        ("V2,aVF,I,II", "lstm-three-lead"),
        ("I,II,V2,V6", "lstm-four-lead"),
        ("I,III", "lstm-limb"),
        ("V1-V2,V2-V4,V4-V6", "lstm-chest-patch"),
        ("aVF,V1,V5", "linear"),
    ],
)
def test_a_real_ecg_is_derived_by_the_best_shipped_model(leads, model):
    whole = example_recording()
    result = derive(whole.select(leads))
    assert result.model.name == model
    assert result.recording.leads == (*STANDARD_LEADS, "X", "Y", "Z")
    assert mean_score(list(compare_with_recorded(result, whole).values())).correlation > 0.7
    one, two, three = result.recording.select("I,II,III").signals_mv.T
    np.testing.assert_allclose(one + three, two, atol=0.003)


@pytest.mark.parametrize("name", shipped_models())
def test_the_leads_of_every_shipped_bundle_give_the_twelve(name):
    placement = name.removesuffix("-v2").removesuffix("-v3")
    wanted = "linear" if placement.endswith("-electrode") else f"lstm-{placement}"
    result = derive(example_recording(), load_model(name).leads)
    assert result.model.name == wanted and result.recording.has(STANDARD_LEADS)


def test_recorded_leads_pass_unchanged_and_no_other_is_looked_at(ecg):
    result = derive(ecg, ["I", "II", "V2"])
    assert result.derived == ("V1", "V3", "V4", "V5", "V6", "X", "Y", "Z")
    assert np.array_equal(*(r.select("I,II,V2").signals_mv for r in (ecg, result.recording)))
    assert np.array_equal(
        result.recording.signals_mv, derive_leads(ecg.select("I,II,V2")).signals_mv
    )


@pytest.mark.parametrize(("model", "matrix"), [(None, KORS), ("inverse-dower", INVERSE_DOWER)])
def test_twelve_leads_give_xyz_by_a_published_matrix(ecg, model, matrix):
    expected = ecg.select(INDEPENDENT_LEADS).signals_mv @ matrix.T
    np.testing.assert_allclose(derive_leads(ecg, model=model).select("X,Y,Z").signals_mv, expected)


@pytest.mark.parametrize(("rate_hz", "duration_s"), [(100, 10), (257, 3.3), (1000, 0.5), (50, 4)])
def test_rate_and_length_are_kept(rate_hz, duration_s):
    short = synthetic_ecg(rate_hz=rate_hz, duration_s=duration_s).recording.select("I,II")
    derived = derive_leads(short)
    assert (derived.rate_hz, len(derived.signals_mv)) == (rate_hz, len(short.signals_mv))
    assert np.isfinite(derived.signals_mv).all()


def test_a_gap_stays_a_gap_and_spreads_no_further(ecg):
    ecg.signals_mv[1000:1100, 0] = np.nan
    v4_mv = derive_leads(ecg, ["I", "II"]).select("V4").signals_mv
    assert np.flatnonzero(np.isnan(v4_mv)).tolist() == list(range(1000, 1100))


def test_a_dead_lead_is_derived_unless_it_is_asked_for(ecg):
    ecg.signals_mv[:, ecg.leads.index("V4")] = np.nan
    assert derive(ecg).derived == ("V4", "X", "Y", "Z")
    with pytest.raises(FileError, match="no signal in V4"):
        derive(ecg, ["I", "V4"])


def test_leads_that_will_not_do_say_what_is_needed(ecg):
    holter = replace(ecg.select("II"), leads=("MLII",))
    with pytest.raises(MissingLeadError, match="no lead V2"):
        derive(ecg.select("I,II"), ["I", "V2"])
    with pytest.raises(FileError, match="found MLII"):
        derive(holter)
    with pytest.raises(QrstkitError, match="needs the leads I,II,V1"):
        derive(ecg, ["I", "II"], "kors")


def test_a_model_may_take_and_give_leads_that_are_not_standard(ecg):
    holter = replace(ecg.select("II"), leads=("MLII",))
    model = DerivationModel("linear", ("MLII",), ("II", "V7"), np.array([[0.9, 0.5]]))
    derived = derive_leads(holter, model=model)
    assert len(derived.leads) == 16
    np.testing.assert_allclose(derived.select("V7").signals_mv, holter.signals_mv / 2)


@pytest.mark.parametrize("offset_mv", [0, 300])
def test_the_record_reads_back_in_the_wfdb_package(ecg, tmp_path, offset_mv):
    ecg.signals_mv[:] += offset_mv
    ecg.signals_mv[7, 0] = np.nan
    result = derive(replace(ecg, name="ward 3.b"), ["I", "II", "V2"])
    header = write_derived_record(result, tmp_path)
    record = wfdb.rdrecord(tmp_path / "ward_3_b")
    assert "derived leads: V1 V3 V4 V5 V6 X Y Z" in record.comments
    for signals_mv in (record.p_signal, read_recording(header).signals_mv):
        np.testing.assert_allclose(signals_mv, result.recording.signals_mv, atol=0.00026)


def test_a_record_is_written_over_only_on_request(ecg, tmp_path):
    source, folder = write_record(tmp_path, "bed", ecg), tmp_path / "out"
    (first,) = derive_records([source], folder, ["I"], "linear")
    batch = as_batch([source])
    assert derive_records(batch, folder, ["V1"], "linear") == []
    assert "--force" in str(batch.errors[0])
    assert "# recorded leads: I\n" in first.header.read_text()
    derive_records([source], folder, ["V1"], "linear", overwrite=True)
    assert "# recorded leads: V1\n" in first.header.read_text()


@pytest.mark.parametrize("suffix", [".hea", ".edf", ".csv"])
def test_derived_leads_are_no_reference_and_no_training_data(ecg, tmp_path, suffix):
    header = write_derived_record(derive(ecg, ["I", "II", "V2"], "linear"), tmp_path)
    convert(header, copy := tmp_path / f"copy{suffix}")
    (result,) = measure(copy)
    assert (result.status, result.faulty_leads) == ("derived", ("V1", "V3", "V4", "V5", "V6"))
    for learn in (subject_of, partial(excerpt_of, leads=["II", "V5"])):
        with pytest.raises(FileError, match=r"has derived leads \(.*V5"):
            learn(read_recording(copy))


def test_recorded_leads_stay_a_reference_beside_derived_ones(ecg):
    (result,) = measure(derive(ecg).recording)
    assert (result.status, result.vcg) == ("ok", "kors")
    frank = derive(replace(derive(ecg).recording.select("X,Y,Z"), derived_leads=()), model="linear")
    (result,) = measure(frank.recording)
    assert (result.status, result.vcg) == ("ok", "frank")


def test_a_network_runs_without_tensorflow():
    script = (
        "import sys; sys.modules.update(tensorflow=None, keras=None, sklearn=None)\n"
        "from qrstkit.ecg.synthetic import synthetic_ecg\n"
        "from qrstkit.train.leads.derive import derive\n"
        "print(derive(synthetic_ecg().recording, ['II', 'V2', 'V6']).model.method)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "lstm"
