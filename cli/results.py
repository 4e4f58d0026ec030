"""The table and the JSON that `measure` and `replay` share."""

from collections.abc import Sequence
from typing import Any

from .batch import Batch
from .terminal import print_json, print_table, say

Result = dict[str, Any]

_FLAGS = {"wide": "wide", "arms_swapped": "arms swapped"}


def rounded(value: float | None, digits: int = 2) -> float | None:
    return None if value is None else round(float(value), digits)


def show_results(
    results: Sequence[Result], columns: dict[str, str], batch: Batch, as_json: bool
) -> None:
    """`columns` gives the table a title for each key that it shows."""
    if as_json:
        print_json({"results": results, **batch.json_fields()})
    elif results:
        rows = (
            (
                r["record"],
                ", ".join([r["status"], *(text for key, text in _FLAGS.items() if r.get(key))]),
                f"{r['start_s']:g}",
                *(_cell(r[key], key) for key in columns),
                str(len(r["beats_s"])),
            )
            for r in results
        )
        print_table(("record", "status", "start s", *columns.values(), "beats"), rows, 2)
        if len(results) > 1:
            accepted = sum(result["status"] == "ok" for result in results)
            say(f"{len(results)} windows: {accepted} accepted, {len(results) - accepted} refused.")


def _cell(value: float | None, key: str) -> str:
    if value is None:
        return "-"
    return f"{value:.2f}" if key == "tcrt" else f"{value:.1f}"
