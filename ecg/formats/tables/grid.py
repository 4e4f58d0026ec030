"""A table of numbers, whatever kind of file holds it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...pieces import Piece
from ...titles import Title
from .preamble import Preamble

#: The rows of a table from which its layout and the meaning of its columns are told.
HEAD_ROWS = 2000

#: The line of each row in the file, and the rows' numbers.
Block = tuple[NDArray[np.int64], Piece]


@dataclass(frozen=True, eq=False)
class Grid:
    """`head` holds the first rows, with NaN for what is empty or text. Timestamps are in seconds.

    `blocks` yields the given columns from the first row on. It may add to `notes` as it reads.
    """

    path: Path
    titles: Sequence[Title]
    head: Piece
    blocks: Callable[[Sequence[int]], Iterator[Block]]
    preamble: Preamble = field(default_factory=Preamble)
    notes: list[str] = field(default_factory=list)
    #: How many more columns the rows have at their right, without a title or a value.
    empty_columns: int = 0
    #: Where the recorder was stopped and started: the first line after, and its time if known.
    #: `blocks` adds to it as it reads, and ends a block there.
    seams: dict[int, datetime | time | None] = field(default_factory=dict)
