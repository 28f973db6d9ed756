"""Write `reference/python.md` from the docstrings of the public names. `make docs` runs this."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from textwrap import dedent
from typing import Any

import decomp
from decomp import studies
from decomp.results.result import Backtest, Plots
from decomp.storage.case.plots import CasePlots
from decomp.studies.signature import SHARED, entries, sections

PAGE = Path(__file__).parent / "reference" / "python.md"
# What every example may use. The tests run it, and then each example in a folder of its own.
SETUP = """\
import decomp
from decomp import studies

unit = {"name": "a", "power_mw": 1, "energy_mwh": 1, "initial_soc": 0}
unit |= {"charge_efficiency": 1, "discharge_efficiency": 1}
case = decomp.Case(
    horizon={"start": "2025-01-01", "days": 2},
    energy={"price": 2 * ([20] * 12 + [120] * 12)},
    storage=[unit],
)
result = decomp.solve(case)
"""
OPENING = f"""\
# Python

Every public name of `decomp` and `decomp.studies`. `make docs` writes this page from their
docstrings. The examples run in the project's folder, after these lines. The unit earns 100 a day.

```python
{SETUP}```
"""
# Classes that a user meets only as what a public name returns.
RETURNED = {"case.plot": CasePlots, "result.plot": Plots, "Backtest": Backtest}
# Members that serve the package's own modules, and may change.
INTERNAL = {
    "decomp.Case": "bill_limits by_scenario capacity_hours firmness history keys_set meter_of "
    "may_deviate readings"
}


def public() -> Iterator[tuple[str, Any]]:
    yield from ((f"decomp.{name}", getattr(decomp, name)) for name in decomp.__all__)
    yield from RETURNED.items()
    for name in studies.__all__:
        if name not in decomp.__all__:
            yield f"studies.{name}", getattr(studies, name)


def members(name: str, owner: Any) -> Iterator[tuple[str, Any]]:
    """Those of a class that have a docstring, unless a public base class has listed them."""
    listed = [each for _, each in public() if each is not owner]
    for base in getattr(owner, "__mro__", ()):
        if base in listed or not base.__module__.startswith("decomp"):
            break
        for key, member in vars(base).items():
            is_code = isinstance(member, property | cached_property) or inspect.isroutine(member)
            hidden = key.startswith("_") or key in INTERNAL.get(name, "").split()
            if is_code and member.__doc__ and not hidden:
                yield f"{name}.{key}", getattr(owner, key)


def call(name: str, thing: Any) -> str:
    """Its signature without types. The options that all studies share stand as one."""
    shown = []
    for each in inspect.signature(thing).parameters.values():
        if each.name != "self" and not (hasattr(thing, "question") and each.name in SHARED):
            shown.append(each.replace(annotation=each.empty))
    if hasattr(thing, "question"):
        shown.append(inspect.Parameter("options", inspect.Parameter.VAR_KEYWORD))
    return f"{name}{inspect.Signature(shown)}"


def described(name: str, thing: Any) -> Iterator[str]:
    parts = sections(thing)
    if inspect.isroutine(thing) or "Args" in parts:
        yield f"`{call(name, thing)}`"
    for title, text in parts.items():
        if title in ("Args", "Attributes"):
            rows = entries(text)
            if hasattr(thing, "question"):
                rows = {key: words for key, words in rows.items() if key not in SHARED}
                rows["**options"] = "See [the options of every study](#options-of-every-study)."
            yield table("Parameter" if title == "Args" else "Attribute", rows)
        elif title.startswith("Example"):
            yield f"```pycon\n{dedent(text)}\n```"
        else:
            yield f"{title}: {' '.join(text.split())}" if title else text


def table(heading: str, rows: dict[str, str]) -> str:
    cells = (f"| `{key}` | {words.replace('|', '&#124;')} |" for key, words in rows.items())
    return "\n".join([f"| {heading} | Meaning |", "|---|---|", *cells])


def page() -> str:
    links = [f"[`{name}`](#{re.sub(r'[.]', '', name).lower()})" for name, _ in public()]
    blocks = [OPENING.strip(), ", ".join(links)]
    for name, thing in public():
        blocks += [f"## `{name}`", *described(name, thing)]
        own = dict(members(name, thing))
        methods = {key: member for key, member in own.items() if inspect.isroutine(member)}
        methods = {key: each for key, each in methods.items() if callable(each)}
        if properties := [key for key in own if key not in methods]:
            rows = {key.rpartition(".")[2]: sections(own[key])[""] for key in properties}
            blocks.append(table("Property", {k: " ".join(v.split()) for k, v in rows.items()}))
        for key, method in methods.items():
            blocks += [f"### `{key}`", *described(key, method)]
    blocks += ["## Options of every study", table("Parameter", SHARED)]
    return "\n\n".join(filter(None, blocks)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
