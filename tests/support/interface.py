"""All that a user's program can name: commands and flags, Python names, and the C header.

To add what is new to the record that later versions are held to:

    PYTHONPATH=tests python tests/support/interface.py
"""

import inspect
import re
from collections import ChainMap
from pathlib import Path

import typer

import qrstkit
from qrstkit.boards.codegen.generate import library_sources
from qrstkit.cli.main import app

ROOT = Path(__file__).parents[2]
RECORD = ROOT / "tests" / "compatibility" / "interface.txt"


def commands(command=None, words=("qrstkit",)):
    """Each command by its words."""
    command = command or typer.main.get_command(app)
    if not getattr(command, "commands", None):
        yield words, command
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, (*words, name))


def _flags():
    for words, command in commands():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        yield from (f"{' '.join(words)} argument {n}" for n in range(len(arguments)))
        for option in (p for p in command.params if p not in arguments):
            yield from (f"{' '.join(words)} {flag}" for flag in option.opts + option.secondary_opts)
        yield " ".join(words)


def _python(name, thing):
    yield name
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return
    if inspect.isfunction(thing) or inspect.isclass(thing):
        for n, parameter in enumerate(inspect.signature(thing).parameters.values()):
            place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else n
            yield f"{name}({parameter.name}: {place})"
    if inspect.isclass(thing):
        bases = [base for base in thing.__mro__ if base.__module__.startswith("qrstkit")]
        for member, value in ChainMap(*map(vars, bases)).items():
            if not member.startswith("_") and inspect.isfunction(value):
                yield from _python(f"{name}.{member}", value)
            elif not member.startswith("_") and isinstance(value, property):
                yield f"{name}.{member}"


def _c_header():
    header = re.sub(
        r"/\*.*?\*/", "", library_sources(qrstkit.load_model())["qrstkit.h"], flags=re.S
    )
    yield from (
        " ".join(f"C {found}".split())
        for found in re.findall(r"^\w[\w *]*qrst_\w+\([^;]*\)", header, re.M)
    )
    yield from (f"C {name} = {value}" for name, value in re.findall(r"(QRST_\w+) = (\d+)", header))
    yield from (f"C {name}" for name in re.findall(r"#define (QRST_\w+)", header))
    for body, name in re.findall(
        r"typedef struct \{([^{}]*)\} (qrst_(?:result|settings|\w*event)_t);", header
    ):
        for declaration in filter(str.strip, body.split(";")):
            kind, members = declaration.split(maxsplit=1)
            yield from (f"C {name}: {kind} {member.strip()}" for member in members.split(","))


def present_interface():
    lines = {*_flags(), *_c_header()}
    for name in qrstkit.__all__:
        lines.update(_python(f"qrstkit.{name}", getattr(qrstkit, name)))
    return lines


def recorded_interface():
    return set(RECORD.read_text("utf-8").splitlines())


if __name__ == "__main__":
    earlier = recorded_interface() if RECORD.exists() else set()
    RECORD.write_text("\n".join(sorted(earlier | present_interface())) + "\n", "utf-8")
