"""The folder layouts of an exported library: one for each build system."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from ...ecg.errors import QrstkitError

_SKETCH = "examples/QrstAngle/QrstAngle.ino"


@dataclass(frozen=True)
class Layout:
    public_headers: str
    #: Some build systems put `src/` on the user's include path, where a name such as
    #: constants.h could hide one of the user's own. There these go into a folder below it.
    private_headers: str
    cpp_suffix: str
    #: For `model.tflite`.
    extras: str
    #: Further files, each with its template in `templates/export/`. A path may hold {package}.
    templates: Mapping[str, str]

    def place(self, sources: Mapping[str, str]) -> dict[str, str]:
        """Return the library's sources by their paths in this layout."""
        private = {name for name in sources if name.endswith(".h") and not is_public_header(name)}
        below_src = self.private_headers.removeprefix("src/")

        def include(match: re.Match[str]) -> str:
            return f'#include "{below_src}{match[1]}"' if match[1] in private else match[0]

        placed = {}
        for name, text in sorted(sources.items()):
            if name.endswith(".h"):
                folder = self.private_headers if name in private else self.public_headers
                placed[folder + name] = text
            else:
                path = "src/" + re.sub(r"\.cc$", self.cpp_suffix, name)
                placed[path] = re.sub(r'#include "([^"]+)"', include, text)
        return placed


def _same_names(*names: str) -> dict[str, str]:
    return {name: name for name in names}


_ZEPHYR = ("zephyr/module.yml", "zephyr/Kconfig", "zephyr/CMakeLists.txt")
_CMAKE = _same_names("CMakeLists.txt", "example/main.c", *_ZEPHYR)
_ESP_IDF = {
    "CMakeLists.txt": "esp-idf/component.cmake",
    "idf_component.yml": "esp-idf/idf_component.yml",
    "examples/angle/CMakeLists.txt": "esp-idf/project.cmake",
    "examples/angle/main/CMakeLists.txt": "esp-idf/main.cmake",
    "examples/angle/main/main.c": "example/main.c",
}
# A pack's description must be named VENDOR.NAME.pdsc.
_PACK = {"{package}.{package}.pdsc": "pack.pdsc", **_same_names("example/main.c")}
LAYOUTS = {
    "cmake": Layout("include/", "src/", ".cc", "", _CMAKE),
    "arduino": Layout(
        "src/", "src/internal/", ".cpp", "extras/", _same_names("library.properties", _SKETCH)
    ),
    "platformio": Layout(
        "include/", "src/internal/", ".cpp", "", _same_names("library.json", _SKETCH)
    ),
    "esp-idf": Layout("include/", "src/", ".cc", "", _ESP_IDF),
    "cmsis-pack": Layout("include/", "src/internal/", ".cpp", "", _PACK),
}


def find_layout(name: str) -> Layout:
    """Look up a layout by the name that `--format` takes.

    Raises:
        QrstkitError: There is no such layout.
    """
    if name not in LAYOUTS:
        raise QrstkitError(f"no format {name}. Choose from {', '.join(LAYOUTS)}.")
    return LAYOUTS[name]


def is_public_header(name: str) -> bool:
    """Whether users include this file: qrstkit.h, and any qrstkit_*.h."""
    return name.startswith("qrstkit") and name.endswith(".h")
