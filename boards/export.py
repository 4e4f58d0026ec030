"""The C library as a folder to drop into other firmware. docs/export.md describes it."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from .. import __version__
from ..device_sim.bundle import Bundle
from ..device_sim.bundle_file import ModelSpec, find_model, load_model
from ..device_sim.files.golden import read_golden
from ..ecg.errors import FileError
from ..ecg.text import decode_text
from .codegen.example_beat import example_beat_uv
from .codegen.generate import library_sources, render
from .codegen.golden_test import golden_sources
from .codegen.layouts import find_layout
from .codegen.link import link_example, link_sources
from .codegen.prefix import add_prefix, check_prefix, unprefixed_header
from .output_folder import read_record, write_folder
from .tflm.arena import portable_arena_bytes
from .tflm.engine import GENERATED, TFLM, check_engine, tflm_sources
from .tflm.library import TflmLibrary

EXPORT_RECORD = "qrstkit.json"

_HEADER = "qrstkit.h"


def export_library(
    bundle: ModelSpec,
    out_dir: str | os.PathLike[str],
    engine: str = GENERATED,
    tflm: str | os.PathLike[str] | None = None,
    force: bool = False,
    *,
    prefix: str | None = None,
    format: str = "cmake",
    link: bool = False,
    golden: str | os.PathLike[str] | None = None,
) -> tuple[Path, ...]:
    """Write the C library for a model, with its build files and an example.

    Args:
        bundle: The model, with the ADC whose counts the library takes.
        out_dir: The folder to write. An earlier export in it is replaced.
        engine: "generated" for C with no interpreter, or "tflm" for TFLite Micro.
        tflm: A folder where TFLite Micro was built, to measure the arena on. Default: a bound from
            the host's interpreter.
        force: Also replace files that were edited, or that qrstkit did not write.
        prefix: Put before every C name, macro, source file and build target.
        format: "cmake" (also a Zephyr module), "arduino", "platformio", "esp-idf" or
            "cmsis-pack".
        link: Add the wire protocol, so that the firmware can answer `validate` and `stream`.
        golden: A golden file of this model, to add as `qrst_golden_test`. Its ADC is used.

    Returns:
        The files that were written.

    Raises:
        QrstkitError: An argument is invalid, or a file is in the way. Nothing is written then.
    """
    bundle = load_model(bundle)
    check_engine(engine, bundle, tflm)
    layout = find_layout(format)
    prefix = None if prefix is None else check_prefix(prefix)
    added = link_sources() if link else {}
    if golden is not None:
        stored = read_golden(golden, bundle, None if bundle.adc.is_default else bundle.adc)
        bundle, added = stored.bundle, added | golden_sources(stored)
    texts = layout.place(_sources(bundle, engine, tflm) | added)
    package = f"{prefix}_qrstkit" if prefix else "qrstkit"
    context = {
        "bundle": bundle,
        "tflm": engine == TFLM,
        "units": [name for name in texts if not name.endswith(".h")],
        "headers": [name for name in texts if name.endswith(".h")],
        "format": format,
        "layout": layout,
        "link": link,
        "golden": golden is not None,
        "beat_uv": example_beat_uv(bundle),
        "prefix": prefix,
        "package": package,
        "version": __version__,
    }
    for name, template in {
        "README.md": "README.md",
        "CREDITS.txt": "CREDITS.txt",
        **layout.templates,
    }.items():
        texts[name.format(package=package)] = render(f"export/{template}", **context)
    if link and format == "cmake":
        texts |= link_example()
    if prefix:
        texts = add_prefix(texts, prefix)
    files = {name: text.encode(errors="replace") for name, text in texts.items()}
    if bundle.tflite:
        files[f"{layout.extras}model.tflite"] = bundle.tflite
    facts: dict[str, object] = {"model_hash": bundle.hash, "leads": bundle.leads, "engine": engine}
    facts |= {"adc": str(bundle.adc), "format": format, "prefix": prefix or "", "link": link}
    folder = Path(out_dir)
    write_folder(folder, files, EXPORT_RECORD, facts, overwrite=force)
    return tuple(folder / name for name in (*files, EXPORT_RECORD))


def exported_model(folder: str | os.PathLike[str]) -> Bundle | None:
    """Return the shipped model, or the "none", that an export's record names by its hash."""
    record = read_record(Path(folder, EXPORT_RECORD)) or {}
    model_hash, leads = record.get("model_hash"), record.get("leads")
    if not (isinstance(model_hash, str) and isinstance(leads, list)):
        return None
    return find_model(model_hash, list(map(str, leads)))


@dataclass(frozen=True, eq=False)
class ExportedLibrary:
    """The C of an exported folder, in any format."""

    folder: Path
    #: By their names, as `verify.built_targets` takes them.
    sources: dict[str, str]

    def defined(self, name: str) -> str | None:
        """Return the string that the library defines as QRST_`name`."""
        found = re.search(rf'#define \w*QRST_{name} "([^"\n]*)"', "\n".join(self.sources.values()))
        return found[1] if found else None

    def model(self) -> Bundle | None:
        """Return the shipped model, or the "none", that it was exported from; else None."""
        # Users copy the sources into their own tree, without the record.
        leads = (self.defined("LEAD_NAMES") or "").split(",")
        return exported_model(self.folder) or find_model(self.defined("MODEL_HASH") or "", leads)


def read_export(folder: str | os.PathLike[str]) -> ExportedLibrary:
    """Read the C of an exported folder.

    A prefixed library is left as it is, and gets a qrstkit.h that defines the usual names.

    Raises:
        FileError: The folder holds no exported library, or one for TFLite Micro.
    """
    sources = {}
    for part in (Path(folder, "src"), Path(folder, "include")):
        for path in sorted(part.rglob("[!.]*.[ch]")):
            try:
                sources[path.relative_to(part).as_posix()] = decode_text(path.read_bytes())
            except OSError as error:
                raise FileError(path, f"cannot be read ({error.strerror or error}).") from error
    headers = [name for name in sources if re.fullmatch(rf"(\w+_)?{re.escape(_HEADER)}", name)]
    if not headers:
        raise FileError(
            folder, f"holds no include/{_HEADER}. Give a folder that `qrstkit export` wrote."
        )
    if any(Path(folder).glob("src/*network.c[cp]*")):
        raise FileError(
            folder, "needs TFLite Micro. Check it with qrst_self_test or `qrstkit validate`."
        )
    if _HEADER not in headers:
        prefix = headers[0].removesuffix(f"_{_HEADER}")
        sources[_HEADER] = unprefixed_header(headers[0], sources[headers[0]], prefix)
    return ExportedLibrary(Path(folder), sources)


def _sources(bundle: Bundle, engine: str, tflm: str | os.PathLike[str] | None) -> dict[str, str]:
    if engine != TFLM or not bundle.tflite:
        return library_sources(bundle)
    if tflm is None:
        return tflm_sources(bundle, portable_arena_bytes(bundle.tflite))
    return tflm_sources(bundle, TflmLibrary.find(Path(tflm)).measure(bundle).arena_bytes)
