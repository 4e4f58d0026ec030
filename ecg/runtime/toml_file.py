"""A TOML file as a pydantic model, with errors that name the file, the line and the key."""

import difflib
import os
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from ..errors import FileError
from ..text import decode_text

Model = TypeVar("Model", bound=BaseModel)

_LARGEST_BYTES = 2**20
_TABLE = re.compile(r"\s*\[+([^\]=,]*)\]+\s*(#.*)?$")
_KEY = re.compile(r"""\s*([\w\s."'-]+?)\s*=""")
_KINDS = {
    "string_type": "text in quotes",
    "int_type": "a whole number",
    "float_type": "a number",
    "bool_type": "true or false",
    "list_type": "a list",
    "dict_type": "a table",
    "model_type": "a table",
}


class TomlTable(BaseModel):
    """The base of a file's model and of its tables: no unknown key, and no `"1"` for `1`."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class InvalidKeyError(ValueError):
    """For a model's validator, to blame one key. `key` is dotted, from that model's own table."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


def load_toml(path: str | os.PathLike[str], model: type[Model], context: Any = None) -> Model:
    """Read a TOML file into `model`.

    A validator's `ValueError` continues a sentence that begins with the key: "is no UUID."

    Args:
        path: The file, in any encoding.
        model: As a rule a `TomlTable`.
        context: Handed to the model's validators.

    Raises:
        FileError: The file cannot be read, is not TOML, or does not fit the model.
    """
    try:
        with Path(path).open("rb") as file:
            # Word processors leave no-break spaces, which TOML does not allow.
            text = decode_text(file.read(_LARGEST_BYTES)).replace("\xa0", " ")
    except OSError as error:
        raise FileError(path, f"cannot be read ({error.strerror or error}).") from error
    lines = _key_lines(text)
    try:
        return model.model_validate(tomllib.loads(text), context=context)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise FileError(path, _syntax_error(str(error), text, lines)) from error
    except ValidationError as error:
        # A newer version explains unknown keys, and a misspelt key explains a missing one.
        first = min(
            error.errors(),
            key=lambda e: (
                e["loc"] != ("version",) or e["type"] == "missing",
                e["type"] != "extra_forbidden",
            ),
        )
        key, problem = _explained(first, model)
        line = lines.get(key) or lines.get(key.rpartition(".")[0], 1)
        raise FileError(path, f"line {line}: {key} {problem}") from None


def _explained(error: ErrorDetails, model: type[BaseModel]) -> tuple[str, str]:
    key = ".".join(part for part in error["loc"] if isinstance(part, str) and "[" not in part)
    kind, given = error["type"], f"{error['input']!r:.40}"
    if isinstance(cause := error.get("ctx", {}).get("error"), ValueError):
        own = cause.key if isinstance(cause, InvalidKeyError) else ""
        return f"{key}.{own}".strip("."), str(cause)
    if kind == "missing":
        return key, "is missing."
    if kind == "extra_forbidden":
        known = list(_keys(model))
        near = difflib.get_close_matches(key, known, 1)
        near = near or [name for name in known if name.split(".")[-1] == key.split(".")[-1]]
        return key, "is not a known key. " + (f"Did you mean {near[0]}?" if near else "Remove it.")
    if kind in _KINDS:
        return key, f"must be {_KINDS[kind]}, not {given}."
    return key, f"is {given}, and {re.sub(r'^[A-Z][a-z]+ should', 'must', error['msg'])}."


def _keys(model: type[BaseModel]) -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield (key := field.alias or name)
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                yield from (f"{key}.{inner}" for inner in _keys(kind))


def _syntax_error(message: str, text: str, lines: dict[str, int]) -> str:
    found = re.search(r" \(at (?:line (\d+).*|end of document)\)", message)
    line = int(found[1]) if found and found[1] else text.rstrip().count("\n") + 1
    earlier = [key for key, at in lines.items() if at <= line]
    key = max(earlier, key=lines.__getitem__, default="the text")
    return (
        f"line {line}: {key} is not valid TOML ({message[: found.start()] if found else message}). "
        "Text needs straight quotes, and each key goes on a line of its own, once."
    )


def _key_lines(text: str) -> dict[str, int]:
    """The line of each table and key. tomllib keeps no positions."""
    lines, prefix = {}, ""
    for number, line in enumerate(text.split("\n"), start=1):
        if found := _TABLE.match(line) or _KEY.match(line):
            name = re.sub(r"""[\s"']""", "", found[1])
            if found.re is _TABLE:
                lines[name], prefix = number, f"{name}."
            else:
                lines[prefix + name] = number
    return lines
