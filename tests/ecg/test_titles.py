import pytest

from qrstkit.ecg.titles import parse_title
from qrstkit.ecg.units import millivolts_per


@pytest.mark.parametrize(
    ("text", "lead", "millivolts"),
    [
        ("Lead II", "II", None),
        ("ii", "II", None),
        ("ECG II (mV)", "II", 1),
        ("II [µV]", "II", 0.001),
        ("Dérivation II", "II", None),
        ("ecg_ii_uV", "II", 0.001),
        ("Ableitung aVF in Mikrovolt", "aVF", 0.001),
        ("leadV2mV", "V2", 1),
        ("V 2 / mV", "V2", 1),
        ("V1_V", "V1", 1000),
        ("Ⅲ导联", "III", None),
        ("MDC_ECG_LEAD_AVR", "aVR", None),
        ("Lead -aVR (mV)", "-aVR", 1),
        ("ECG chest V2-V4 (4.88 uV)", "V2-V4", 0.00488),
        ("ECG LL-RA", "II", None),
        ("Frank X", "X", None),
    ],
)
def test_a_lead_is_known_however_it_is_dressed(text, lead, millivolts):
    title = parse_title(text)
    assert (title.kind, title.name) == ("lead", lead)
    assert millivolts_per(title.units) == pytest.approx(millivolts)


@pytest.mark.parametrize(
    "text",
    ["X [mg]", "acc_x", "Lead 2", "II lead off", "RA-LA", "RA-V1", "I/II", "Tempo di prova", "V"],
)
def test_what_only_resembles_a_lead_is_not_taken_for_it(text):
    assert parse_title(text).kind != "lead"
