"""What a project's files suggest: the guesses of `decomp init`, by the keys of the form."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from decomp.app.fields import PAIRS, ROWS, SEVERAL, TABLES
from decomp.base.errors import InputError
from decomp.base.plain import plain
from decomp.inputs.currency import meanings
from decomp.inputs.draft.case import Draft, draft_case
from decomp.inputs.draft.downloads import Download, find_downloads
from decomp.inputs.draft.series import Series
from decomp.inputs.draft.text import GUESS, case_text
from decomp.storage.case.series import measure

ON, UNUSED = "on", "unused"  # the value of a table that the case has; the role of a file left out
MENU = 1000  # with more labels than this, one is typed
Names = Mapping[tuple[str, Any], str]  # a table's key, by its list and its name or else its place


@dataclass
class Guesses:
    """It holds only the types of JSON, so that a project can keep it."""

    values: dict[str, Any] = field(default_factory=dict)  # by key of the form
    reasons: list[str] = field(default_factory=list)
    # By file or glob: its `files`, `why` it is not used, the `keys` that read it, its `columns`
    # and the `labels` of its rows.
    sources: dict[str, dict[str, Any]] = field(default_factory=dict)
    priced: list[str] = field(default_factory=list)  # the files that give prices
    caution: str = ""  # about days that the guessed horizon leaves out


def guess(folder: Path, files: list[Path], roles: Mapping[str, str], earlier: Guesses) -> Guesses:
    """`roles` holds the user's own, by the name of a file."""
    found, wanted = Guesses(), [path for path in files if roles.get(path.name) != UNUSED]
    given = {path.name: roles[path.name] for path in wanted if roles.get(path.name)}
    draft = draft_case(wanted, folder, roles=given, strict=False)
    left_out = [path for path in files if path not in wanted]
    for download in (*find_downloads(wanted, folder), *find_downloads(left_out, folder)):
        found.sources |= dict(_sources(download, draft))
    if not draft.series and not draft.unused:
        return found

    text, notes = case_text(draft)
    case = tomllib.loads(text)
    # The size of the storage and a missing price are for the user to say.
    for name in ("version", "currency", "storage"):
        case.pop(name, None)
    if "energy.price" not in draft.series:
        case.pop("energy", None)
    found.values = flatten(case, {})
    found.values = {k: v for k, v in found.values.items() if "regulation.deployed_" not in k}
    if stated := [each.currency for each in draft.readings.values() if each.currency]:
        found.values["currency"] = meanings(max(stated, key=str.isalpha))[0]
    if signal := next((each for each in draft.unused if each.role == "signal"), None):
        found.values.setdefault("regulation.signal", signal.keys["file"])  # for a typed price
    why = (note.removeprefix(GUESS) for note in notes if note.startswith(GUESS))
    found.reasons = [each for each in why if not re.match("a 4-hour|price = 50|the meter", each)]
    prices = {each.keys["file"] for each in draft.series.values() if each.kind.endswith("price")}
    found.priced = [name for file in prices for name in found.sources[file]["files"]]
    _keep_days(found, earlier)
    found.caution = draft.gap
    return found


def flatten(case: Mapping[str, Any], known: Names, revision: int = 0) -> dict[str, Any]:
    """A case's tables by the keys of the form. A new row's key holds the `revision`, to be unique.

    One of several tables is known by its name, since its place changes as files come and go.
    """
    flat: dict[str, Any] = {}
    for kind, given in plain(dict(case)).items():
        if kind not in TABLES:
            flat |= _leaves(kind, kind, given, {})
            continue
        for place, table in enumerate(given if isinstance(given, list) else [given]):
            name = str(table.get("name", place or kind) if isinstance(table, dict) else place)
            fresh = f"{kind}.{re.sub(r'[^0-9A-Za-z]', '_', name)}"
            key = known.get((kind, name)) or known.get((kind, place), fresh)
            if kind not in SEVERAL:
                key = kind
            elif key in flat:  # two tables have one name
                key += f"_{place}"
            flat |= _leaves(key, kind, table, known, revision) | {key: ON}
    return flat


def _leaves(key: str, bare: str, value: Any, known: Names, revision: int = 0) -> dict[str, Any]:
    """A series' own key holds its file. `bare` is the key without the name of its table."""
    leaves: dict[str, Any] = {}
    if model := ROWS.get(bare.replace(".0.", ".")):
        rows = value if isinstance(value, list) else [value]
        if model in PAIRS.values() and all(isinstance(r, list) and len(r) == 2 for r in rows):
            rows = [dict(zip(model.model_fields, row, strict=True)) for row in rows]
        if all(isinstance(row, dict) for row in rows):
            for place, row in enumerate(rows):
                own = known.get((key, place), f"{key}.{revision}_{place}")
                leaves |= {own: ON} | _leaves(own, f"{bare}.0", row, known, revision)
            return leaves
    if not isinstance(value, dict):
        return {key: value}
    for name, inner in value.items():
        if name == "file" and measure(bare):
            leaves[key] = inner
        else:
            leaves |= _leaves(f"{key}.{name}", f"{bare}.{name}", inner, known, revision)
    return leaves


def _sources(download: Download, draft: Draft) -> Iterator[tuple[str, dict[str, Any]]]:
    """Files of one glob stand apart, if they could not be read as one series."""
    every = [*draft.series.values(), *draft.unused]
    if len(download.files) > 1 and any(each.keys["file"] == download.files[0] for each in every):
        for name in download.files:
            yield from _sources(Download(name, [name]), draft)
        return
    own = [each for each in every if each.keys["file"] == download.pattern]
    names = [download.pattern, *download.files]
    why = [text for text in draft.left_out if any(name in text for name in names)]
    why += [f"{each}: {each.finding.doubt}." for each in own if each.finding.doubt]
    source = {"files": download.files, "why": list(dict.fromkeys(why)), "keys": {}}
    yield download.pattern, source | (_menus(own, draft) if own else {})


def _menus(own: list[Series], draft: Draft) -> dict[str, Any]:
    first = own[0]
    if first.finding.doubt:
        with suppress(InputError):  # the form will say what is wrong, if it is chosen
            first = first.column(draft.grid)[0]
    labels: dict[str, list[str]] = {}
    for series in (*own, first):
        for column, label in series.finding.where.items():
            labels.setdefault(column, []).append(label)
        # A later column's labels are only those of the rows that the first one kept.
        labels |= dict(list(series.labels.items())[:1])
    columns = [first.keys["column"], *first.other_columns] if "column" in first.keys else []
    keys = {key: value for key, value in first.keys.items() if key != "file"}
    return {
        "keys": _leaves("", "", plain(keys), {}),
        "columns": columns,
        "labels": {name: sorted(set(each)) for name, each in labels.items() if len(each) <= MENU},
    }


def _keep_days(found: Guesses, earlier: Guesses) -> None:
    """Days that were shown stay while the files cover them, until more prices come."""

    def days(values: dict[str, Any]) -> tuple[date, date]:
        first = date.fromisoformat(values["horizon.start"])
        return first, first + timedelta(values["horizon.days"])

    if earlier.priced and set(found.priced) <= set(earlier.priced):
        (first, end), (old_first, old_end) = days(found.values), days(earlier.values)
        if first <= old_first and old_end <= end:
            found.values |= {key: earlier.values[key] for key in ("horizon.start", "horizon.days")}
