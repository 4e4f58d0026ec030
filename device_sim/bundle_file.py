"""Bundles on disk, and the ones that ship. docs/formats.md describes the file."""

import functools
import hashlib
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..ecg.errors import FileError, QrstkitError
from ..ecg.leads import derivation, parse_leads
from .bundle import Bundle
from .default_model import DEFAULT_MODEL
from .files.archive import (
    check_version,
    manifest_bytes,
    opened,
    parse_manifest,
    read_member,
    write_archive,
)
from .pipeline.constants import (
    LATEST_CONSTANTS,
    MAX_LEADS,
    MV_PER_COUNT,
    PIPELINE_VERSION,
    RATE_HZ,
    RELEASED_CONSTANTS,
    checked_constants,
    described_pipeline,
)

BUNDLE_VERSION = 1
NO_MODEL = "none"
#: The key of `Bundle.scores` under which every shipped model has its errors on the same records.
TEST_SCORES = "ptbxl_folds_9_10"

_SHIPPED = Path(__file__).parent / "bundles"
_TFLITE, _WEIGHTS = "model.tflite", "weights.npz"

ModelSpec = Bundle | str | os.PathLike[str]


@functools.cache
def _shipped_paths() -> dict[str, Path]:
    """By name: the default, today's other models, and then those in `superseded`."""
    paths = sorted(
        _SHIPPED.rglob("*.qrst"), key=lambda p: (p.stem != DEFAULT_MODEL, len(p.parts), p)
    )
    return {path.stem: path for path in paths}


def shipped_models(superseded: bool = True) -> list[str]:
    """List the names of the models that come with qrstkit, the default first."""
    paths = _shipped_paths().items()
    return [name for name, path in paths if superseded or path.parent == _SHIPPED]


def load_model(
    model: ModelSpec = DEFAULT_MODEL, leads: str | Sequence[str] | None = None
) -> Bundle:
    """Load a bundle.

    Args:
        model: A shipped model's name, a bundle's path, a `Bundle`, or "none" for no network.
        leads: The leads for "none", such as "MLII,V1". Any other model must have exactly these.

    Raises:
        QrstkitError: The model is not found, is damaged, or takes other leads.
    """
    if leads is not None:
        leads = parse_leads(leads if isinstance(leads, str) else ",".join(leads))
    if isinstance(model, Bundle):
        bundle = model
    elif model == NO_MODEL:
        if leads is None:
            raise QrstkitError("--model none needs --leads, such as --leads MLII,V1.")
        return Bundle(leads, LATEST_CONSTANTS, source=NO_MODEL)
    elif isinstance(model, str) and model in shipped_models():
        bundle = _read(_shipped_paths()[model], model)
    elif Path(model).exists():
        bundle = _read(Path(model), os.fspath(model))
    else:
        names = ", ".join(shipped_models(superseded=False))
        raise FileError(model, f"no such bundle, nor the name of a shipped model ({names}).")
    if leads is not None and leads != bundle.leads:
        raise QrstkitError(
            f"{bundle.source or 'the model'} takes the leads {','.join(bundle.leads)}. "
            "For other leads, train a model for them or use --model none."
        )
    return bundle


def model_without_network(leads: Sequence[str]) -> Bundle:
    """Return "none" for a device's leads, on as many of the first as the pipeline takes."""
    return Bundle(tuple(leads[:MAX_LEADS]), LATEST_CONSTANTS, source=NO_MODEL)


@functools.cache
def _shipped_bundle(name: str) -> Bundle:
    return load_model(name)


def shipped_bundles() -> Iterator[Bundle]:
    """Yield the shipped models, the default first. Each is read once, when it is first reached."""
    return map(_shipped_bundle, shipped_models())


