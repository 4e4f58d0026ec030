"""Derivation models as files, and the ones that ship."""

import os
from dataclasses import replace
from functools import cache
from pathlib import Path

from ...device_sim import archive
from ...ecg.errors import FileError
from .linear import PUBLISHED
from .model import DerivationModel

SUFFIX = ".leads"
_KIND, _VERSION = "lead model", 1
_MANIFEST = "manifest.json"
_SHIPPED = Path(__file__).parent / "models"


def save_derivation_model(model: DerivationModel, path: str | os.PathLike[str]) -> None:
    fields = {
        "method": model.method,
        "inputs": model.inputs,
        "outputs": model.outputs,
        "settings": dict(model.settings),
        "personal": model.personal,
        "credits": model.credits,
        "weights": list(model.weights),
        "patients": model.patients,
    }
    members = {f"{name}.npy": archive.array_bytes(array) for name, array in model.weights.items()}
    archive.write_archive(
        path, {_MANIFEST: archive.manifest_bytes(_KIND, _VERSION, fields), **members}
    )


def load_derivation_model(source: str | os.PathLike[str]) -> DerivationModel:
    """A built-in model by its name, or else the one in a file."""
    if isinstance(source, str) and source in built_in_names():
        return _built_in(source)
    if not Path(source).exists():
        raise FileError(
            source, f"is neither a file nor a built-in lead model ({', '.join(built_in_names())})."
        )
    return _read(Path(source))


def built_in_names() -> tuple[str, ...]:
    return (*sorted(path.stem for path in _SHIPPED.glob(f"*{SUFFIX}")), *PUBLISHED)


@cache
def _built_in(name: str) -> DerivationModel:
    return PUBLISHED.get(name) or replace(_read(_SHIPPED / f"{name}{SUFFIX}"), name=name)


def _read(path: Path) -> DerivationModel:
    with archive.opened(path, _KIND) as file:
        text = archive.read_member(file, _MANIFEST)
        manifest = archive.parse_manifest(text, path, _KIND, _VERSION)
        return DerivationModel(
            method=manifest["method"],
            inputs=tuple(manifest["inputs"]),
            outputs=tuple(manifest["outputs"]),
            weights={name: archive.read_array(file, name) for name in manifest["weights"]},
            settings=dict(manifest["settings"]),
            personal=bool(manifest["personal"]),
            patients=tuple(manifest["patients"]),
            credits=tuple(manifest["credits"]),
            name=path.name,
        )
