"""`qrstkit compare`: what moved between two ECGs of one person."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ....ecg.read_options import ReadOptions
from ...options.one_recording import open_one
from ...options.outputs import check_outputs
from ...options.shared import ReportOption, WiringCheckedFlag
from ...output.terminal import JsonFlag, out, print_json, print_table, printable, say, warn

if TYPE_CHECKING:
    from ....train.serial.comparison import Comparison, MeasuredEcg

SharedLeadsOption = Annotated[
    str | None,
    typer.Option(
        "--leads",
        metavar="I,II,V2",
        help="Use only these leads.",
        show_default="all that both recordings have",
    ),
]

# The title, unit and decimals of each descriptor.
_SHOWN = {
    "qrs_duration_ms": ("QRS duration", "ms", 0),
    "qt_interval_ms": ("QT interval", "ms", 0),
    "qtc_bazett_ms": ("QTc, Bazett", "ms", 0),
    "qtc_fridericia_ms": ("QTc, Fridericia", "ms", 0),
    "qrs_peak_mv": ("Largest QRS vector", "mV", 3),
    "t_peak_mv": ("Largest T vector", "mV", 3),
    "qrs_integral_mv_ms": ("QRS integral", "mV·ms", 1),
    "t_integral_mv_ms": ("T integral", "mV·ms", 1),
    "qrs_complexity_percent": ("QRS complexity", "%", 1),
    "t_complexity_percent": ("T complexity", "%", 1),
    "ventricular_gradient_mv_ms": ("Ventricular gradient", "mV·ms", 1),
    "angle_deg": ("QRS-T angle", "°", 1),
    "abs_angle_deg": ("QRS-T angle, absolute", "°", 1),
    "heart_rate_bpm": ("Heart rate", "bpm", 1),
    "j_vector_mv": ("J vector", "mV", 3),
    "t_symmetry_percent": ("T symmetry", "%", 1),
}
_SOURCES = {
    "kors": "X, Y, Z by the Kors matrix from the 12-lead ECG.",
    "frank": "X, Y, Z as recorded.",
    "derived": "X, Y, Z derived from {leads} by least squares.",
}
_TITLES = ("descriptor", "unit", "baseline", "follow-up", "change", "ordinary")
_ORDINARY = (
    "Ordinary variation: 95% of PTB-XL's pairs of ECGs of one unchanged person differ by less, "
    "from {leads}."
)


def compare(
    baseline: Annotated[
        Path, typer.Argument(metavar="BASELINE", help="The earlier recording.", readable=False)
    ],
    followup: Annotated[
        Path, typer.Argument(metavar="FOLLOWUP", help="The later recording.", readable=False)
    ],
    leads: SharedLeadsOption = None,
    wiring_checked: WiringCheckedFlag = False,
    report: ReportOption = None,
    as_json: JsonFlag = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Say what changed between two ECGs of one person."""
    from ....ecg.leads import parse_leads
    from ....train.serial import comparison
    from ....train.serial.variation import ordinary_variation

    chosen = parse_leads(leads) if leads else None
    check_outputs([report], [baseline, followup], read_options)
    warnings: list[dict[str, str]] = []
    pair = [open_one(path, warnings, read_options) for path in (baseline, followup)]
    found = comparison.compare(pair[0], pair[1], leads=chosen, wiring_checked=wiring_checked)
    for path, note in found.notes:
        warn(f"{path}: {note}")
        warnings.append({"file": path, "message": note})

    changes, ordinary = found.changes, ordinary_variation(found)
    source, rows = _SOURCES[found.vcg].format(leads=", ".join(found.leads)), _rows(found, ordinary)
    meaning = _ORDINARY.format(leads="I, II and V2" if found.vcg == "derived" else "12 leads")
    if as_json:
        print_json(
            {
                "descriptors": {name: changes[name] for name in vars(found.descriptors)},
                "qtc_change": {name: changes[name] for name in comparison.QTC_NAMES},
                "ordinary_variation": ordinary,
                "vcg": found.vcg,
                "leads": found.leads,
                "baseline": _ecg_json(found.baseline),
                "followup": _ecg_json(found.followup),
                "warnings": warnings,
            }
        )
    else:
        print_table(_TITLES, rows, text_columns=2)
        out.print(printable(source))
        out.print(meaning)
    if report:
        from ...reports.compare import write_compare_report

        write_compare_report(report, found, source, rows, meaning)
        say(f"Wrote {report}.")


def _rows(found: "Comparison", ordinary: dict[str, float]) -> list[tuple[str, ...]]:
    import numpy as np

    rows, changes = [], found.changes
    pair = _features(found.baseline), _features(found.followup)
    for name, (title, unit, decimals) in _SHOWN.items():
        values, change = [features.get(name) for features in pair], changes[name]
        sizes = ["-" if x is None else f"{np.linalg.norm(x):.{decimals}f}" for x in values]
        shown = "-" if change is None else f"{abs(change):.{decimals}f}"
        if change and isinstance(values[0], float) and round(change, decimals):
            shown = f"{change:+.{decimals}f}"
        rows.append((title, unit, *sizes, shown, f"{ordinary[name]:.{decimals}f}"))
    return rows


def _features(ecg: "MeasuredEcg") -> dict[str, Any]:
    import numpy as np

    from ....train.serial.comparison import QTC_NAMES

    values = vars(ecg.features) | {name: ecg.qtc_ms.get(name) for name in QTC_NAMES}
    return {n: np.asarray(x).tolist() if ecg.knows(n) else None for n, x in values.items()}


def _ecg_json(ecg: "MeasuredEcg") -> dict[str, Any]:
    return {
        "record": ecg.record,
        "windows": ecg.windows,
        "refused_windows": ecg.refused_windows,
        "refusals": ecg.refusals,
        "features": _features(ecg),
    }
