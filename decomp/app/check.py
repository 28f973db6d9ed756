"""Find all the faults of a form at once, and put each at its field."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from pathlib import Path, PureWindowsPath
from typing import Any
from zoneinfo import ZoneInfo

from decomp import charts
from decomp.app.conflicts import conflicts
from decomp.app.fields import MODELS, PAIRS, dotted
from decomp.app.form import Block, Entry, Form
from decomp.app.placeholders import COSTS
from decomp.app.store import files_named
from decomp.app.words import named, reword, without_key
from decomp.base.errors import InputError, listed
from decomp.inputs.fields import shown
from decomp.inputs.grid import Grid
from decomp.inputs.outlooks import CENTRAL
from decomp.inputs.readers.source import Source
from decomp.inputs.series import Samples
from decomp.inputs.stored import StoredSeries
from decomp.operation.history import days_from
from decomp.storage.assets.unit import Storage
from decomp.storage.case import Case, plots, rules
from decomp.storage.case.prices import price_panel, table_of
from decomp.storage.case.schema import Horizon, Settings
from decomp.storage.case.series import Loader, check_values, kind
from decomp.storage.case.validation import checked, checked_rules, refusals, validate
from decomp.studies.finance.sizes import USUAL, size_of

PRICES = {"price", "price_up", "price_down"}  # of regulation, which needs the first or the others
Read = Callable[[str, str, Grid], StoredSeries | InputError]


def reader(folder: Path) -> Read:
    """Reads a series from its table as JSON. An edit then waits only for what it changed."""
    loader = Loader(folder)

    @lru_cache(maxsize=64)
    def read(key: str, table: str, grid: Grid) -> StoredSeries | InputError:
        try:
            check_values(key, stored := loader.load(key, Source.model_validate_json(table), grid))
        except InputError as error:
            return error.reworded(str(error).replace(f" in {folder}", " among your files"))
        return stored

    return read


class Check:
    """`case` is None while anything is wrong. The form's entries get their faults and notes."""

    def __init__(self, form: Form, folder: Path, read: Read) -> None:
        self.form, self._folder = form, folder
        self.problems: list[str] = []  # the faults that belong to no field
        self.case: Case | None = None
        self._grid: Grid | None = None
        self._series: dict[str, StoredSeries] = {}
        self._places: dict[str, Block | Entry] = {}  # by key of the case
        for block in form.blocks:
            self._places[block.place] = block
            for path, entry in block.walk():
                self._places[dotted(block.place, *path)] = entry
        self._refuse_paths()
        self._tables = form.tables()
        errors = list(self._within_tables())
        unread = list(self._read(read))
        if not errors and not self.faults:
            try:  # with a history, a series need not cover the horizon
                self.case, unread = Case._from_tables(self._tables, folder), []
            except InputError as error:
                errors = [] if unread else [error]
        # The case refuses a slip too, in its own words, and again at each key that follows it.
        slips = [shown(e.text) for e in form.entries.values() if e.fault]
        for each in (*errors, *unread):
            if not any(f"{slip} is not" in str(each) for slip in slips):
                self._place(each)
        if not self.case:
            self._check_between_tables()
        self._check_rate()
        if self.case:
            self._check_runs(self.case)
        self._show_defaults(self.case.resolved() if self.case else self._supplied())
        titles = {place: form.labels.get(at.key, place) for place, at in self._places.items()}
        said = [text.partition(": ") for text in self.case.warnings] if self.case else []
        self.warnings = [reword(titles.get(key, key) + colon + rest) for key, colon, rest in said]
        if self.faults or self.problems:
            self.case = None

    @property
    def faults(self) -> list[Block | Entry]:
        every: list[Block | Entry] = [*self._places.values(), *self.form.extra.values()]
        return [each for each in every if each.fault]

    def chart(self, power: bool) -> charts.Spec | None:
        """Of the prices, or of the site's power, that could be read, whatever else is wrong."""
        if not (grid := self._grid) or not (drawn := self._drawn(power)):
            return None
        means = [(key, each.reading(grid).values.mean(axis=0)) for key, each in drawn.items()]
        if power:
            panel = charts.Panel("Power, MW", [self._curve(*each) for each in means])
        else:
            panel = price_panel(means, self._tables, self.form.currency)
        return charts.timeline(plots.edges(grid), [panel])

    def chart_name(self, power: bool) -> str:
        """It changes whenever the chart does, and is empty if there is none."""
        drawn = self._drawn(power)
        digest = hashlib.sha256(repr([self._grid, self.form.currency, *drawn]).encode())
        for each in drawn.values():
            digest.update(each.values.data)
        return digest.hexdigest()[:12] if drawn else ""

    def _drawn(self, power: bool) -> dict[str, StoredSeries]:
        ending = "power" if power else "price"
        return {key: each for key, each in self._series.items() if kind(key).endswith(ending)}

    def _curve(self, key: str, mw: Any) -> charts.Curve:
        table, index, _ = table_of(key, self._tables)
        hue = charts.colour("generation" if table == "generator" else table, index)
        return charts.Curve(self.form.labels[self._places[key].key], mw, hue)

    def _refuse_paths(self) -> None:
        """Before anything is read, since a case could name any file on the computer."""
        for place, entry in self._places.items():
            if isinstance(entry, Entry):
                is_file = entry.inner or entry.field.path[-1] == "file"
                for name in files_named([{"file": entry.text} if is_file else {}, entry.value]):
                    if PureWindowsPath(name).name != name or name.strip()[:1] in (".", "~"):
                        entry.fault = f"{name!r} is not one of your files. Add it under Files."
                        entry.inner, entry.value = [], False
                if place == "rules" and entry.fault:  # which may name a file too
                    entry.value = None

    def _read(self, read: Read) -> Iterator[InputError]:
        with suppress(InputError):
            self._grid = checked("horizon", self._tables["horizon"], Horizon).grid
        for key, entry in self._places.items():
            if not (self._grid and isinstance(entry, Entry) and entry.inner):
                continue
            parent, _, last = key.rpartition(".")
            table = _get(self._tables, parent)
            try:
                source = checked(key, table[last], Samples)
            except InputError:  # which the case has refused too
                continue
            stored = read(key, source.model_dump_json(exclude_defaults=True), self._grid)
            if isinstance(stored, InputError):
                yield stored
            else:
                self._series[key], entry.notes = stored, _caption(stored)
                table[last] = source.model_copy(update={"data": stored})

    def _place(self, error: InputError) -> None:
        """Put a fault at the field of its key, or else at the nearest one."""
        no_offer = error.key == "regulation" and "price_up" in str(error)
        if no_offer and not PRICES & self._tables["regulation"].keys():
            error = InputError("", key="regulation.price", cause="missing")
        key, text = error.key, str(error)
        if key and text.startswith(key):
            text = without_key(error)
        key = key.replace(f".outlook.{CENTRAL}", ".outlook")
        filled = [k for k, at in self._places.items() if isinstance(at, Entry) and at.text]
        while key not in self._places:  # a table within a table has no place but its fields
            key = next((k for k in filled if k.startswith(f"{key}.")), key.rpartition(".")[0])
        at = self._places[key]
        if any(each.fault for row in getattr(at, "rows", ()) for each in row.entries):
            return  # the list is refused for what is already marked in it
        if isinstance(at, Block):  # a fault of a whole table goes to the first key that it names
            keys = (dotted(error.key, name) for name in named(text))
            at = next(filter(None, map(self._places.get, keys)), at)
        if isinstance(at, Block) and not at.kind:
            self.problems.append(reword(str(error)))
            return
        if isinstance(at, Entry) and error.cause == "missing" and at.field.kind == "series":
            text = "Choose one of your files, or type a number that holds at all times."
        folded = (e for e in getattr(at, "inner", ()) if e.fold and e.field.path[-1] in named(text))
        if remedy := next(folded, None):
            text += f" See “{remedy.fold}”."
        at.fault = at.fault or reword(text, at.field if isinstance(at, Entry) else None)
        if error.cause == "uncovered":
            days = self._places["horizon.days"]
            days.fault = days.fault or "Not every file covers these days. See what is marked below."

    def _within_tables(self) -> Iterator[InputError]:
        tables = self._supplied(mended=False)
        errors = refusals(tables | {"rules": None}, Settings)
        for block in self.form.blocks[1:] if errors else ():
            if (model := MODELS[block.kind]) in PAIRS.values():  # the case would name no half
                yield from refusals(block.table(), model, block.place)
            else:
                yield from conflicts(block.place, model, _get(tables, block.place))
        yield from errors

    def _check_between_tables(self) -> None:
        """The case checks this last, so the faults that were found are mended for it."""
        try:
            validate(self.form.tables(mended=True), self._folder)
        except InputError as error:
            # What touches a mended table or key may be the fault of its stand-in.
            marked = [key.split(".") for key, at in self._places.items() if at.fault]
            touched = {error.key.partition(".")[0], *named(str(error))}
            if error.key and not any(touched & {path[0], path[-1]} for path in marked):
                self._place(error)

    def _check_rate(self) -> None:
        form, rate = self.form, self.form.extra["usd_rate"]
        costs = [e for key, e in form.entries.items() if key.endswith((*COSTS, ".wear_cost"))]
        dollars = [e for e in costs if e.guess not in ("", "0") and not (e.chosen and e.text)]
        guessed = [f"“{each.field.label}”" for each in dollars]
        if form.currency == "USD":
            rate.fault = ""  # its field is not shown
        elif guessed and not rate.text:
            rate.fault = (
                f"The guessed costs are US dollars. Type what one dollar is in {form.currency}, "
                f"or your own figures for {listed(dict.fromkeys(guessed))}."
            )
        elif rate.text and not (isinstance(rate.value, int | float) and rate.value > 0):
            rate.fault = rate.fault or f"{rate.text} is not a rate. Type a number above 0."

    def _check_runs(self, case: Case) -> None:
        extra, (power, energy) = self.form.extra, size_of(case)
        extra["sizes"].grey = ", ".join(f"{p * power:g}x{e * energy:g}" for p, e in USUAL)
        if extra["backtest"].value is True:
            try:
                days_from(case, extra["backtest_from"].value or "")
            except InputError as error:
                extra["backtest_from"].fault = reword(without_key(error))

    def _supplied(self, mended: bool = True) -> dict[str, Any]:
        """The tables with what the rules and the technologies supply, whatever is wrong in them."""
        tables = self.form.tables(mended)
        if tables.get("rules"):
            rules.supply(checked_rules(tables["rules"], self._folder), tables)
        for unit in tables.get("storage", ()) if mended else ():
            with suppress(ValueError):
                unit |= Storage._resolve(unit)
        return tables

    def _show_defaults(self, settings: dict[str, Any]) -> None:
        for key, entry in self._places.items():
            if isinstance(entry, Entry) and not entry.text and not entry.new_row:
                with suppress(LookupError, TypeError, ValueError):
                    value = _get(settings, key)
                    value = float(f"{value:.5g}") if isinstance(value, float) else value
                    entry.grey = "" if isinstance(value, dict) else entry.field.shown(value)


def _get(node: Any, key: str) -> Any:
    for step in key.split("."):
        node = node[int(step) if isinstance(node, list) else step]
    return node


def _caption(stored: StoredSeries) -> list[str]:
    """What the file holds, and apart from that, what the chosen days do."""
    reading, zone = stored.reading(stored.grid), ZoneInfo(stored.grid.timezone)
    values, step = reading.values, reading.step_s or 0
    said = [
        f"On the chosen days: lowest {values.min():z,.5g}, mean {values.mean().round(4):z,.5g}, "
        f"highest {values.max():z,.5g}"
    ]
    if reading.span:
        begin, end = (f"{datetime.fromtimestamp(t, zone):%Y-%m-%d %H:%M}" for t in reading.span)
        every = f", every {step / 60:g} minutes" if step > 60 else f", every {step:g} s"
        said.append(f"The file runs from {begin} to {end}{every if step else ''}")
    return [". ".join(said), *map(reword, reading.notes)]
