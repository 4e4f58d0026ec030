import inspect
import re
import typing
from pathlib import Path
from pkgutil import resolve_name

import pytest

import qrstkit
from support.interface import present_interface, recorded_interface
from support.manual import PAGES, ROOT

FUNCTIONS = [name for name in qrstkit.__all__ if inspect.isfunction(getattr(qrstkit, name))]


def classes_in(hint):
    for part in hint if isinstance(hint, list) else typing.get_args(hint):
        yield from classes_in(part)
    hint = typing.get_origin(hint) or hint
    if inspect.isclass(hint) and hint.__module__.startswith("qrstkit"):
        yield hint


def test_nothing_that_a_program_could_use_has_gone_or_moved():
    assert sorted(recorded_interface() - present_interface()) == []


def test_what_is_new_is_on_record():
    new = sorted(present_interface() - recorded_interface())
    assert new == [], "record it with: PYTHONPATH=tests python tests/support/interface.py"


def test_the_paths_that_a_released_manual_gave_still_import():
    for path in Path(__file__).with_name("released_paths.txt").read_text().split():
        thing = resolve_name(path)
        if (name := path.rpartition(".")[2]) in qrstkit.__all__:
            assert thing is getattr(qrstkit, name)


def test_the_manual_and_the_examples_show_only_names_of_the_package_itself():
    text = "".join(path.read_text("utf-8") for path in [*PAGES, *ROOT.glob("examples/*.py")])
    assert re.findall(r"from qrstkit\.\S+|import qrstkit\.\S+", text) == []
    shown = set(re.findall(r"\bqrstkit\.(\w+)", text)) - {"h", "json"}
    assert "replay" in shown
    assert shown - set(qrstkit.__all__) == set()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_takes_and_returns_public_types_and_a_model_in_any_form(name):
    hints = typing.get_type_hints(getattr(qrstkit, name))
    for parameter, hint in hints.items():
        classes = list(classes_in(hint))
        assert [c for c in classes if getattr(qrstkit, c.__name__, None) is not c] == []
        if parameter != "return" and qrstkit.Bundle in classes:
            assert str in typing.get_args(hint), parameter
