"""What the manual shows is run as it is shown, but for less time."""

import re
from contextlib import ExitStack
from functools import cache

import pytest

from qrstkit import example_recording, load_model
from qrstkit.device_sim.digitising import digitise
from support.commands import qrstkit
from support.interface import commands
from support.manual import PAGES, anchors_of, steps_of
from support.patches import counts_file, host_firmware, virtual_patch
from support.stand_ins import provide

COMMANDS = {words[1:]: command for words, command in commands()}
#: These need hardware, a download or a built TFLite Micro. Only their flags are checked.
NOT_RUN = re.compile(r"/dev/tty|COM5|ble://|qrstkit (flash|devices|data get)|--tflm DIR")
#: A virtual patch on a free port is started in place of the page's, which runs until it is stopped.
PATCH = "socket://127.0.0.1:5555"
SHORTER = {
    ("train",): "--epochs 2",
    ("search",): "--epochs 1 --trials 1",
    ("verify",): "--limit 3",
    ("stream",): "--seconds 20 --timeout 120",
    ("validate",): "--windows 1 --timeout 120",
    ("leads", "fit"): "--steps 3 --limit 30",
    ("leads", "rank"): "--steps 3 --limit 30",
    ("leads", "sample-size"): "--subjects 40",
    ("change", "fit"): "--restarts 2",
}
OUTPUT_FLAGS = ("--out", "--record")


def command_of(arguments):
    (words,) = (words for words in COMMANDS if tuple(arguments[: len(words)]) == words)
    return words, {flag for option in COMMANDS[words].params for flag in option.opts}


@pytest.fixture
def patch(tmp_path_factory):
    with ExitStack() as stack:

        @cache
        def start():
            bundle = load_model()
            counts = digitise(example_recording(), bundle.leads)
            played = counts_file(tmp_path_factory.mktemp("patch"), counts)
            return stack.enter_context(virtual_patch(host_firmware(bundle), *played))

        yield start


def run_command(step, dataset, patch):
    words, flags = command_of(step.arguments)
    assert {word for word in step.arguments if word.startswith("--")} <= flags, step.text
    if NOT_RUN.search(step.text) or words == ("virtual-patch",):
        return
    for before, word in zip(["", *step.arguments], step.arguments, strict=False):
        if before not in OUTPUT_FLAGS:
            provide(word, dataset, patch)
    arguments = [patch() if word == PATCH else word for word in step.arguments]
    arguments += SHORTER.get(words, "").split() + ["--jobs", "1"] * ("--jobs" in flags)
    done = qrstkit(*arguments)
    assert done.status == 0, f"{step.text}\n{done.err}"


def run_program(step, patch):
    text = step.text.replace("seconds=60", "seconds=10")
    names = {"__name__": "__main__"}
    exec(re.sub(r'"(/dev/ttyACM0|ble://my-patch)"', lambda _: repr(patch()), text), names)
    for name in filter(lambda name: name.startswith("test_"), names):
        names[name]()


@pytest.mark.parametrize("page", [p for p in PAGES if any(steps_of(p))], ids=lambda p: p.name)
def test_a_reader_can_follow_the_page(page, dataset, patch, tool, tmp_path, monkeypatch):
    pytest.importorskip("tensorflow")
    tool("gcc")
    monkeypatch.chdir(tmp_path)
    for step in steps_of(page):
        if step.arguments:
            run_command(step, dataset, patch)
        else:
            # A program starts in an empty folder, as far as its outputs go.
            for output in tmp_path.glob("night.*"):
                output.unlink()
            run_program(step, patch)


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors_of(target)):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page_and_the_manual_names_every_command():
    readme, *pages = PAGES
    assert [p.name for p in pages if f"(docs/{p.name})" not in readme.read_text("utf-8")] == []
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    named = r"(qrstkit |`){}\b"
    assert [
        words for words in COMMANDS if not re.search(named.format(" ".join(words)), manual)
    ] == []
