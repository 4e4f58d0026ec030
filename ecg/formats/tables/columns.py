"""Which of a table's columns are leads, and which is its clock."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from ...errors import FileError
from ...leads import FRANK_LEADS, canonical_lead
from ...read_options import SKIPPED, ReadOptions
from ...titles import Title, parse_title
from .clock import unevenness
from .counter import counts_rows
from .grid import Grid

_SIGNALS = ("lead", "ecg", "channel")
_FEWEST_ROWS = 100


def titles_of(grid: Grid, options: ReadOptions) -> list[Title]:
    """Decide what each column holds: by --columns, or else by its title and its values."""
    titles = [_by_values(grid, column) for column in range(len(grid.titles))]
    if options.renames:
        names = {
            n: name for n, t in enumerate(titles) if (name := options.new_name(t.text, t.name))
        }
        if len(names) < len(options.renames):
            cause = f"--columns names a title that is not there (found {_listed(titles)})."
            if not any(title.kind == "lead" for title in titles):
                raise FileError(grid.path, cause)
            grid.notes.append(cause)
    else:
        names = _in_order(grid, titles, options.names)
    for column, name in names.items():
        old, new = titles[column], parse_title(name)
        kind = "other" if name in SKIPPED else new.kind
        titles[column] = replace(
            old,
            name=new.name,
            kind="ecg" if kind in ("unknown", "channel") else kind,
            units=new.units or old.units,
            seconds=new.seconds or old.seconds,
            in_counts=old.in_counts and not new.units,
        )
    return titles


def lead_columns(grid: Grid, titles: Sequence[Title]) -> list[int]:
    """Return the positions of the ECG columns, or raise FileError if there is none."""
    if columns := _lead_columns(grid, titles):
        return columns
    raise FileError(
        grid.path,
        f"has no column of ECG samples (found {_listed(titles)}). Name it with --columns.",
    )


def _lead_columns(grid: Grid, titles: Sequence[Title]) -> list[int]:
    named = [n for n, t in enumerate(titles) if t.kind in ("lead", "ecg")]
    if any(titles[n].name not in FRANK_LEADS for n in named):
        # Beside an ECG in volts, a bare x, y and z are those of an accelerometer.
        stated = any(titles[n].units for n in named)
        named = [
            n for n in named if titles[n].units or titles[n].name not in FRANK_LEADS or not stated
        ]
    voltages = [n for n, t in enumerate(titles) if t.kind == "channel" and (t.units or not named)]
    rest = [
        n
        for n, t in enumerate(titles)
        if t.kind == "unknown" and np.isfinite(grid.head[:, n]).any()
    ]
    return sorted(named + voltages) or rest


def clock_column(grid: Grid, titles: Sequence[Title]) -> int | None:
    """The most even column of times."""
    with np.errstate(all="ignore"):
        unevenness_of = {n: unevenness(grid.head[:, n]) for n in _filled(grid, titles, "time")}
    return min(unevenness_of, key=lambda n: round(min(unevenness_of[n], 1e9), 2), default=None)


def counter_columns(grid: Grid, titles: Sequence[Title]) -> list[int]:
    """The counters, the device's own first: it wraps or skips, and comes after a bare index."""
    with np.errstate(all="ignore"):
        odd = {n: (np.diff(grid.head[:, n]) != 1).any() for n in _filled(grid, titles, "counter")}
    return sorted(odd, key=lambda n: (odd[n], n), reverse=True)


def _filled(grid: Grid, titles: Sequence[Title], kind: str) -> list[int]:
    columns = (n for n, title in enumerate(titles) if title.kind == kind)
    return [n for n in columns if np.isfinite(grid.head[:, n]).any()]


def names_a_lead(grid: Grid) -> bool:
    """Whether any title is that of a lead or of an ECG."""
    return any(title.kind in ("lead", "ecg") for title in grid.titles)


def is_recording(grid: Grid, options: ReadOptions) -> bool:
    """Whether a table that turns up in a folder is one of samples, and not of results or people."""
    if len(grid.head) < _FEWEST_ROWS or _holds_results(grid):
        return False
    titles = titles_of(grid, options)
    if not (columns := _lead_columns(grid, titles)):
        return False
    leads = [titles[n] for n in columns]
    if all(title.name in FRANK_LEADS and not title.units for title in leads):
        return bool(options.units)
    own = [grid.titles[n] for n in columns]
    if any(title.kind == "lead" and canonical_lead(title.text) == title.name for title in own):
        return True
    described = options.rate_hz or grid.preamble.rate_hz or options.names
    nameless = all(title.kind in _SIGNALS or not title.text for title in own)
    named = any(title.kind in ("lead", "ecg") or title.units for title in leads)
    if not named and not (described and nameless):
        return False
    return any(_is_smooth(grid.head[:, column]) for column in columns)


