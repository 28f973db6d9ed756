"""A case's one currency: as given, or as its files state it."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator

from decomp.base.errors import InputError
from decomp.base.money import SIGNS
from decomp.inputs.fields import shown
from decomp.inputs.readers.source import Source

# Signs that several currencies share. Each stands for its first unless something says otherwise.
_SHARED = {
    "$": ("USD", "AUD", "CAD", "NZD", "SGD", "MXN", "CLP", "COP", "ARS", "HKD", "TWD"),
    "¥": ("JPY", "CNY"),
    "kr": ("kr", "DKK", "NOK", "SEK", "ISK"),
}


def _code(value: Any) -> str:
    text = value.strip() if isinstance(value, str) else ""
    if text.isascii() and text.isalpha() and len(text) == 3:
        return text.upper()
    if code := {"kr": "kr", **{sign: code for code, sign in SIGNS.items()}}.get(text):
        return code
    raise ValueError(f'{shown(value)} is not a currency. Give its three letters, such as "EUR".')


Currency = Annotated[str, BeforeValidator(_code)]


def meanings(sign: str) -> tuple[str, ...]:
    return _SHARED.get(sign, (sign,))


def common_currency(given: str | None, sources: Mapping[str, Source]) -> str | None:
    """None if nothing states one. The sources have been read, so each holds a StoredSeries."""
    stated = {key: s.data.metadata for key, s in sources.items() if s.data.metadata.currency}
    # A `scale` may be a rate of exchange, so such a series contradicts no other.
    plain = {key: read for key, read in stated.items() if sources[key].scale is None}
    witness, possible = f"the case's `currency` is {given}", [given] if given else []
    for key, read in plain.items():
        own = meanings(read.currency)
        finding = f"{key} ({read.origin}) is in {read.currency}"
        if possible and not set(own) & set(possible):
            raise InputError(
                f"{finding}, but {witness}, and a case has one currency. Convert a series by "
                "giving its `unit`, and the rate of exchange as its `scale`."
            )
        if len(possible) != 1:
            witness, possible = finding, [code for code in own if code in (possible or own)]
    if not possible and len(scaled := {read.currency for read in stated.values()}) == 1:
        possible = [meanings(code)[0] for code in scaled]
    return next(iter(possible), None)
