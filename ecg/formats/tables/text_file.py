"""Tables in text: CSV, TSV and columns separated by blanks."""

import csv
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import FileError
from ...limits import MAX_LINE_CHARACTERS
from ...read_options import ReadOptions
from ...text import decode_text, open_text, start_of
from .cells import cell_kind, clock_s
from .fields import is_mark, labelled_fields
from .grid import Block, Grid
from .layout import Row, is_comment, is_marked
from .preamble import read_preamble
from .rows import Notations, RowBlock, batches_of, grid_of_rows, transposed

_BLANKS, _NONE = " ", "\n"  # as delimiters: any run of blanks, and none in a single column
_LABELLED = ":"
_BATCH_CHARACTERS = 1 << 20
_HEAD_CHARACTERS = 1 << 22
_LINES_IN_A_CELL = 4
_BINARY = re.compile(r"[\0-\x08\x0e-\x19]")
_HAS_LABEL = re.compile(r"[A-Za-z][\w)\]]*\s*(?:=|:(?!\d\d:))|->")
_STARTS_WITH_NUMBER = re.compile(r"(?:^|[,;|\t :=])[\"'\[(]?[-+−]?[.,]?\d", re.MULTILINE)


def locate(path: Path) -> Path | None:
    """`path` if it is text with numbers in it, and no markup."""
    if not path.is_file():
        return None
    # A logger that loses power leaves zeros at the end.
    start = decode_text(start_of(path)).strip().rstrip("\0")
    if start.startswith(("<?", "<!", "<html", "%PDF", "{")) or 100 * len(
        _BINARY.findall(start)
    ) > len(start):
        return None
    return path if _STARTS_WITH_NUMBER.search(start) else None


def is_mostly_numbers(path: Path) -> bool:
    """Whether a text has as many digits as a table of samples, however it is laid out."""
    start = decode_text(start_of(path))
    return 3 * sum(map(str.isdecimal, start)) > len(start)


def read_grid(path: Path, options: ReadOptions, head_rows: int) -> Grid:
    """Work out the delimiter and the layout from the first `head_rows` lines."""
    lines, numbers, whole = _head(path, head_rows)
    labels = _labels(lines)
    delimiter = _LABELLED if labels else _delimiter(lines, options)
    rows_of = partial(_labelled_rows, labels) if labels else partial(_rows, delimiter=delimiter)
    head = [(numbers[index], cells) for index, cells in rows_of(0, lines)]
    if any(labels):
        fitting = (n for n, (_, cells) in enumerate(head) if len(cells) == len(labels))
        first = next((n for n in fitting if "number" in map(cell_kind, head[n][1])), 0)
        while first and is_marked(head[first - 1][1]):
            first -= 1
        head.insert(first, (head[first][0] - 1, list(labels)))
    if whole and (rows := transposed(head)):
        return grid_of_rows(path, rows[:head_rows], partial(batches_of, rows))

    def batches(first_line: int) -> Iterator[RowBlock]:
        for line, batch in _batches_of_lines(path):
            if kept := batch[max(first_line - line, 0) :]:
                line = max(line, first_line)
                at_once = partial(_at_once, line, kept, delimiter, len(grid.titles))
                yield RowBlock(partial(rows_of, line, kept), at_once)

    grid = grid_of_rows(path, head, batches, spaced=delimiter == _BLANKS)
    return grid


def _head(path: Path, count: int) -> tuple[list[str], list[int], bool]:
    """The first lines, their numbers, and whether they are all. A run of marks counts as one."""
    lines: list[str] = []
    numbers: list[int] = []
    size = 0
    for first, batch in _batches_of_lines(path):
        for number, line in enumerate(batch, start=first):
            if len(lines) == count or size > _HEAD_CHARACTERS:
                return lines, numbers, False
            size += len(line) + 1
            if not (lines and line == lines[-1] and is_mark(line)):
                lines.append(line)
                numbers.append(number)
    return lines, numbers, True


def _labels(lines: Sequence[str]) -> tuple[str, ...]:
    """The labels that nearly every line has, such as I and II in `I : 5, II : 7`; or none."""
    late = [line for line in _late(lines) if _HAS_LABEL.search(line)]
    found = Counter(tuple(label for label, _ in labelled_fields(line)) for line in late)
    labels, count = found.most_common(1)[0] if found else ((), 0)
    is_numbered = any(
        cell_kind(cell) == "number" for line in late[:3] for _, cell in labelled_fields(line)
    )
    return labels if is_numbered and count > max(0.7 * len(_late(lines)), 8) else ()


def _labelled_rows(labels: Sequence[str], first_line: int, lines: Sequence[str]) -> Iterator[Row]:
    """A line with other labels stays whole, and so is never taken for samples."""
    for number, line in enumerate(lines, start=first_line):
        fields = labelled_fields(line)
        fits = [label for label, _ in fields] == list(labels) and not is_comment([line])
        yield number, [value for _, value in fields] if fits else [line]