def why_no_recording(grid: Grid) -> tuple[str, bool]:
    """Why `is_recording` said no, and whether the table may hold an ECG all the same."""
    if _holds_results(grid):
        return "is a table of results.", False
    titles = titles_of(grid, ReadOptions())
    if len(grid.head) < _FEWEST_ROWS:
        named = any(title.kind in ("lead", "ecg") for title in titles)
        return f"has only {len(grid.head)} rows. To read it, name the file itself.", named
    signals = [n for n, t in enumerate(titles) if t.kind in (*_SIGNALS, "unknown")]
    if not any(_is_smooth(v := grid.head[:, n]) and _varies(v) for n in signals):
        return "is a table without a column of ECG samples.", False
    return f"names no ECG lead (found {_listed(titles)}). Name the leads with --columns.", True


def _holds_results(grid: Grid) -> bool:
    """Whether it is one of qrstkit's own tables, with a row for each window."""
    return {"start_s", "status"} <= {title.text for title in grid.titles}


def _varies(values: NDArray[np.float64]) -> bool:
    """Whether a column both rises and falls, as an id or a sorted label does not."""
    with np.errstate(all="ignore"):
        steps = np.diff(values[np.isfinite(values)])
    return bool(min((steps > 0).sum(), (steps < 0).sum()) > 3)


def _is_smooth(values: NDArray[np.float64]) -> bool:
    """From one row to the next a signal hardly moves, where a column of findings jumps about."""
    values = values[np.isfinite(values)]
    with np.errstate(all="ignore"):
        return len(values) < 2 or bool(np.diff(values).var() <= values.var())


def _is_waveform(values: NDArray[np.float64]) -> bool:
    """A counter falls only where it wraps, and a signal about as often as it rises."""
    with np.errstate(all="ignore"):
        steps = np.diff(values[np.isfinite(values)])
    return _varies(values) and bool(2 * (steps < 0).sum() > (steps > 0).sum())


def _by_values(grid: Grid, column: int) -> Title:
    """A column that only ever rises by the same step is no lead, whether it is `i`, `x` or bare.

    The first cell of a row of titles may name that row, as `Lead` does, and not its column.
    """
    title, values = grid.titles[column], grid.head[:, column]
    values = values[np.isfinite(values)]
    if title.kind == "counter" and _is_waveform(values):
        return replace(title, kind="channel")  # Such as "Sample", for the sample's value.
    # An export may put the same units over every column.
    if title.kind not in ("time", "counter") and not (title.kind == "lead" and title.units):
        with np.errstate(all="ignore"):
            if len(grid.titles) > 1 and counts_rows(values):
                return replace(title, kind="counter")
    doubted = (
        (*_SIGNALS, "unknown") if column == 0 and len(grid.titles) > 1 else ("lead", "unknown")
    )
    if title.kind not in doubted or title.units or len(values) < 8:
        return title
    with np.errstate(all="ignore"):
        steps = np.diff(values)
        if (steps == 1).mean() > 0.9:
            return replace(title, kind="counter")
        rising = (steps >= 0).all() and (steps > 0).mean() > 0.9
    first = title.kind == "unknown" or column == 0
    return replace(title, kind="time") if rising and first and len(grid.titles) > 1 else title


def _in_order(grid: Grid, titles: Sequence[Title], names: Sequence[str]) -> dict[int, str]:
    """The names are for all the columns, or for all but the clocks, or pick some by title."""
    if not names:
        return {}
    signals = [n for n, title in enumerate(titles) if title.kind not in ("time", "counter")]
    choices = (range(len(titles)), signals, [n for n in signals if titles[n].kind != "other"])
    # Columns at the right that are empty throughout are no part of the grid, but may be named.
    for spare, columns in product((0, grid.empty_columns, grid.empty_columns - 1), choices):
        if spare >= 0 and len(columns) + spare == len(names):
            given = dict(zip(columns, names, strict=False))
            renamed = [
                f"{titles[n].name} as {name}"
                for n, name in given.items()
                if titles[n].kind == "lead"
                and name not in SKIPPED
                and parse_title(name).name != titles[n].name
            ]
            if renamed:
                grid.notes.append(f"--columns overrules the titles: {', '.join(renamed)}.")
            return given
    chosen = {parse_title(name).name for name in names}
    if chosen <= {title.name for title in titles}:
        return {n: "-" for n in signals if titles[n].name not in chosen}
    raise FileError(
        grid.path,
        f"has {len(titles)} columns ({_listed(titles)}), and --columns names {len(names)}. "
        "Name each, with - for one to leave out.",
    )


def _listed(titles: Sequence[Title]) -> str:
    texts = [title.text[:40] for title in titles if title.text]
    return ", ".join(texts[:16]) + ", …" * (len(texts) > 16) or "no titles"
