"""A draft as the text of a case file."""

import textwrap
from collections.abc import Iterator

import numpy as np

from decomp.base.toml import inline
from decomp.inputs.draft.case import Draft
from decomp.inputs.draft.roles import ENERGY, LOAD, SIGNAL, SOLAR
from decomp.inputs.draft.series import Series

GUESS, LEFT_OUT = "Guess: ", "Left out: "


def case_text(draft: Draft) -> tuple[str, list[str]]:
    """The file, and those of its comments that name a guess or a file left out."""
    lines = list(_lines(draft))
    named = [line[2:] for line in lines if line[2:].startswith((GUESS, LEFT_OUT))]
    return "".join(f"{_wrapped(line)}\n" for line in lines), [*map(_printable, named)]


def _lines(draft: Draft) -> Iterator[str]:
    yield "# Written by `decomp init`. Correct each guess, and then run `decomp check`."
    yield from (f"# {LEFT_OUT}{reason}" for reason in dict.fromkeys(draft.left_out))
    yield "version = 1"
    if not any(draft.readings[role].currency for role in draft.series):
        yield f'# {GUESS}currency = "USD". No file states one.'
        yield 'currency = "USD"'
    yield from ("", "[horizon]")
    for key in ("start", "days", "timezone", "interval_minutes"):
        setting = f"{key} = {inline(getattr(draft.grid, key))}"
        if key in draft.guesses:
            yield f"# {GUESS}{setting}. {draft.guesses[key]}"
        yield setting

    if ENERGY not in draft.series:
        yield from ("", "[energy]", f"# {GUESS}price = 50. No file gives the price of energy.")
        yield "price = 50"
    for name in ("energy", "regulation", "reserve", "generator", "load"):
        if keys := list(_table(draft, name)):
            yield from ("", f"[{name}]", *keys)
    if draft.idle:
        called = "a `signal`, or the shares `deployed_up` and `deployed_down`"
        lacking = "a `price`" if SIGNAL in draft.idle else called
        yield from ("", f"# {LEFT_OUT}[regulation], until it has {lacking}.", "#[regulation]")
        yield from (f"#{_setting(series)}" for series in draft.idle.values())
    yield from _storage(draft)


def _table(draft: Draft, name: str) -> Iterator[str]:
    for role, series in draft.series.items():
        if role.startswith(f"{name}."):
            yield from (f"# {GUESS}{guess}" for guess in series.guesses.values())
            if notes := draft.readings[role].notes:
                yield f"# As read: {'; '.join(notes)}."
            yield _setting(series)


def _setting(series: Series) -> str:
    return f"{series.role.partition('.')[2]} = {inline(series.keys)}"


def _storage(draft: Draft) -> Iterator[str]:
    peaks = [np.abs(draft.readings[r].values).max() for r in (LOAD, SOLAR) if r in draft.series]
    power = float(f"{max(peaks, default=0) or 1:.1g}")
    size = "as strong as the site's peak" if peaks else "of 1 MW"
    yield from ("", "[[storage]]", f"# {GUESS}a 4-hour battery {size}. Describe your own.")
    yield from ('name = "battery"', f"power_mw = {power:g}", f"energy_mwh = {4 * power:g}")
    yield from ("charge_efficiency = 0.95", "discharge_efficiency = 0.95")
    yield "wear_cost = 0  # for each MWh charged or discharged"
    if peaks:
        yield from ("", "[connection]", f"# {GUESS}the meter has no limit and no fee.")
        yield from ("#export_mw = 0", "#import_fee = 100  # for each MWh")


def _wrapped(line: str) -> str:
    if not line.startswith("# "):
        return line
    pieces = textwrap.wrap(_printable(line), 96, break_long_words=False, break_on_hyphens=False)
    return "\n#   ".join(pieces)


def _printable(text: str) -> str:
    """A header may hold a line break, which would end a comment."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
