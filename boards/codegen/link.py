"""The sources of `export --link`: the wire protocol as a module for a user's own firmware."""

import re
from pathlib import Path

from .generate import render

_BOARDS = Path(__file__).parent.parent
_LINK, _WIRE, _APP = (_BOARDS / "firmware" / name for name in ("link", "wire", "app"))
_HOST = _BOARDS / "definitions" / "host"
#: What the link shares with qrstkit's own firmware.
_SHARED = (
    *(f"{name}.{suffix}" for name in ("crc", "frames", "messages", "streamer") for suffix in "ch"),
    "ring.h",
)


def link_sources() -> dict[str, str]:
    """Return the text of each file by its name. `qrstkit_link.h` is the one that users include.

    The shared files and their functions are renamed, so that neither clashes with a user's own.
    """
    shared = {name: (_WIRE / name).read_text("utf-8") for name in _SHARED}
    # Every source includes this one.
    shared["crc.h"] = f"#define WIRE_SMALL\n{shared['crc.h']}"
    own = {path.name: path.read_text("utf-8") for path in sorted(_LINK.glob("*.[ch]"))}
    headers = "".join(text for name, text in shared.items() if name.endswith(".h"))
    functions = re.findall(r"^(?!static|typedef)\w[\w *]*?(\w+)\(", headers, re.MULTILINE)
    function = re.compile(rf"\b({'|'.join(functions)})(?=\()")
    include = re.compile(rf'(?<=#include ")({"|".join(map(re.escape, _SHARED))})')
    sources = {f"link_{name}": text for name, text in shared.items()} | own
    return {
        name: include.sub(r"link_\1", function.sub(r"qrst_wire_\1", text))
        for name, text in sources.items()
    }


def link_example() -> dict[str, str]:
    """Return the files of `qrstkit_link_example`, by their paths in an exported folder."""
    parts = [
        *(_HOST / f"platform.{suffix}" for suffix in "ch"),
        *(_APP / f"test_signal.{suffix}" for suffix in "ch"),
    ]
    files = {f"example/{path.name}": path.read_text("utf-8") for path in parts}
    return files | {"example/link_example.c": render("export/example/link.c")}
