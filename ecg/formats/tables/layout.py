"""Where a table's samples start among its first rows, and which rows above them are its titles."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

from ...limits import MAX_CHANNELS
from ...titles import Title, parse_title
from ...units import millivolts_per
from .cells import cell_kind
from .fields import is_mark
from .preamble import Preamble, is_statement, read_preamble
from .settings import ChannelSettings, at_column, lengths_in, read_channel_settings, setting_key

#: The line on which a row starts, and its cells.
Row = tuple[int, list[str]]

_COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?]|#{3})|%|//)+\s*")
_NO_UNITS = re.compile(r"^(?:no[ _]?units?|unitless|raw|a\.?u\.?)$", re.IGNORECASE)
_SAMPLED_ROWS = 40
_ROWS_IN_A_RUN = 3
_HEADER_ROWS = 4
_USUAL_ROWS_ABOVE = 100
_FEWEST_COUNTED = 100
#: More empty rows in a run than this are missing samples, and fewer only make room.
LONGEST_SPACER = 2


@dataclass(frozen=True)
class Layout:
    """`start` is the position of the first row of samples. `kinds` are those of `cell_kind`."""

    start: int
    kinds: tuple[str, ...]
    titles: tuple[Title, ...]
    preamble: Preamble
    #: The rows of titles and units, which some exports repeat on every page.
    header: tuple[tuple[str, ...], ...]
    settings: ChannelSettings
    #: The keys of all rows of settings, which begin a new block where they come again.
    keys: frozenset[str]
    spaced: bool


def is_comment(cells: Sequence[str]) -> bool:
    """Whether a row starts with #, % or //."""
    return bool(cells and _COMMENT.match(cells[0]))


def is_ornament(cells: Sequence[str]) -> bool:
    """Whether a row is empty, or only a rule or dashes."""
    return not any(character.isalnum() for cell in cells for character in cell)


def is_marked(cells: Sequence[str]) -> bool:
    """Whether a row holds only marks that stand for samples."""
    filled = [cell for cell in cells if cell.strip()]
    return bool(filled) and all(map(is_mark, filled)) and not is_comment(cells)


def trimmed(cells: Sequence[str]) -> tuple[str, ...]:
    """Strip each cell, and drop the empty ones at the end."""
    texts = [cell.strip() for cell in cells]
    while texts and not texts[-1]:
        texts.pop()
    return tuple(texts)


