"""What a user gets from a wheel."""

import os
import shutil
import subprocess
import sys
import zipfile
from importlib.metadata import version
from pathlib import Path

import pytest

import qrstkit

ROOT = Path(__file__).parent.parent
FOLDERS = ("boards", "cli", "device_sim", "ecg", "firmware_bridge", "quantize", "train")


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    pytest.importorskip("build")
    source, folder = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("installed")
    for name in FOLDERS:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in (
        "pyproject.toml",
        "README.md",
        "py.typed",
        "__init__.pyi",
        *(path.name for path in ROOT.glob("*.py")),
    ):
        shutil.copy(ROOT / name, source)
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder]
    subprocess.run([*command, source], check=True, capture_output=True, cwd=folder)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder)
    return folder


def files_under(root):
    paths = (path for name in FOLDERS for path in (root / name).rglob("*"))
    return {p.relative_to(root) for p in paths if p.is_file() and "__pycache__" not in p.parts}


def test_the_wheel_holds_every_file_of_the_package(installed):
    assert files_under(installed / "qrstkit") == files_under(ROOT)


def test_the_demo_runs_from_the_wheel_without_tensorflow_or_a_place_for_caches(installed, tmp_path):
    # As for a container's plain user. Files stand in the way, since permissions do not stop root.
    for module in installed.rglob("__init__.py"):
        (module.parent / "__pycache__").touch()
    environment = {key: value for key, value in os.environ.items() if "CACHE" not in key}
    program = (
        "import sys; sys.modules.update(tensorflow=None, keras=None, tflite_micro=None); "
        "import qrstkit.cli.main as cli; print(cli.__file__); cli.main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, "demo"],
        cwd=tmp_path,
        env=environment | {"PYTHONPATH": str(installed), "HOME": os.devnull},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(str(installed))
    assert "0 differing bits" in done.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["qrstkit-demo.html"]


def test_help_imports_no_heavy_library(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "qrstkit", "--help"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    imported = {
        line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()
    }
    assert "typer" in imported
    assert not imported & {"tensorflow", "keras", "numba", "scipy", "pandas", "matplotlib"}


def test_every_public_name_loads_and_the_version_is_the_distributions():
    assert all(getattr(qrstkit, name) for name in qrstkit.__all__)
    assert qrstkit.__version__ == version("qrstkit")
