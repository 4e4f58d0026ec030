"""The table of currents, and a user's replacements for some of them."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, create_model, model_validator

from ...ecg.runtime.toml_file import TomlTable, load_toml

CURRENTS_FILE = Path(__file__).with_name("currents.toml")
#: The bases of the values that were not read in a maker's document, by us or by others.
UNVERIFIED = ("unchecked", "assumed")

_USER_BASIS = "yours"


@dataclass(frozen=True)
class Current:
    """One row of the table."""

    #: In µA if its key ends in `_ua`, and in µC each time if it ends in `_uc`.
    value: float
    #: "data sheet", "second hand", "unchecked", "assumed", or "yours" for a replaced value.
    basis: str
    source: str


#: By `table.key`, such as `nrf52840.sleep_ua`.
Currents = Mapping[str, Current]


class _Row(TomlTable):
    value: Annotated[float, Field(ge=0)]
    basis: str | None = None
    source: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_number(cls, row: object) -> object:
        return row if isinstance(row, dict) else {"value": row}


def load_currents(path: str | os.PathLike[str] | None = None) -> Currents:
    """Read the shipped table of currents, and replace the values that a user's file gives.

    Args:
        path: A TOML file with some of the tables and keys of `CURRENTS_FILE`. Each value is a
            number, or a table with `value` and optionally `source`, as in a copy of that file.

    Raises:
        FileError: The file cannot be read, a key is unknown, or a value is no number from 0 up.
    """
    shipped = tomllib.loads(CURRENTS_FILE.read_text("utf-8"))
    currents = {
        f"{table}.{key}": Current(**row)
        for table, rows in shipped.items()
        for key, row in rows.items()
    }
    if path is None:
        return currents
    tables = {table: _table(table, dict.fromkeys(rows, _Row)) for table, rows in shipped.items()}
    given = load_toml(path, _table("currents", tables)).model_dump(exclude_unset=True)
    for table, rows in given.items():
        for key, row in rows.items():
            if row != shipped[table][key]:
                source = row.get("source")
                if source in (None, shipped[table][key]["source"]):
                    source = os.fspath(path)
                currents[f"{table}.{key}"] = Current(row["value"], _USER_BASIS, source)
    return currents


def _table(name: str, kinds: Mapping[str, type[TomlTable]]) -> type[TomlTable]:
    """The model of a table in which each of these keys is optional."""
    fields: dict[str, Any] = {key: (kind | None, None) for key, kind in kinds.items()}
    return create_model(name, __base__=TomlTable, **fields)
