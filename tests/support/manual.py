"""The commands and programs that a page of the manual shows, in its order."""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

_BLOCKS = re.compile(r"^```(\w*)\n(.*?)^```$|^((?: {4}[^\n]*\n)+)", re.M | re.S)


@dataclass(frozen=True)
class Step:
    text: str
    #: The arguments of a command, or None for a Python program.
    arguments: list[str] | None = None


def steps_of(page):
    for language, fenced, indented in _BLOCKS.findall(page.read_text("utf-8")):
        if language == "python":
            yield Step(fenced)
        elif not language:
            for line in (fenced or indented).replace("\\\n", " ").splitlines():
                if re.match(r"\s*(\.venv/bin/)?qrstkit ", line):
                    yield Step(line.strip(), shlex.split(line, comments=True)[1:])


def anchors_of(page):
    """As GitHub makes them from headings."""
    text = re.sub(r"^```.*?^```$", "", page.read_text("utf-8"), flags=re.M | re.S)
    headings = re.findall(r"^#+ (.*)$", text, re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
