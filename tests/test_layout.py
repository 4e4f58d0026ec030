"""What keeps the package readable, beyond the order of its folders that import-linter holds."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter

from qrstkit import synthetic_ecg
from support.commands import qrstkit, write_record
from support.interface import commands
from support.manual import ROOT

FILES = {
    ".".join(("qrstkit", *path.relative_to(ROOT).with_suffix("").parts)).removesuffix(
        ".__init__"
    ): path
    for init in ROOT.glob("*/__init__.py")
    for path in init.parent.rglob("*.py")
}


def imports_of(name, path):
    package = name.split(".") if path.name == "__init__.py" else name.split(".")[:-1]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = ".".join(filter(None, [*package[: len(package) - node.level + 1], node.module]))
            yield from (
                f"{base}.{a.name}" if f"{base}.{a.name}" in FILES else base for a in node.names
            )


def test_no_files_import_each_other_in_a_cycle():
    graph = {name: set(imports_of(name, path)) for name, path in FILES.items()}
    assert "qrstkit.ecg.errors" in graph["qrstkit.cli.main"]
    TopologicalSorter(graph).prepare()


def test_every_folder_says_what_it_is_for():
    inits = (path for path in FILES.values() if path.name == "__init__.py")
    assert [p for p in inits if not ast.get_docstring(ast.parse(p.read_text("utf-8")))] == []


def test_no_folder_has_over_18_modules():
    modules = Counter(path.parent for path in FILES.values() if path.name != "__init__.py")
    assert max(modules.values()) <= 18, modules.most_common(1)


def test_each_commands_help_is_in_words_and_has_an_example_with_its_own_flags():
    listed = qrstkit("--help").out
    for (_, *words), command in commands():
        shown = qrstkit(*words, "--help").out
        assert re.search(rf"^  {' '.join(words)} ", listed, re.M)
        assert not re.search(r"<[\w \[\]]+>", shown), shown
        assert "[[" not in shown, shown
        assert all(parameter.help for parameter in command.params), words
        example = shown.partition("\nExample\n")[2].split()
        assert example[: len(words) + 1] == ["qrstkit", *words]
        flags = {flag for parameter in command.params for flag in parameter.opts}
        assert {word for word in example if word.startswith("--")} <= flags


def test_verbose_shows_the_debug_log_from_either_side_of_the_command(tmp_path):
    record = write_record(tmp_path, "a", synthetic_ecg().recording)
    assert "debug" not in qrstkit("measure", record).err
    for arguments in (("--verbose", "measure", record), ("measure", record, "--verbose")):
        assert qrstkit(*arguments).err.count("debug: ecg.runtime.batch: Measuring") == 1
