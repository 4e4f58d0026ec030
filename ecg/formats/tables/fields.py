"""A line as a board prints it: labels, values and marks. Files and streams are read alike."""

import re

# The Arduino plotter's form, `name:value`. A name's later words begin with a letter too.
_LABEL = r"(?:(?!(?:nan|inf|ovf)\b)[a-z][\w-]* ){0,2}[a-z][\w-]*(?: ?[(\[][^()\[\]]{1,12}[)\]])?"
_FIELD = re.compile(rf"""(?:(?<![\w.])({_LABEL})\s*[:=][\s"']*)?([^\s,;"']*)""", re.IGNORECASE)
# How MicroPython prints a tuple or a list.
_BRACKETED = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*")
# Arduino prints `ovf` for a float that is too large. Three signs or more are a rule.
_MARK = re.compile(r"[-!?*+=<>~^./\\@$&—–−]{1,2}|ovf", re.IGNORECASE)


def labelled_fields(line: str) -> list[tuple[str, str]]:
    """Each value of a line such as `I : 5, II=7`, after its label or an empty one."""
    text = bracketed[1] if (bracketed := _BRACKETED.fullmatch(line)) else line
    # The arrow follows the time at which Arduino's serial monitor received the line.
    return [(label, value) for label, value in _FIELD.findall(text) if value not in ("", "->")]


def is_mark(text: str) -> bool:
    """Whether a line or a cell is a sign in a sample's place, as `!` for a lead that is off."""
    return bool(_MARK.fullmatch(text.strip()))
