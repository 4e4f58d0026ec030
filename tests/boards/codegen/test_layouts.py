"""The libraries for other build systems. The board is this computer, with a few lines of core."""

import json
from pathlib import Path
from xml.etree import ElementTree

import pytest

from qrstkit import load_model
from qrstkit.boards.export import export_library, read_export
from support.commands import qrstkit
from support.programs import STRICT, run

SKETCH = "examples/QrstAngle/QrstAngle.ino"
ADC = "rate=256,count=0.7326uV,min=0,max=4095"
CORE = {
    "Arduino.h": """#pragma once
#include <stdio.h>
struct Port {
    void begin(long) {}
    void print(const char *text) { fputs(text, stdout); }
    void print(int number) { printf("%d", number); }
    void println(const char *text) { puts(text); }
};
extern Port Serial;
unsigned long micros();
void setup();
void loop();
""",
    # 25 s, in which the 32 bits of the clock wrap around.
    "main.cpp": """#include "Arduino.h"
Port Serial;
static unsigned now = 0u - 5000000;
unsigned long micros() { return now; }
int main() {
    setup();
    for (int i = 0; i < 250000; i++, now += 100) loop();
}
""",
}
COMPILE = f'{" ".join(STRICT)} -c {{includes}} "{{source_file}}" -o "{{object_file}}"'
PLATFORM = {
    "boards.txt": "computer.name=Computer\ncomputer.build.core=core\ncomputer.build.board=PC\n",
    "platform.txt": f"""name=Computer
version=1.0.0
recipe.c.o.pattern=gcc -std=gnu11 {COMPILE}
recipe.cpp.o.pattern=g++ -std=gnu++11 {COMPILE}
recipe.preproc.macros=g++ -w -x c++ -E -CC {{includes}} "{{source_file}}" -o "{{preprocessed_file_path}}"
recipe.ar.pattern=ar rcs "{{archive_file_path}}" "{{object_file}}"
recipe.c.combine.pattern=g++ {{object_files}} "{{build.path}}/{{archive_file}}" -o "{{build.path}}/run"
""",  # noqa: E501
    **{f"cores/core/{name}": text for name, text in CORE.items()},
}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def assert_prints_two_windows(program):
    first, *windows = run(program).splitlines()
    assert first == "self-test passed"
    assert [line.split(",")[0] for line in windows] == ["ok: 75 bpm"] * 2
    assert all(line.endswith(" degrees") for line in windows)


def test_arduinos_builder_compiles_the_sketch(tmp_path, tool):
    library = tmp_path / "libraries/limb_qrstkit"
    options = ("--format", "arduino", "--model", "limb", "--prefix", "limb", "--adc", ADC)
    assert qrstkit("export", library, *options, "--link").status == 0
    write(tmp_path / "hardware/test/computer", PLATFORM)
    (tmp_path / "build").mkdir()
    builder = Path(tool("arduino-builder"))
    command = [builder, "-hardware", "/usr/share/arduino-builder", "-hardware", "hardware"]
    command += ["-tools", "hardware", "-libraries", "libraries", "-fqbn", "test:computer:computer"]
    printed = run(*command, "-build-path", tmp_path / "build", library / SKETCH, cwd=tmp_path)
    assert "WARNING" not in printed
    assert_prints_two_windows(tmp_path / "build/run")

    lines = (library / "library.properties").read_text().splitlines()
    fields = dict(line.split("=", 1) for line in lines)
    required = ("name", "version", "author", "maintainer", "sentence", "paragraph", "url")
    assert all(fields[key] for key in required)
    assert (fields["name"], fields["includes"]) == ("limb_qrstkit", "limb_qrstkit.h")
    assert {path.stem for path in library.glob("src/*.h")} == {"limb_qrstkit", "limb_qrstkit_link"}
    assert "qrstkit.h" in read_export(library).sources


