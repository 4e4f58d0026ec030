from qrstkit import example_recording
from support.commands import qrstkit, write_record
from support.pages import readable_report


def test_it_can_be_read_on_a_phone_and_one_patient_gets_no_interval(tmp_path, tool):
    record, report = write_record(tmp_path, "one", example_recording()), tmp_path / "one.html"
    assert qrstkit("evaluate", record, "--model", "three-lead-v2", "--report", report).status == 0
    with readable_report(report, tool("chromium")) as page:
        assert page.locator("img").count() == 4
        cells = page.locator("td[data-title=RMSE], td[data-title=Mean]").all_inner_texts()
        assert cells and all(cell.endswith("°") for cell in cells)
        assert not page.locator("td .muted").count()
