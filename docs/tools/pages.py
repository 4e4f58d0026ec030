"""A MkDocs hook for the pages that come from the code: the commands, the API and the front page."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

import typer
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files

import qrstkit
from qrstkit.cli.help import commands_of, parameters_of, summary_of, usage_of
from qrstkit.cli.main import app

ROOT = Path(__file__).parents[2]

_SOURCES = tempfile.TemporaryDirectory(prefix="qrstkit-docs-")


@event_priority(100)
def on_config(config: Any) -> None:
    """Show mkdocstrings the package under its own name, whatever the checkout is called."""
    package = Path(_SOURCES.name, "qrstkit")
    package.mkdir(exist_ok=True)
    shutil.copy(ROOT / "__init__.pyi", package / "__init__.py")
    for folder in (path.parent for path in ROOT.glob("*/__init__.py")):
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(folder, package / folder.name, ignore=ignore, dirs_exist_ok=True)
    config.plugins["mkdocstrings"].config.handlers["python"]["paths"] = [_SOURCES.name]


def on_files(files: Files, config: Any) -> Files:
    pages = {
        "index.md": _from_root("README.md"),
        "contributing.md": _from_root("CONTRIBUTING.md"),
        "changelog.md": _from_root("CHANGELOG.md"),
        "commands.md": _commands(),
        "api-reference.md": _api(),
    }
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return markdown.replace("](../CHANGELOG.md", "](changelog.md")


def _from_root(name: str) -> str:
    text = (ROOT / name).read_text("utf-8")
    text = text.replace("[examples/](examples)", "`examples/`")
    return (
        text.replace("](docs/", "](")
        .replace("](CONTRIBUTING.md", "](contributing.md")
        .replace("](CHANGELOG.md", "](changelog.md")
    )


def _commands() -> str:
    lines = [
        "# Commands",
        "The exit status is 0 when the work is done, refused windows included; 1 when a comparison "
        "fails; and 2 for bad input. Results go to stdout, and messages to stderr.",
    ]
    for name, command in sorted(commands_of(typer.main.get_command(app))):
        lines += [f"## {name}", summary_of(command)]
        lines.append(f"```\nqrstkit {name} {' '.join(usage_of(command))}\n{command.epilog}\n```")
        rows = [row for section in parameters_of(command).values() for row in section]
        table = "".join(f"\n| `{typed}` | {meaning} |" for typed, meaning in rows)
        lines.append(f"| | |\n|---|---|{table}")
    return "\n\n".join(lines)


def _api() -> str:
    ordered = (f"qrstkit.{name}" for name in sorted(qrstkit.__all__, key=str.casefold))
    return "\n\n".join(["# Functions and classes", *(f"::: {name}" for name in ordered)])
