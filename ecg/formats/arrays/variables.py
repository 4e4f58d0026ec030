"""From the named arrays of a file to one table: which hold samples, and which describe them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import FileError
from ...limits import BLOCK_SAMPLES, MAX_CHANNELS, check_channels
from ...titles import parse_title
from ...units import millivolts_per
from ..tables.grid import Block, Grid
from ..tables.preamble import Preamble

#: The kinds of NumPy types that can be samples.
NUMBERS = "iuf"
REMEDY = "Save one array of numbers, as (samples, leads)."

# Compared without case and without anything but letters and digits.
_RATE_KEYS = (
    *("fs", "ratehz", "fshz", "sfreq", "srate", "sr", "samplerate", "samplingrate"),
    *("samplingfrequency", "samplefrequency", "samplingfreq", "samplingratehz", "fsample"),
    *("ecgfs", "fsecg", "rate", "freq", "frequency", "hz"),
)
_NAME_KEYS = (
    *("leads", "leadnames", "leadlabels", "leadorder", "columns", "names", "channels"),
    *("channelnames", "chnames", "signame", "signames", "labels", "label", "desc", "block0items"),
)
_UNIT_KEYS = ("units", "unit")
_GAIN_KEYS = ("gain", "adcgain", "scale", "scalefactor", "resolution")
_SIGNAL_KEYS = ("signal", "signals", "data", "val", "samples", "tracings", "waveform", "rhythm")
_SETTING_KEYS = ("sensor", *_RATE_KEYS, *_NAME_KEYS, *_UNIT_KEYS, *_GAIN_KEYS)


@dataclass(frozen=True)
class Variable:
    """An array of numbers as a table, whose longer axis is time.

    Attributes:
        name: Its path in the file, with `/` between the groups or structures.
        titles: One for each column, and empty where it has none.
        blocks: Yields it from the start as (rows, columns), the given number of rows at a time.
    """

    name: str
    rows: int
    titles: tuple[str, ...]
    blocks: Callable[[int], Iterator[NDArray[Any]]]


@dataclass
class Variables:
    """What a reader found. `settings` are the small values, texts or numbers, by their path."""

    arrays: list[Variable] = field(default_factory=list)
    settings: dict[str, list[Any]] = field(default_factory=dict)
    #: A description of each array that is no table, such as one of three dimensions.
    unusable: list[str] = field(default_factory=list)

    def add_setting(self, name: str, values: Any) -> None:
        """Keep `values` if `name` is that of a setting. Names, ids and the like are dropped."""
        if is_setting(name) and np.size(values) <= MAX_CHANNELS:
            self.settings[name] = [
                value.decode("utf-8", "replace") if isinstance(value, bytes) else value
                for value in np.ravel(values).tolist()
            ]

    def add_array(
        self, name: str, shape: Sequence[int], dtype: np.dtype[Any], load: Callable[[], Any]
    ) -> None:
        """Add a NumPy array, or anything that slices as one. `load` is called for each block."""
        axes = [axis for axis, size in enumerate(shape) if size != 1]
        fields = [key for key in dtype.names or () if dtype[key].kind in NUMBERS]
        if not axes or (is_setting(name) and np.prod(shape, dtype=float) <= MAX_CHANNELS):
            return
        if 0 in shape or not (
            len(axes) == 1 if fields else len(axes) <= 2 and dtype.kind in NUMBERS
        ):
            self.unusable.append(f"{dtype.name} values in the shape {tuple(shape)}")
            return
        time = max(axes, key=lambda axis: shape[axis])
        width = len(fields) or next((shape[axis] for axis in axes if axis != time), 1)
        if width > MAX_CHANNELS:
            self.unusable.append(f"{width:,} channels, and the limit is {MAX_CHANNELS:,}")
            return

        def blocks(step: int) -> Iterator[NDArray[Any]]:
            for start in range(0, shape[time], step):
                block = np.asarray(load()[(slice(None),) * time + (slice(start, start + step),)])
                block = np.moveaxis(block, time, 0).reshape(block.shape[time], -1)
                yield np.hstack([block[key] for key in fields]) if fields else block

        self.arrays.append(Variable(name, shape[time], tuple(fields or [""] * width), blocks))


def is_setting(name: str) -> bool:
    """Whether a variable or an attribute of this name describes the samples."""
    return _key(name) in _SETTING_KEYS


def grid_of_variables(path: Path, found: Variables, head_rows: int) -> Grid:
    """The table of samples, joined with the other arrays of its length, such as the times."""
    main, chosen = _choose(path, found)

    def setting(keys: Sequence[str]) -> list[Any]:
        # The one beside the samples wins over that of another sensor.
        names = [
            name for name in found.settings if _key(name) in keys and _describes(name, main.name)
        ]
        nearest = min(names, key=lambda n: (-n.count("/"), keys.index(_key(n))), default=None)
        names = [name for name in found.settings if _key(name) in keys]
        return found.settings[nearest or names[0]] if nearest or len(names) == 1 else []

    names, units = _texts(setting(_NAME_KEYS)), _texts(setting(_UNIT_KEYS))
    titles: list[str] = []
    for variable in chosen:
        leaf, own = _leaf(variable.name), list(variable.titles)
        # A data set's own attributes name it, and no other.
        attributes = (
            found.settings.get(f"{variable.name}/{key}", []) for key in ("sensor", "label")
        )
        if own == [""] and (label := " ".join(text for a in attributes for text in _texts(a)[:1])):
            own = [label]
        elif len(names) == len(own) and not any(own) and (variable is main or len(own) > 1):
            own = names
        elif own == [""]:
            own = ["signal" if _key(leaf) in _SIGNAL_KEYS else leaf]
        attached = _texts(found.settings.get(f"{variable.name}/units", []))
        each = attached or (units if len(units) > 1 else []) or [parse_title(leaf).units]
        if len(each) != len(own):
            each = (each if len(each) == 1 else [""]) * len(own)
        titles += [f"{t} ({u})" if u and u not in t else t for t, u in zip(own, each, strict=True)]
    check_channels(path, len(titles))

    def table(step: int) -> Iterator[NDArray[np.float64]]:
        for parts in zip(*(variable.blocks(step) for variable in chosen), strict=True):
            with np.errstate(all="ignore"):
                yield np.hstack(parts, dtype=np.float64, casting="unsafe")

    def blocks(wanted: Sequence[int]) -> Iterator[Block]:
        step = max(BLOCK_SAMPLES // len(titles), 1)
        for index, values in enumerate(table(step)):
            yield index * step + 1 + np.arange(len(values)), values[:, wanted]

    preamble = Preamble(
        rate_hz=_one_number(setting(_RATE_KEYS)),
        units=units[0] if len(set(units)) == 1 and millivolts_per(units[0]) else "",
    )
    notes = []
    if any(isinstance(gain, int | float) and gain != 1 for gain in setting(_GAIN_KEYS)):
        notes.append("The file's gain is not applied. Give the size of one count with --units.")
    return Grid(
        path, list(map(parse_title, titles)), next(table(head_rows)), blocks, preamble, notes
    )


def _choose(path: Path, found: Variables) -> tuple[Variable, list[Variable]]:
    """The array that is most surely the ECG, and all those to read with it."""
    if not found.arrays:
        cause = found.unusable[0] if found.unusable else "no array of samples"
        raise FileError(path, f"holds {cause}. {REMEDY}")
    longest = max(variable.rows for variable in found.arrays)
    # A name can lift an ECG over a faster sensor's array, but not a list of its beats over the ECG.
    long = [variable for variable in found.arrays if 20 * variable.rows >= longest]
    main = max(long, key=lambda v: (min(_rank(v), 2), v.rows, len(v.titles) > 1, _rank(v)))
    rivals = [v for v in long if v.rows == main.rows and len(v.titles) > 1]
    rivals = [v for v in rivals if _rank(v) >= _rank(main)]
    if len(rivals) > 1:
        listed = ", ".join(_leaf(variable.name) for variable in rivals[:8])
        raise FileError(path, f"holds more than one table ({listed}). {REMEDY}")
    if found.unusable and main.rows < 100:
        raise FileError(path, f"holds {found.unusable[0]}. {REMEDY}")
    beside = [
        v
        for v in long
        if v.rows == main.rows
        and len(v.titles) == 1
        and v is not main
        and (_describes(v.name, main.name) or _rank(v) == 3)
    ]
    # Leads that are stored one by one keep the order of the file.
    joined = [v for v in long if v is main or v in beside]
    return main, sorted(joined, key=lambda variable: len(variable.titles) > 1)


def _rank(variable: Variable) -> int:
    """How surely its name means ECG samples: 3 for a lead's, and 0 for another quantity's."""
    kinds = [
        parse_title(part).kind for part in (*variable.name.split("/"), *variable.titles) if part
    ]
    leaf = parse_title(_leaf(variable.name))
    if leaf.kind in ("time", "counter", "other") and _key(variable.name) not in _SIGNAL_KEYS:
        return 0
    if leaf.kind == "lead" and leaf.name not in ("X", "Y", "Z"):
        return 3
    return 2 if "ecg" in kinds else 0 if "other" in kinds and not any(variable.titles) else 1


def _describes(name: str, main: str) -> bool:
    """Whether `name` is in the group of `main`, in one above it, or an attribute of it."""
    group = name.rpartition("/")[0]
    return not group or f"{main}/".startswith(f"{group}/")


def _leaf(name: str) -> str:
    return name.rpartition("/")[2]


def _key(name: str) -> str:
    return "".join(filter(str.isalnum, _leaf(name).lower()))


def _texts(values: Sequence[Any]) -> list[str]:
    texts = [value.strip(" \0") for value in values if isinstance(value, str)]
    return [part.strip() for part in texts[0].split(",")] if len(texts) == 1 else texts


def _one_number(values: Sequence[Any]) -> float | None:
    """A rate, which may be given once for each lead, or as text."""
    try:
        (number,) = {float(str(value).lower().removesuffix("hz")) for value in values}
    except ValueError:
        return None
    return number
