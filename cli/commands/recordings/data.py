"""`qrstkit data`: fetch a public data set, and say what a file or a folder holds."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ....ecg.datasets.catalog import DATA_SETS, PHYSIONET_URL, data_set
from ....ecg.read_options import ReadOptions
from ...batch import skipped_json
from ...output.terminal import JsonFlag, complain, out, print_json, printable, progress, say, warn

if TYPE_CHECKING:
    from ....ecg.datasets.inventory import Inventory, RecordingSummary

Document = dict[str, Any]
Lines = Iterable[tuple[str, str]]


def get(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"One of {', '.join(DATA_SETS)}.")],
    folder: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help="The folder to fill.", show_default="./NAME"),
    ] = None,
    url: Annotated[
        str, typer.Option(metavar="BASE", help="A mirror, with the sets in BASE/SLUG/VERSION.")
    ] = PHYSIONET_URL,
) -> None:
    """Download a PhysioNet data set. Run it again to resume, or to check and repair a copy."""
    from ....ecg.datasets.download import download_data_set

    result = download_data_set(name, folder or Path(name), base_url=url, progress=progress)
    say(
        f"{result.folder}: {result.fetched} files downloaded and {result.kept} already there, "
        f"all checked. Please cite {data_set(name).credit} and PhysioNet."
    )


def info(
    path: Annotated[
        Path, typer.Argument(metavar="PATH", help="A recording, or a folder.", readable=False)
    ],
    as_json: JsonFlag = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Describe a recording, or the recordings in a folder."""
    from ....ecg.datasets.inventory import Inventory, describe
    from ....ecg.runtime.batch import Tally

    found = describe(path, read_options, progress)
    if isinstance(found, Inventory):
        document = _folder(path, found)
        lines = _folder_lines(document)
    else:
        document = _file(found)
        lines = _file_lines(document)
    if as_json:
        print_json(document)
    else:
        for label, text in lines:
            out.print(f"{label:<12}{printable(text)}")
    if isinstance(found, Inventory):
        say(str(Tally(found.recordings, len(found.unreadable), len(found.skipped))))
        if found.unreadable or not found.recordings:
            raise typer.Exit(2)


def _file(summary: "RecordingSummary") -> Document:
    for note in summary.notes:
        warn(f"{summary.path}: {note}")
    document = asdict(summary)
    del document["path"]
    if summary.ptbxl and summary.ptbxl.recorded:
        document["ptbxl"]["recorded"] = summary.ptbxl.recorded.isoformat()
    return document


def _folder(path: Path, inventory: "Inventory") -> Document:
    for note, count in inventory.notes.most_common():
        warn(f"{path}, in {count} of {inventory.recordings} recordings: {note}")
    for error in inventory.unreadable:
        complain(str(error))
    skipped = skipped_json(inventory.skipped)
    for file in skipped:
        warn(f"{file['file']}: skipped: {file['message']}")
    cohort = inventory.ptbxl_cohort()
    return {
        "recordings": inventory.recordings,
        "duration_s": inventory.duration_s,
        "formats": dict(inventory.formats.most_common()),
        "rates_hz": {f"{rate:g}": count for rate, count in inventory.rates_hz.most_common()},
        "leads": {",".join(leads): count for leads, count in inventory.leads.most_common()},
        "notes": dict(inventory.notes.most_common()),
        "unreadable": [{"path": e.path, "cause": e.cause} for e in inventory.unreadable],
        "skipped": skipped,
        "ptbxl": asdict(cohort) if cohort else None,
    }


def _file_lines(file: Document) -> Lines:
    yield "Record", file["record"]
    yield "Format", file["format"]
    yield "Leads", ", ".join(file["leads"])
    if file["derivable_leads"]:
        yield "Derivable", ", ".join(file["derivable_leads"])
    if file["unused_channels"]:
        yield "Left out", ", ".join(file["unused_channels"])
    units = file["units"]
    mixed = ", ".join(f"{lead} in {unit}" for lead, unit in units.items())
    yield "Units", mixed if len(set(units.values())) > 1 else next(iter(units.values()))
    yield "Rate", f"{file['rate_hz']:g} Hz"
    yield "Length", f"{_duration(file['duration_s'])} ({file['samples']} samples)"
    if file["missing_samples"]:
        yield "Gaps", f"missing samples in {_counts(file['missing_samples'])}"
    declared = {
        "Start": (file["start"] or "").replace("T", " "),
        "Filters": file["filters"],
        "Derived": ", ".join(file["derived_leads"]),
        "Annotations": file["annotations"],
    }
    yield from ((label, str(value)) for label, value in declared.items() if value)
    if row := file["ptbxl"]:
        yield "PTB-XL", f"ECG {row['ecg_id']}, patient {row['patient_id']}, fold {row['fold']}"
        yield "Classes", ", ".join(row["classes"]) or "none"
        yield "Sex", row["sex"] or "unknown"
        yield "Age", _age(row["age_years"])


def _folder_lines(folder: Document) -> Lines:
    yield "Recordings", f"{folder['recordings']}, {_duration(folder['duration_s'])} in all"
    if folder["unreadable"]:
        yield "Unreadable", str(len(folder["unreadable"]))
    if folder["recordings"]:
        yield "Formats", _counts(folder["formats"])
        yield "Rates", _counts({f"{rate} Hz": n for rate, n in folder["rates_hz"].items()})
    for index, (leads, count) in enumerate(folder["leads"].items()):
        yield "" if index else "Leads", _counts({leads: count})
    if cohort := folder["ptbxl"]:
        yield "PTB-XL", f"{cohort['on_disk']} of the table's {cohort['listed']} records are here"
        yield "Patients", str(cohort["patients"])
        yield "Folds", _counts(cohort["folds"])
        yield "Classes", _counts(cohort["classes"])
        yield "Sex", _counts(cohort["sex"])
        ages = cohort["age_years"]
        others = _counts({"over 89": ages["over_89"], "unknown": ages["unknown"]})
        yield "Age", f"median {_age(ages['median'])}; {others}"


def _counts(counts: Mapping[Any, int]) -> str:
    return ", ".join(f"{name} ({count})" for name, count in counts.items())


def _age(years: float | None) -> str:
    from ....ecg.datasets.ptbxl import AGE_OVER_89

    return "unknown" if years is None else "over 89" if years == AGE_OVER_89 else f"{years:g}"


def _duration(seconds: float) -> str:
    if seconds < 600:
        return f"{round(seconds, 3):g} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