def test_the_platformio_library_builds_as_its_manifest_says(tmp_path, tool):
    library = tmp_path / "lib"
    export_library(load_model(), library, format="platformio")
    manifest = json.loads((library / "library.json").read_text())
    assert manifest["name"] == "qrstkit" and len(manifest["description"]) <= 255
    include, source = (library / manifest["build"][key] for key in ("includeDir", "srcDir"))
    assert manifest["headers"] == [path.name for path in include.iterdir()]
    (example,) = manifest["examples"]
    write(tmp_path, CORE)
    flags = [*STRICT, "-I.", f"-I{include}", f"-I{source}"]
    run(tool("gcc"), *flags, "-c", *source.rglob("*.c"), cwd=tmp_path)
    sketch = library / example["base"] / example["files"][0]
    run(tool("g++"), *flags, *tmp_path.glob("*.o"), "main.cpp", "-xc++", sketch, cwd=tmp_path)
    assert_prints_two_windows(tmp_path / "a.out")


# As much of ESP-IDF's build system as a project and its components see.
ESP_IDF = {
    "tools/cmake/project.cmake": """
function(idf_component_register)
    cmake_parse_arguments(ARG "" "" "SRCS;INCLUDE_DIRS" ${ARGN})
    add_library(${COMPONENT_LIB} ${ARG_SRCS})
    target_include_directories(${COMPONENT_LIB} PUBLIC ${ARG_INCLUDE_DIRS})
endfunction()
macro(project name)
    _project(${name} C)
    set(COMPONENT_LIB component)
    add_subdirectory(${EXTRA_COMPONENT_DIRS} component)
    set(COMPONENT_LIB main)
    add_subdirectory(main)
    target_link_libraries(main component)
    add_executable(run $ENV{IDF_PATH}/start.c)
    target_link_libraries(run main)
endmacro()
""",
    "start.c": "void app_main(void);\nint main(void) { app_main(); }\n",
}


def assert_prints_three_windows(program):
    first, *windows = run(program).splitlines()
    assert first.startswith("self-test passed")
    assert [line.split(",")[0] for line in windows] == ["ok: 75 bpm"] * 3


def test_the_esp_idf_example_finds_the_component_and_runs(tmp_path, tool, monkeypatch):
    options = ("--format", "esp-idf", "--model", "none", "--leads", "I,II", "--prefix", "two")
    assert qrstkit("export", tmp_path / "lib", *options).status == 0
    write(tmp_path / "idf", ESP_IDF)
    monkeypatch.setenv("IDF_PATH", str(tmp_path / "idf"))
    run(tool("cmake"), "-S", "lib/examples/angle", "-B", "build", cwd=tmp_path)
    run("cmake", "--build", "build", cwd=tmp_path)
    assert_prints_three_windows(tmp_path / "build/run")


def test_the_cmsis_pack_builds_from_the_files_that_it_lists(tmp_path, tool):
    written = export_library("four-electrode", tmp_path, format="cmsis-pack", prefix="four")
    (description,) = tmp_path.glob("*.pdsc")
    pack = ElementTree.parse(description)
    assert description.name == f"{pack.findtext('vendor')}.{pack.findtext('name')}.pdsc"
    files = {tmp_path / file.get("name"): file.get("category") for file in pack.iter("file")}
    assert {path for path in written if path.suffix in (".c", ".h")} < set(files) < set(written)
    assert [path.name for path in files if files[path] == "header"] == ["four_qrstkit.h"]
    sources = [path for path in files if files[path] == "sourceC"]
    run(tool("gcc"), "-std=c99", *STRICT, "-Iinclude", *sources, cwd=tmp_path)
    assert_prints_three_windows(tmp_path / "a.out")


def test_another_format_replaces_the_last_export(tmp_path):
    export_library(load_model(), tmp_path, prefix="old")
    files = export_library(load_model(), tmp_path, format="arduino")
    assert {path for path in tmp_path.rglob("*") if path.is_file()} == set(files)
    assert not (tmp_path / "zephyr").exists()


@pytest.mark.parametrize("name", ["keil", ""])
def test_a_bad_format_gets_one_line_and_writes_nothing(tmp_path, name):
    done = qrstkit("export", tmp_path / "lib", "--format", name)
    assert (done.status, len(done.err.splitlines())) == (2, 1)
    assert "Choose from cmake, arduino, platformio, esp-idf, cmsis-pack" in done.err
    assert not (tmp_path / "lib").exists()