def find_layout(rows: Sequence[Row], spaced: bool = False) -> Layout | None:
    """Find the titles and the first row of samples. None if there is no column of numbers.

    `spaced` says that the cells were separated by blanks, which splits titles too.
    """
    filled = [n for n, (_, row) in enumerate(rows) if not is_ornament(row) and not is_comment(row)]
    late = filled[min(len(filled) // 2, _USUAL_ROWS_ABOVE) :]
    kinds = _column_kinds([rows[n][1] for n in late[:: len(late) // _SAMPLED_ROWS + 1]])
    start = _first_samples(rows, filled, kinds) if "number" in kinds else None
    if start is None:
        return None
    above = [trimmed(cells) for _, cells in rows[:start] if not is_ornament(cells)]
    above = [regrouped(row) for row in above] if spaced else above
    settings, keys = read_channel_settings(above), frozenset(filter(None, map(setting_key, above)))
    above = [row for at, row in enumerate(above) if at not in settings.used]
    single = len(kinds) == 1 and len(rows[start][1]) == 1
    plain = [row for row in above if not setting_key(row) and not _gives_lengths(row)]
    texts, units, used = _header(plain, kinds, spaced, single)
    if _is_row_of_lengths(rows[start : start + 4], settings) or (
        not texts and _only_counts_columns(trimmed(rows[start][1]))
    ):
        start += 1
    else:
        earlier = [cells for _, cells in reversed(rows[:start])]
        empty = len(list(takewhile(lambda cells: len(cells) > 1 and not any(cells), earlier)))
        start -= empty if texts and empty > LONGEST_SPACER else 0
        # Dashes here only underline the titles.
        start -= len(list(takewhile(lambda c: is_marked(c) and "!" in "".join(c), earlier)))
    preamble = read_preamble([[" ".join(r)] if spaced else r for r in above if r not in used])
    if texts and len(texts) == len(kinds) - 1 and _numbers_rows(rows[start : start + 3]):
        texts = ("index", *texts)  # R gives its column of row numbers no title.
    # A column that is empty at first still has its title.
    kinds += ("empty",) * (len(texts) - len(kinds))
    if len(preamble.titles) == len(kinds) and not any(parse_title(t).kind == "lead" for t in texts):
        texts = preamble.titles
    titles = []
    for n, kind in enumerate(kinds):
        text, own = _at(texts, n), at_column(settings.units, n, len(kinds))
        if parse_title(text).kind not in ("lead", "time"):
            text = at_column(settings.titles, n, len(kinds)) or text
        title = _title(text, own or _at(units, n), kind)
        is_measured = own.isalpha() and not title.units and not title.in_counts
        titles.append(
            replace(title, kind="other")
            if is_measured and title.kind in ("unknown", "channel")
            else title
        )
    return Layout(start, kinds, tuple(titles), preamble, tuple(used), settings, keys, spaced)


def _gives_lengths(row: Sequence[str]) -> bool:
    return bool(lengths_in(row)) and "sample" in row[-1].lower()


def _is_row_of_lengths(rows: Sequence[Row], settings: ChannelSettings) -> bool:
    """Whether the first row counts each channel's samples: it has no time, or ends a list."""
    first, *later = (cells for _, cells in rows)
    if not (lengths := lengths_in(first)) or min(lengths) < _FEWEST_COUNTED or not later:
        return False
    is_untimed = not first[0].strip() and all(cells and cells[0].strip() for cells in later)
    if settings.is_listed:
        return is_untimed or len(lengths) == len(settings.titles) == len(trimmed(first))
    return is_untimed and len(set(lengths)) == 1 and not lengths_in(later[0][1:])


def regrouped(row: tuple[str, ...]) -> tuple[str, ...]:
    """Blanks have split a setting's values too, such as `2.000 mV` and `Lead II`."""
    if not setting_key(row):
        return row
    text = re.sub(
        r"(?i)(?<=\d) (?=[mµμu]?v\b)|(?<=\blead) |(?<=\bchannel) (?=\d)", "\0", " ".join(row)
    )
    return tuple(cell.replace("\0", " ") for cell in text.split(" "))


def _at(cells: Sequence[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _column_kinds(rows: Sequence[Sequence[str]]) -> tuple[str, ...]:
    widths = sorted(len(trimmed(row)) for row in rows)
    kinds = []
    for column in range(min(widths[len(widths) * 7 // 8], MAX_CHANNELS + 1) if rows else 0):
        found = Counter(cell_kind(_at(row, column)) for row in rows)
        del found["empty"]
        kinds.append(found.most_common(1)[0][0] if found else "empty")
    return tuple(kinds)


def _first_samples(rows: Sequence[Row], filled: list[int], kinds: Sequence[str]) -> int | None:
    columns = [n for n, kind in enumerate(kinds) if kind in ("number", "clock")]

    def found(index: int) -> list[str]:
        return [cell_kind(_at(rows[index][1], column)) for column in columns]

    def is_damaged(index: int) -> bool:
        values = [kind in ("number", "clock") for kind in found(index)]
        mostly = 2 * sum(values) + values[0] > len(columns)
        cells = trimmed(rows[index][1])
        return mostly and not _only_counts_columns(cells[1:]) and not setting_key(cells)

    run = 0
    for place, index in enumerate(filled):
        run = 0 if "text" in found(index) or setting_key(rows[index][1]) else run + 1
        if run == _ROWS_IN_A_RUN or (run and index == filled[-1]):
            first = place + 1 - run
            # A bad cell in one of the first rows must be reported, and not pass for a title.
            while first and is_damaged(filled[first - 1]):
                first -= 1
            return filled[first]
    return None


def _only_counts_columns(cells: Sequence[str]) -> bool:
    """Whether a row is 0, 1, 2 …, which pandas writes for columns without names."""
    numbers = [cell for cell in cells if cell]
    counts = [[str(first + n) for n in range(len(numbers))] for first in (0, 1)]
    return len(cells) > 2 and numbers in counts


def _numbers_rows(rows: Sequence[Row]) -> bool:
    return [_at(cells, 0).strip() for _, cells in rows] in (["0", "1", "2"], ["1", "2", "3"])


def _header(
    above: Sequence[tuple[str, ...]], kinds: Sequence[str], spaced: bool, single: bool
) -> tuple[Sequence[str], Sequence[str], list[tuple[str, ...]]]:
    """The titles, the units, and the rows that they came from."""
    titles: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    title_row = unit_row = titles
    best = -1
    for row in reversed(above[-_HEADER_ROWS:]):
        cells = _aligned(row, len(kinds), spaced)
        if _is_setting(row, cells, spaced, single):
            continue
        bare = tuple(cell.strip("()[]'\" -–±+/") for cell in cells)
        named = [parse_title(cell).kind for cell in cells]
        score = 2 * named.count("lead") + sum(kind != "unknown" for kind in named)
        fits = len(cells) == len(kinds)
        wide = 2 * sum(map(bool, cells)) > kinds.count("number") or named.count("lead") > 1
        if "lead" not in named and _is_units(bare) and not units and (fits or not titles):
            units, unit_row = bare, row
        elif wide and (not is_comment(row) or (score and fits)):
            # The nearest row that means anything has the titles, though a heading may name leads.
            over_comment = is_comment(title_row) and not is_comment(row) and score and fits
            if over_comment or (best <= 0 and score > best):
                titles, title_row, best = cells, row, score
    return titles, units, [row for row in (title_row, unit_row) if row]


def _is_setting(row: Sequence[str], cells: Sequence[str], spaced: bool, single: bool) -> bool:
    """Whether a row above the table is a name and its value, such as `Sample rate,500`."""
    if spaced and is_statement([" ".join(row)]):
        return True
    if single and (len(cells) > 1 or re.search("[,;:=]", cells[0])):
        title = parse_title(cells[0])
        return len(cells) > 1 or title.kind not in ("lead", "ecg") or not title.units
    return len(cells) < 3 and is_statement(row)


def _is_units(cells: Sequence[str]) -> bool:
    if any(map(millivolts_per, cells)):
        return True
    titles = [parse_title(_NO_UNITS.sub("counts", cell)) for cell in cells if cell]
    return bool(titles) and all(t.text.isalpha() and (t.seconds or t.in_counts) for t in titles)


def _aligned(row: tuple[str, ...], width: int, spaced: bool) -> tuple[str, ...]:
    """A row of the header, without a comment sign and with one cell for each column if it can."""
    cells = row if row[0] == "#" and len(row) == width else (_COMMENT.sub("", row[0], 1), *row[1:])
    cells = cells if is_comment(row) else row
    if spaced:
        # "Lead II (mV)" has fallen into three cells.
        text = re.sub(r" (?=[(\[])", "\0", " ".join(cells).strip())
        if text.count(" ") >= width:
            text = re.sub(r"(?i)\b(lead|ecg|ekg|elapsed|sample) ", "\\1\0", text)
        cells = tuple(cell.replace("\0", " ") for cell in text.split())
    return cells


def _title(text: str, units: str, kind: str) -> Title:
    title, below = parse_title(text), parse_title(f"t ({_NO_UNITS.sub('counts', units)})")
    if kind == "clock":
        return replace(title, kind="time", seconds=1.0)
    if kind == "text" and title.kind != "lead":
        return replace(title, kind="other")
    if millivolts_per(units):
        own = "channel" if title.kind in ("unknown", "counter") else title.kind
        return replace(title, kind=own, units=title.units or units)
    if below.seconds and title.kind in ("time", "unknown"):
        return replace(title, kind="time", seconds=below.seconds)
    if units and title.kind != "time" and not below.in_counts and title.name in ("X", "Y", "Z"):
        return replace(title, kind="other")
    return replace(title, in_counts=title.in_counts or below.in_counts)
