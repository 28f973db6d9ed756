"""The case's messages in the form's words: labels for keys, and percentages for fractions."""

import re
from functools import cache

from decomp.app.fields import TABLES, Field, fields_of, label
from decomp.inputs.readers.source import Source
from decomp.storage.case.schema import Settings

_NUMBER = r"-?\d+(?:\.\d+)?(?:e-\d+)?"
_QUOTED = r"(?<!\w)'[^']*'"  # the user's own text, which stays as it is
_KEY = rf"(`?)\b([a-z]\w*(?:\.\w+)*)\b`?(?: = (true|false|{_NUMBER}|\"[^\"]*\"))?"
_LIMIT = rf"(^|\b(?:above|below|under|least|most|like|write) )({_NUMBER})(?![\d%]|\.\d| M)"
_PHRASES = {
    r"\[\[?(\w+)\]\]?(?: tables?)?": lambda found: (
        label(found[1]) if found[1] in TABLES else found[0]
    ),
    r"this key is missing\. Add it": "this is needed. Fill it in",
    r"Add a table such as": "Add one, such as",
    r"Add that table": "Add that",
    r"^\[\[.* do not start at 0 and rise\..*": "These must start at 0 and rise. Put them in order.",
    r"rise to below 1\.": "rise to below 100%.",
    r"which series of a case it is\.": "what it holds. Choose what to use it as.",
    r"\bdata/": "",
}


def reword(text: str, subject: Field | None = None) -> str:
    """`subject` is the field that the text is about."""
    if subject and subject.unit == "%":
        text = re.sub(_LIMIT, lambda found: f"{found[1]}{100 * float(found[2]):.6g}%", text)
    for pattern, plain in _PHRASES.items():
        text = re.sub(pattern, plain, text)  # type: ignore[call-overload]
    text = re.sub(f"{_QUOTED}|{_KEY}", _labelled, text)
    return re.sub(r"^[a-z]+(?= )", lambda word: word[0].capitalize(), text)


def without_key(error: Exception) -> str:
    """An error's cause and remedy, for the field of its key to show."""
    return str(error).partition(": ")[2]


def named(text: str) -> list[str]:
    """The keys that a message names, in order."""
    return [key for found in re.finditer(f"{_QUOTED}|{_KEY}", text) if (key := _key(found))]


def _key(found: re.Match[str]) -> str:
    """A plain word, such as "price", is a key only where the message sets it apart as one."""
    *path, last = (found[2] or "").split(".")
    apart = path[0] in TABLES if path else found[1] or found[3] or "_" in last
    return last if apart and last in _by_name() else ""


def _labelled(found: re.Match[str]) -> str:
    if not (key := _key(found)):
        return found[0]
    # Messages about a series' file put its keys in backticks.
    own = (field for field in fields_of(Source) if found[1] and field.path == (key,))
    field, value = next(own, _by_name()[key]), found[3]
    if value and field.unit == "%" and re.fullmatch(_NUMBER, value):
        value = f"{100 * float(value):.6g}%"
    value = {"true": "yes", "false": "no"}.get(value, value)
    return f"“{field.label}” = {value}" if value else f"“{field.label}”"


@cache
def _by_name() -> dict[str, Field]:
    models = (Source, Settings, *TABLES.values())
    return {field.path[-1]: field for model in models for field in fields_of(model)}
