"""The values that `sweep` and `compare` are asked to vary, and the cases that have them."""

import math
import tomllib
from collections.abc import Iterable, Mapping
from itertools import islice, product
from typing import Any

from decomp.base.errors import InputError
from decomp.storage.case import Case


def parse(typed: list[str]) -> dict[str, list[Any]]:
    """From each `--vary`. Values are written as in a case file, though a word needs no quotes."""
    vary: dict[str, list[Any]] = {}
    for each in typed:
        key, _, values = (part.strip() for part in each.partition("="))
        if not key or not values:
            raise InputError(
                f"--vary {each}: give a key and its values, as in energy.impact=0,0.5."
            )
        if key in vary:
            raise InputError(f"--vary {key} is given twice. List all its values once, with commas.")
        vary[key] = _values(values) or [
            (_values(word) or [word.strip()])[0] for word in values.split(",")
        ]
    return vary


def _values(text: str) -> list[Any]:
    try:
        return list(tomllib.loads(f"values = [{text}]")["values"])
    except (ValueError, RecursionError):
        return []


def choices(vary: Mapping[str, Iterable[Any]], user: str, most: int) -> dict[str, list[Any]]:
    """The values of each key. `user`, as messages call it, takes so many combinations at `most`."""
    if not isinstance(vary, Mapping) or not vary or not all(isinstance(key, str) for key in vary):
        raise InputError.at(
            "vary", 'give keys and their values, as in {"storage.energy_mwh": [2, 4]}.'
        )
    lists = {}
    for key, values in vary.items():
        several = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        lists[key] = list(islice(values, most + 1)) if several else []
        if not lists[key]:
            raise InputError.at(key, "give a list of values, as in [2, 4].")
    if math.prod(map(len, lists.values())) > most:
        raise InputError(f"{user} is limited to {most:,} combinations. Give fewer values.")
    return lists


def combinations(lists: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]


def variant(case: Case, change: dict[str, Any]) -> Case:
    try:
        return case.replace(change)
    except InputError as error:
        named = ", ".join(f"{key} = {value!r:.40}" for key, value in change.items())
        raise error.reworded(f"With {named}: {error}") from None
