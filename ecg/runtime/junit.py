"""JUnit XML, the report of passed and failed checks that CI servers display."""

import logging
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from xml.etree import ElementTree

from ..errors import FileError
from .outputs import write_output

# XML 1.0 has no way to write these, and a file's name may hold any of them.
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class JUnitCase:
    """One check. It passed unless `error`, `failure` or `skipped` holds a message."""

    name: str
    #: CI servers group cases by it. Default: the suite's name.
    classname: str = ""
    #: The comparison was made, and found a difference.
    failure: str | None = None
    #: The comparison could not be made, as with an unreadable file or a crash.
    error: str | None = None
    #: There was nothing to compare.
    skipped: str | None = None
    #: Free text, shown with the case.
    output: str = ""


def file_error_cases(errors: Iterable[FileError]) -> list[JUnitCase]:
    """Make a case of each file that could not be used, as `Batch.errors` lists them."""
    return [JUnitCase(str(error.path), error=error.cause) for error in errors]


def write_junit(
    path: str | os.PathLike[str],
    suite: str,
    cases: Iterable[JUnitCase],
    properties: Mapping[str, object] | None = None,
) -> None:
    """Write one test suite as a JUnit XML file, atomically.

    Args:
        path: The file to write.
        suite: The suite's name, such as "qrstkit.verify".
        cases: The checks, in the order to show them.
        properties: Facts about the whole run, such as the model's hash.

    Raises:
        FileError: The file cannot be written, or is there and is no JUnit file of qrstkit's.
    """
    root = ElementTree.Element("testsuites")
    element = _add(root, "testsuite", name=suite)
    if properties:
        parent = _add(element, "properties")
        for name, value in properties.items():
            _add(parent, "property", name=name, value=str(value))
    for case in cases:
        parent = _add(element, "testcase", name=case.name, classname=case.classname or suite)
        outcomes = {"error": case.error, "failure": case.failure, "skipped": case.skipped}
        for tag, message in outcomes.items():
            if message is not None:
                _add(parent, tag, message, message=message)
                break
        if case.output:
            _add(parent, "system-out", case.output)
    totals = {"tests": "testcase", "failures": "*/failure", "errors": "*/error"}
    for attribute, pattern in totals.items():
        for holder in (root, element):
            holder.set(attribute, str(len(element.findall(pattern))))
    element.set("skipped", str(len(element.findall("*/skipped"))))
    ElementTree.indent(root)
    write_output(path, ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n")
    _log.info("Wrote %s.", path)


def _add(
    parent: ElementTree.Element, tag: str, text: str | None = None, **attributes: str
) -> ElementTree.Element:
    clean = {name: _NOT_XML.sub("?", value) for name, value in attributes.items()}
    element = ElementTree.SubElement(parent, tag, clean)
    element.text = text and _NOT_XML.sub("?", text)
    return element
