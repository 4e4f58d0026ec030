from xml.etree import ElementTree

import pytest

from qrstkit import DeviceSettings, FileError, example_recording, load_model, replay, synthetic_ecg
from qrstkit.boards.export import export_library
from qrstkit.boards.verify import verify_recordings
from qrstkit.ecg.leads import INDEPENDENT_LEADS
from support.commands import qrstkit, write_record
from support.mistakes import mistakes_of

ADC = "rate=256,count=0.7326uV,min=0,max=4095"
HEART = synthetic_ecg(duration_s=20).recording


def cases_in(path):
    return {
        (case.get("classname"), case.get("name")): [part.tag for part in case]
        for case in ElementTree.parse(path).iter("testcase")
    }


def test_junit_has_a_case_for_each_record_and_target_and_is_written_on_failure(tmp_path):
    record, junit = write_record(tmp_path, "heart", HEART), tmp_path / "junit.xml"
    export_library(load_model(), tmp_path / "lib")
    options = ("--on", "host", "--library", tmp_path / "lib", "--junit", junit, "--jobs", 1)
    assert qrstkit("verify", record, *options).status == 0
    assert cases_in(junit) == {("qrstkit.verify.host", "heart"): ["system-out"]}

    angle = tmp_path / "lib/src/angle.c"
    angle.write_text(angle.read_text().replace("angle + 128", "angle + 1280"))
    assert qrstkit("verify", record, *options).status == 1
    assert "stage angle first differs" in ElementTree.parse(junit).find(".//failure").text

    assert qrstkit("verify", record, tmp_path / "absent.csv", *options).status == 2
    assert cases_in(junit)["qrstkit.verify", str(tmp_path / "absent.csv")] == ["error"]


def test_junit_does_not_pass_when_nothing_was_compared(tmp_path):
    record = write_record(tmp_path, "short", synthetic_ecg(duration_s=5).recording)
    done = qrstkit("verify", record, "--on", "host", "--junit", tmp_path / "junit.xml")
    assert done.status == 2
    assert ["error"] in cases_in(tmp_path / "junit.xml").values()


def test_junit_never_replaces_a_recording(tmp_path):
    record = write_record(tmp_path, "heart", HEART)
    before = record.read_bytes()
    assert qrstkit("verify", record, "--junit", record).status == 2
    assert record.read_bytes() == before


def test_an_exported_library_is_verified_with_its_own_adc(tmp_path):
    bundle = load_model("none", "II")
    export_library(bundle.with_adc(ADC), tmp_path, prefix="rate", format="platformio")
    result = verify_recordings([HEART], bundle, ["host"], library=tmp_path)
    assert (result.targets["host"].checked, result.differs) == (2, False)
    with pytest.raises(FileError, match=r"another ADC \(rate=256.* Leave --adc out"):
        verify_recordings([HEART], bundle.with_adc("rate=500"), library=tmp_path)


def test_a_library_of_another_model_differs_and_the_cause_is_named(tmp_path, caplog):
    export_library(load_model(), tmp_path)
    other = load_model("none", "I,II,V2")
    assert verify_recordings([HEART], other, ["host"], library=tmp_path).differs
    assert f"exported from the model {load_model().hash[:16]}" in caplog.text


@pytest.mark.parametrize("model", [("limb", None), ("none", "V1-V2,II")], ids=["limb", "none"])
def test_a_librarys_model_is_found_by_its_hash(model, tmp_path):
    export_library(load_model(*model), tmp_path / "lib")
    write_record(tmp_path, "heart", HEART)
    options = ("--library", tmp_path / "lib", "--on", "host", "--json")
    done = qrstkit("verify", tmp_path / "heart.hea", *options)
    assert (done.status, done.json["targets"]["host"]["checked"]) == (0, 2)


def test_an_export_from_before_blocks_and_other_adcs_is_still_verified(tmp_path):
    bundle = load_model("none", "II")
    for path in export_library(bundle, tmp_path):
        text = path.read_text("utf-8")
        path.write_text(text.replace("QRST_ADC", "HIDDEN").replace("qrst_push_block", "hidden"))
    result = verify_recordings([HEART], bundle, ["host"], library=tmp_path)
    assert (result.targets["host"].checked, result.differs) == (2, False)


def test_checked_wiring_reaches_the_simulator_and_the_target(tmp_path):
    heart = example_recording().select(INDEPENDENT_LEADS)
    miswired = next(
        recording
        for recording in (make(heart) for make in mistakes_of(load_model().leads).values())
        if [
            replay(recording, settings=DeviceSettings(wiring_checked=is_checked))[0].status
            for is_checked in (False, True)
        ]
        == ["miswired", "ok"]
    )
    record = write_record(tmp_path, "miswired", miswired)
    # A library that ignores the setting differs only where it is set.
    export_library(load_model(), tmp_path / "lib")
    estimator = tmp_path / "lib/src/estimator.c"
    estimator.write_text(estimator.read_text().replace("q->settings.wiring_checked", "false"))
    for is_checked in (False, True):
        settings = DeviceSettings(wiring_checked=is_checked)
        result = verify_recordings(
            [record], load_model(), ["host"], library=tmp_path / "lib", settings=settings
        )
        assert result.differs == is_checked
