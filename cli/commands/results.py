"""The table and the JSON that `measure` and `replay` share, for any number of windows."""

import json
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from ...ecg.runtime.packed_rows import PackedRows, Row
from ..batch import batch_json, say_leftovers
from ..output.terminal import out, printable, say

if TYPE_CHECKING:
    from ...ecg.runtime.batch import Batch

_FLAGS = {"wide": "wide", "arms_swapped": "arms swapped", "paced": "paced"}
_TEXT_COLUMNS, _MOST_REASONS = 2, 5


def show_results(
    recordings: Sequence[PackedRows],
    columns: dict[str, str],
    batch: "Batch",
    as_json: bool,
    more: dict[str, Any] | None = None,
) -> None:
    """`columns` gives the table a title for each key that it shows. `more` is added to the JSON."""

    def lines() -> Iterator[str]:
        return (line for results in recordings for line in results.lines())

    def rows() -> Iterator[tuple[str, ...]]:
        return (_row(json.loads(line), columns) for line in lines())

    if as_json:
        sys.stdout.write('{"results": [')
        sys.stdout.writelines(f", {line}" if n else line for n, line in enumerate(lines()))
        sys.stdout.write(f"], {json.dumps((more or {}) | batch_json(batch))[1:]}\n")
    elif recordings:
        # Rich's tables hold every cell, and take minutes for a long recording.
        header = ("record", "status", "start s", *columns.values(), "beats")
        widths = list(map(len, header))
        for row in rows():
            widths = list(map(max, widths, map(len, row)))
        out.print(_aligned(header, widths), style="bold")
        sys.stdout.writelines(_aligned(row, widths) + "\n" for row in rows())
        sys.stdout.flush()
        say_counts(recordings)
    say_leftovers(batch)


def say_counts(recordings: Sequence[PackedRows]) -> None:
    """Say how many windows were refused, by status, and the commonest reasons."""
    statuses: Counter[str] = Counter()
    reasons: Counter[str] = Counter()
    for results in recordings:
        for result in results:
            statuses[result["status"]] += 1
            reasons.update(filter(None, [result.get("reason")]))
    windows, accepted = statuses.total(), statuses.pop("ok", 0)
    for reason, count in reasons.most_common(_MOST_REASONS):
        say(printable(reason + f" ({count} of {windows} windows)" * (windows > 1)))
    if windows > 1:
        kinds = ", ".join(f"{count} {status}" for status, count in statuses.most_common())
        refused = f"{windows - accepted} refused" + f" ({kinds})" * bool(kinds)
        say(f"{windows} windows: {accepted} accepted, {refused}.")


def _row(result: Row, columns: Iterable[str]) -> tuple[str, ...]:
    cause = result.get("wiring_fault") or ", ".join(result.get("faulty_leads", ()))
    # An older model only flags swapped arms. Where the mistake is named, the flag says no more.
    flags = [
        text
        for key, text in _FLAGS.items()
        if result.get(key) and not (cause and key == "arms_swapped")
    ]
    return (
        printable(result["record"]),
        ", ".join([result["status"] + f" ({printable(cause)})" * bool(cause), *flags]),
        f"{result['start_s']:.0f}",
        *(_cell(result[key], key) for key in columns),
        str(len(result["beats_s"])),
    )


def _aligned(cells: Sequence[str], widths: Sequence[int]) -> str:
    return "  ".join(
        cell.ljust(width) if column < _TEXT_COLUMNS else cell.rjust(width)
        for column, (cell, width) in enumerate(zip(cells, widths, strict=True))
    )


def _cell(value: float | None, key: str) -> str:
    if value is None:
        return "-"
    return f"{value:.2f}" if key == "tcrt" else f"{value:.1f}"
