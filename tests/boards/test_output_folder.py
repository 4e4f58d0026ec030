import json
from pathlib import Path

import pytest

from qrstkit.boards.output_folder import checksum, write_folder
from qrstkit.ecg.errors import FileError


def write(folder, files, overwrite=False):
    write_folder(folder, files, "record.json", {}, overwrite)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_only_its_own_untouched_files_are_removed(tmp_path):
    write(tmp_path, {"src/old.c": b"old", "src/edited.c": b"old", "kept.c": b"old"})
    (tmp_path / "src/edited.c").write_bytes(b"mine")
    (tmp_path / "notes.txt").write_bytes(b"mine")
    write(tmp_path, {"kept.c": b"new"})
    found = contents(tmp_path)
    del found["record.json"]
    assert found == {"src/edited.c": b"mine", "notes.txt": b"mine", "kept.c": b"new"}


def test_a_users_file_in_the_way_stops_everything_until_forced(tmp_path):
    (tmp_path / "b").write_bytes(b"mine")
    with pytest.raises(FileError, match="--force"):
        write(tmp_path, {"a": b"new", "b": b"new"})
    assert contents(tmp_path) == {"b": b"mine"}
    write(tmp_path, {"a": b"new", "b": b"new"}, overwrite=True)
    assert (tmp_path / "b").read_bytes() == b"new"


def test_a_record_cannot_have_a_file_outside_the_folder_removed(tmp_path):
    (tmp_path / "outside").write_bytes(b"mine")
    (tmp_path / "out").mkdir()
    record = {"files": {"../outside": checksum(b"mine")}}
    (tmp_path / "out/record.json").write_text(json.dumps(record))
    write(tmp_path / "out", {"a": b"new"})
    assert (tmp_path / "outside").exists()


@pytest.mark.parametrize("step", ["write_bytes", "replace"])
@pytest.mark.parametrize("calls", [0, 1, 2])
def test_an_interruption_leaves_the_last_run_whole(tmp_path, monkeypatch, step, calls):
    write(tmp_path, {"a": b"old", "stale": b"old"})
    before, original, made = contents(tmp_path), getattr(Path, step), []

    def interrupted(*arguments):
        made.append(original(*arguments))
        if len(made) == calls + 1:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, step, interrupted)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, {"a": b"new", "b": b"new"})
    assert contents(tmp_path) == before


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(FileError, match="is a file"):
        write(tmp_path / "file", {"a": b"new"})
