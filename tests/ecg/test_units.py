import numpy as np
import pytest

from qrstkit.ecg.reading import read_recording
from qrstkit.ecg.titles import parse_title
from qrstkit.ecg.units import millivolts_per

WAVE_UV = np.rint(900 * np.sin(np.arange(1500) / 20))
PAGES = {
    "µV": "utf-8 utf-8-sig utf-16 utf-16-le utf-32 cp1250 cp1251 cp1252 cp437 cp850 mac_roman",
    "μV": "utf-8 cp1253 cp932 gbk cp949 big5 euc_jp",
    "微伏": "utf-8 gbk",
    "мкВ": "utf-8 cp1251 cp866",
}


@pytest.mark.parametrize("form", ["II ({}V)", "II [{}V]", "II {}V", "II_{}V", "II/{}V", "II{}V"])
def test_a_stray_character_before_v_never_means_volts(form):
    strays = [chr(code) for code in (*range(0xA1, 0x500), *range(0x2500, 0x2600), 0xFF75, 0xFFFD)]
    strays.remove("\N{GREEK QUESTION MARK}")  # It is a semicolon.
    for stray in [*strays, "?", ".", "#", "Âµ", "Î¼", "ƒÊ"]:
        assert millivolts_per(parse_title(form.format(stray)).units) in (None, 1e-3), stray


@pytest.mark.parametrize("title", ["II (V)", "II V", "II_V", "II（Ｖ）", "II [volts]"])
def test_volts_are_still_volts(title):
    assert millivolts_per(parse_title(title).units) == 1000


@pytest.mark.parametrize("header", ["t (s);II ({})", "t;II {}", "t;II\ns;{}", "Units: {}\nt;II"])
def test_a_table_in_microvolts_is_read_so_from_any_code_page(tmp_path, header):
    rows = "".join(f"\n{n / 500};{uv:.0f}" for n, uv in enumerate(WAVE_UV))
    for units, pages in PAGES.items():
        for page in pages.split():
            (tmp_path / "t.csv").write_text(header.format(units) + rows, page)
            recording = read_recording(tmp_path / "t.csv")
            assert (recording.leads, recording.notes) == (("II",), ()), page
            np.testing.assert_allclose(recording.signals_mv[:, 0], WAVE_UV / 1000)


@pytest.mark.parametrize("skew", range(4))
def test_utf_8_is_read_wherever_its_first_block_ends(tmp_path, skew):
    rows = "".join(f"\n{-abs(uv) - 1:.0f}".replace("-", "−") for uv in np.tile(WAVE_UV, 9))
    (tmp_path / "t.csv").write_text("II (µV)" + " " * skew + rows, "utf-8")
    assert read_recording(tmp_path / "t.csv", rate_hz=500).signals_mv.max() == -0.001