def _late(lines: Sequence[str]) -> list[str]:
    """Some twenty lines from the second half, which no header reaches."""
    filled = [
        line
        for line in lines
        if line.strip(" \t,;") and not is_comment([line]) and not is_mark(line)
    ]
    late = filled[len(filled) // 2 :]
    return [line[:2000] for line in late[:: len(late) // 20 + 1]]


def _batches_of_lines(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Whole lines without their ends, and the number of the first of them."""
    line = 1
    with open_text(path) as file:
        while text := file.read(_BATCH_CHARACTERS):
            text += file.readline(MAX_LINE_CHARACTERS + 1)
            lines = text.removeprefix("\ufeff").rstrip("\0\x1a").removesuffix("\n").split("\n")
            if len(lines[-1]) > MAX_LINE_CHARACTERS:
                raise FileError(
                    path,
                    f"line {line + len(lines) - 1} is over the limit of {MAX_LINE_CHARACTERS:,} "
                    "characters. Save a row for each sample.",
                )
            yield line, lines
            line += len(lines)


def _rows(first_line: int, lines: Sequence[str], delimiter: str) -> Iterator[Row]:
    index = 0
    while index < len(lines):
        count = 1
        # A quoted cell may hold line ends, but a stray quote must not swallow the samples.
        if lines[index].count('"') % 2:
            later = enumerate(lines[index + 1 : index + _LINES_IN_A_CELL], start=2)
            count = next((n for n, line in later if line.count('"') % 2), 1)
        yield first_line + index, _cells(" ".join(lines[index : index + count]), delimiter)
        index += count


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == _NONE:
        return ["NaN" if line == '""' else line]  # That is how pandas writes a lone empty cell.
    if '"' in line:
        line = line.replace("\t", " ").strip() if delimiter == _BLANKS else line
        try:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:  # A cell is longer than any number or title.
            return [line]
    return line.split(None if delimiter == _BLANKS else delimiter)


def _delimiter(lines: Sequence[str], options: ReadOptions) -> str:
    sample = _late(lines)

    def share_of_values(delimiter: str) -> float:
        rows = [_cells(line, delimiter) for line in sample]
        if 2 * sum(len(row) > 1 for row in rows) <= len(rows):
            return 0.0
        kinds = [cell_kind(cell) for row in rows for cell in row]
        return 1 - kinds.count("text") / len(kinds) if "number" in kinds else 0.0

    # These are never part of a number, as a comma or a blank may be.
    if certain := next(filter(share_of_values, ";|\t"), None):
        # Tabs that only line columns up leave empty cells in some rows and not in others.
        ragged = len({line.rstrip().count("\t") for line in sample}) > 1
        even = len({len(line.split()) for line in sample}) == 1
        return _BLANKS if certain == "\t" and ragged and even else certain
    likeliest = max((",", _BLANKS), key=share_of_values)
    if not share_of_values(likeliest) or _has_decimal_commas(lines, sample, options):
        return _NONE
    return likeliest


def _has_decimal_commas(lines: Sequence[str], sample: Sequence[str], options: ReadOptions) -> bool:
    """Whether a line such as 57,992 is one number and not two, as a German Apple Watch's is."""
    number = re.compile(r"\s*[-−]?\d+(,\d+(?:[eE][-+]?\d+)?)?\s*")
    if not all(map(number.fullmatch, sample)):
        return False
    if options.names and not options.renames:
        return len(options.names) == 1
    first = next((n for n, line in enumerate(lines) if number.fullmatch(line)), 0)
    above = [line for line in lines[:first] if line.strip()]
    if len(read_preamble([[line] for line in above]).titles) == 1:
        return True
    if above and not is_comment(above[-1:]):
        return "," not in above[-1]
    return any(re.search(r"-0,|,0\d", line) for line in lines[first:])


def _at_once(
    first_line: int,
    lines: Sequence[str],
    delimiter: str,
    width: int,
    columns: Sequence[int],
    notations: Notations,
) -> Block | None:
    """NumPy's parser is ten times as fast, and is trusted only with rows that are all alike."""
    if delimiter == _LABELLED:
        return None
    text = "\n".join(lines)
    if delimiter in (_BLANKS, _NONE):
        alike = len(text.split()) == width * len(lines)
    else:
        trailing = text.count(delimiter + "\n") + text.endswith(delimiter)
        spare = text.count(delimiter) - (width - 1) * len(lines)
        alike = spare == 0 or spare == trailing == len(lines)
    labelled = lines[-1][:1].isalpha() and not lines[0][:1].isalpha()  # Such as a row of totals.
    if not alike or labelled or any(sign in text for sign in "#%"):
        return None
    commas = delimiter != "," and "," in text
    converters: dict[int | str, Callable[[str], Any]] = {}
    for column in columns:
        if (notation := notations[column]) is None:
            converters[column] = clock_s
        elif notation.grouping == ".,":
            converters[column] = int
        elif ("." in notation.grouping and "." in text) or ("," in notation.grouping and commas):
            return None
    try:
        with warnings.catch_warnings(action="ignore"):
            values = np.loadtxt(
                text.replace(",", ".").split("\n") if commas else lines,
                delimiter=None if delimiter in (_BLANKS, _NONE) else delimiter,
                comments=None,
                quotechar='"',
                usecols=columns,
                converters=converters,
                ndmin=2,
            )
    except ValueError:
        return None
    return (first_line + np.arange(len(lines)), values) if len(values) == len(lines) else None
