"""Parse a cart's XML within limits. No entity is expanded, and no DTD or other file is opened."""

import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ...errors import FileError
from ...limits import MAX_XML_BYTES, MAX_XML_DEPTH, MAX_XML_ELEMENTS, check_limit
from ...text import decode_text, start_of
from ..channels import raise_unless_damage

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

_START_BYTES = 1 << 14
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f]|&#(?:x0*1?[\da-fA-F]|0*(?:[12]?\d|3[01]));")
_NUMBER = re.compile(r"[-+]?(?:\d{1,12}[.,]?\d{0,20}|[.,]\d{1,20})(?:[eE][-+]?0*\d)?")


def locate_element(path: Path, name: str) -> Path | None:
    """`path` if it is XML with an element of this name, in any namespace, near its start."""
    if not path.is_file():
        return None
    start = decode_text(start_of(path, _START_BYTES))
    found = start.lstrip().startswith("<") and re.search(
        rf"<(?:!DOCTYPE\s+|\w+:)?{name}[\s>\[]", start
    )
    return path if found else None


@dataclass(frozen=True)
class XmlFile:
    """A file that is being read. `remedy` ends each of its errors."""

    path: Path
    remedy: str

    def error(self, cause: str) -> FileError:
        """Make the error for `cause`, which has no full stop."""
        return FileError(self.path, f"{cause}. {self.remedy}")

    def parse(self) -> "Element":
        """The root element, with the namespaces taken off all tags."""
        from defusedxml import DefusedXmlException
        from defusedxml.ElementTree import ParseError, iterparse

        path = self.path
        check_limit(path, path.stat().st_size, MAX_XML_BYTES, "bytes", "Export one ECG to a file.")
        # Exports declare one encoding and use another, and leave control characters in free text.
        text = re.sub(r"\A<\?xml[^>]*>", "", decode_text(path.read_bytes()).lstrip())
        text = _CONTROL.sub("", text)
        depth = 0
        try:
            events = iterparse(io.StringIO(text), ("start", "end"))
            for count, (event, element) in enumerate(events):
                depth += 1 if event == "start" else -1
                check_limit(path, depth, MAX_XML_DEPTH, "levels of XML elements", self.remedy)
                check_limit(path, count // 2, MAX_XML_ELEMENTS, "XML elements", self.remedy)
                element.tag = element.tag.rpartition("}")[2]
        except DefusedXmlException:
            raise self.error("declares XML entities, which are never read") from None
        except ParseError as error:
            raise_unless_damage(error)
            raise self.error(f"is truncated or damaged XML ({error})") from None
        return element

    def number(self, text: str | None, what: str, default: float | None = None) -> float:
        """`text` as a number, with a decimal point or comma. Without a default it must be there."""
        text = (text or "").strip()
        if not text and default is not None:
            return default
        if not _NUMBER.fullmatch(text):
            raise self.error(f"its {what} is {text[:40]!r}, which is no number")
        return float(text.replace(",", "."))


def text_of(parent: "Element", path: str) -> str:
    """The text of the first element at `path`, or nothing."""
    return (parent.findtext(path) or "").strip()


def lenient_number(text: str | None) -> float:
    """A number that is not worth refusing a file for, such as a filter's corner; else 0."""
    text = (text or "").strip()
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else 0.0
