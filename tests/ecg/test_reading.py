import subprocess
import sys

import pytest

from qrstkit.ecg.errors import FileError
from qrstkit.ecg.reading import find_recordings, read_recording


def records(root, *names):
    headers = [root / f"{name}.hea" for name in names]
    for header in headers:
        header.parent.mkdir(parents=True, exist_ok=True)
        header.write_text(f"{header.stem} 1 500 1\n{header.stem}.dat 16 200 16 0 0 0 0 I\n")
        header.with_suffix(".dat").write_bytes(b"\0\0")
    return headers


def test_a_folder_gives_each_recording_once_and_in_order(tmp_path):
    expected = records(tmp_path, "a", "b", "ward/c")
    for other in ("a.atr", "LICENSE.txt", "RECORDS", "table.csv", "._a.hea"):
        (tmp_path / other).write_text("not a recording")
    (tmp_path / "ward" / "loop").symlink_to(tmp_path)
    assert find_recordings([tmp_path]) == expected


def test_bad_and_missing_files_are_listed_so_that_a_batch_can_report_them(tmp_path):
    (tmp_path / "bad.hea").write_text("?")
    assert find_recordings([str(tmp_path / "gone"), tmp_path]) == [
        tmp_path / "gone",
        tmp_path / "bad.hea",
    ]


def test_a_folder_without_recordings_is_refused(tmp_path):
    with pytest.raises(FileError, match="holds no recording"):
        find_recordings([tmp_path])


def test_ptbxl_gives_one_record_for_each_id_at_the_best_rate(tmp_path):
    low = records(tmp_path / "xl/records100/00000", "00001_lr", "00002_lr", "00004_lr")
    high = records(tmp_path / "xl/records500/00000", "00001_hr", "00003_hr", "00004_hr")
    high[2].with_suffix(".dat").unlink()
    assert find_recordings([tmp_path]) == [high[0], low[1], high[1], low[2]]
    assert find_recordings([tmp_path / "xl/records100"]) == low


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("gone", None, "no such file"),
        ("gone.hea", None, "no such file"),
        ("empty.dcm", b"", "is empty"),
        ("alone.dat", b"\0\0", "Put alone.hea beside it"),
        ("scan.pdf", b"%PDF-1.4", "not a recording in a known format"),
    ],
)
def test_what_is_no_recording_is_refused_with_the_cause(tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(FileError, match=f"{name}: .*{cause}"):
        read_recording(tmp_path / name)


def test_reading_a_plain_record_loads_no_heavy_package(tmp_path):
    script = (
        "import sys; from qrstkit.ecg.reading import read_recording; read_recording(sys.argv[1]);"
        "print(*{'pandas', 'scipy', 'wfdb', 'pydicom'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, *records(tmp_path, "r")]
    assert subprocess.check_output(command, text=True, cwd=tmp_path).split() == []