def fitting_model(leads: Sequence[str]) -> Bundle:
    """Return the model for a device that sends only samples, of these leads.

    That is the default if its leads follow from them, else the most accurate shipped model whose
    leads do, and else "none".
    """
    fitting = []
    for bundle in map(_shipped_bundle, shipped_models(superseded=False)):
        if all(derivation(lead, leads) for lead in bundle.leads):
            if bundle.source == DEFAULT_MODEL:
                return bundle
            fitting.append(bundle)
    best = min(fitting, key=lambda bundle: bundle.scores[TEST_SCORES]["mean_deg"], default=None)
    return best or model_without_network(leads)


def find_model(
    model_hash: str, leads: Sequence[str], chosen: Bundle | None = None
) -> Bundle | None:
    """Find the model that made stored data, or that a device runs, by its hash.

    Args:
        model_hash: As the data or the device give it.
        leads: Their leads.
        chosen: The user's choice, which is then the only candidate. "none" stands for its
            constants in any release. By default, the candidates are "none" and the shipped models.
    """
    if chosen and chosen.source != NO_MODEL:
        return chosen if chosen.hash == model_hash else None
    with suppress(QrstkitError):
        none = chosen or model_without_network(leads)
        for constants in RELEASED_CONSTANTS:
            if (bundle := replace(none, constants=constants)).hash == model_hash:
                return bundle
    return next((b for b in (() if chosen else shipped_bundles()) if b.hash == model_hash), None)


def save_bundle(bundle: ModelSpec, path: str | os.PathLike[str]) -> None:
    """Write a bundle as a `.qrst` file, atomically. Its `adc` is not saved.

    Raises:
        FileError: The file cannot be written.
    """
    bundle = load_model(bundle)
    parts = {_TFLITE: bundle.tflite, _WEIGHTS: bundle.float_weights}
    files = {name: content for name, content in parts.items() if content is not None}
    manifest = {
        "hash": bundle.hash,
        "leads": bundle.leads,
        "front_end": bundle.front_end,
        "rate_hz": RATE_HZ,
        "mv_per_count": MV_PER_COUNT,
        "pipeline": described_pipeline(bundle.constants),
        "files": {name: hashlib.sha256(content).hexdigest() for name, content in files.items()},
        "credits": bundle.credits,
        "scores": dict(bundle.scores),
        "training": dict(bundle.training),
    }
    write_archive(
        path, {"manifest.json": manifest_bytes("bundle", BUNDLE_VERSION, manifest), **files}
    )


def _read(path: Path, source: str) -> Bundle:
    if path.is_dir():
        raise FileError(path, "is a folder, not a bundle. `qrstkit quantize` makes one from a run.")
    with opened(path, "bundle") as archive:
        manifest = parse_manifest(
            read_member(archive, "manifest.json"), path, "bundle", BUNDLE_VERSION
        )
        check_version(manifest["pipeline"]["version"], PIPELINE_VERSION, path, "pipeline")
        if (manifest["rate_hz"], manifest["mv_per_count"]) != (RATE_HZ, MV_PER_COUNT):
            raise ValueError("its rate or scale is not the pipeline's")
        files = {
            name: read_member(archive, name)
            for name in (_TFLITE, _WEIGHTS)
            if name in manifest["files"]
        }
        for name, content in files.items():
            if hashlib.sha256(content).hexdigest() != manifest["files"][name]:
                raise ValueError(f"{name} does not match its checksum")
        for name in ("records", "patients"):
            ids = manifest["training"].get(name, [])
            if not isinstance(ids, list) or not all(isinstance(entry, str) for entry in ids):
                raise ValueError(f"its training {name} are not a list of ids")
        try:
            bundle = Bundle(
                leads=tuple(manifest["leads"]),
                constants=checked_constants(manifest["pipeline"]["constants"]),
                tflite=files.get(_TFLITE),
                float_weights=files.get(_WEIGHTS),
                training=dict(manifest["training"]),
                credits=tuple(map(str, manifest["credits"])),
                scores=dict(manifest["scores"]),
                source=source,
                front_end=str(manifest["front_end"]),
            )
        except QrstkitError as error:
            raise FileError(path, f"{error}.") from error
        if bundle.hash != manifest["hash"]:
            raise ValueError("its leads, constants or network do not match its hash")
        return bundle
