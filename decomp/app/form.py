"""The user's choices laid over the guesses: as the form shows them, and as a case file."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from itertools import count
from typing import Any

from decomp.app import placeholders
from decomp.app.fields import MODELS, PAIRS, ROWS, SEVERAL, TABLES, Field, dotted, fields_of, label
from decomp.app.guesses import ON, Guesses, Names
from decomp.app.store import DATA, renamed
from decomp.base.toml import inline
from decomp.inputs.outlooks import CENTRAL
from decomp.inputs.readers.source import Source
from decomp.storage.products import PRODUCTS

HEADING = "# Written by `decomp app`, which takes up any value that you change, but no comment."
ALWAYS = ("horizon", "finance")
STUDIES = ("adequacy", "microgrid")  # tables that no run reads
OUTLOOKS = ("low", "high")  # beside the central one
# What is shown at first, beside the keys that were guessed. By default, those that are required.
FIRST = {
    "": "currency rules",
    "horizon": "start days timezone",
    "storage": "name technology power_mw energy_mwh charge_efficiency discharge_efficiency "
    "wear_cost max_cycles_per_day",
    "auction": "name price gate lead_minutes",
    "regulation": "price signal",
    "connection": "import_mw export_mw import_fee",
    "tariff": "energy demand export fixed",
    **dict.fromkeys(("tariff.energy", "tariff.demand", "tariff.export"), "price hours months days"),
    "constraint": "terms per min max",
    "constraint.terms": "variable product of times",
    "scenarios": "count method",
    "finance": "cost_per_mwh cost_per_mw upkeep_per_mw_year life_years discount_rate",
}
MORE = "More"
FOLDS = dict.fromkeys(("down_payment", "finance_rate", "loan_years"), "Loan")
FOLDS |= dict.fromkeys(("tax_rate", "depreciation", "tax_credit", "carry_losses"), "Tax")
_OTHER_PRICE = {"energy.price": "day_ahead.price", "day_ahead.price": "energy.price"}
_FILE = re.compile(r"\.[A-Za-z]\w+$")  # a file that was chosen is still one when it is gone
# The extra fields, which are the app's own and no keys of the case.
RATE = Field(("usd_rate",), "Exchange rate", unit="$ per USD")
BACKTEST = Field(("backtest",), "Backtest each run", "choice", options=(True, False), default=False)
FROM = Field(("backtest_from",), "First day of the backtest", "date")
SIZES = Field(("sizes",), "Sizes, as MW x MWh", "text")


@dataclass
class Entry:
    """A field and what it holds."""

    key: str
    field: Field
    text: str
    guess: str  # what would stand there if the user had not chosen
    chosen: bool
    fold: str = ""  # the heading under which it is folded away, if it is
    inner: Sequence["Entry"] = ()  # how the file of a series is read
    value: Any = None
    fault: str = ""
    grey: str = ""  # the default that holds while it is empty
    notes: Sequence[str] = ()  # on a series that was read
    rows: Sequence["Block"] = ()  # of a list, such as a tariff's energy charges
    new_row: tuple[str, str] | None = None  # the key and title of the one that could be added


@dataclass
class Block:
    """One table of the case, or one row of a list in a table."""

    key: str
    kind: str
    place: str  # its key in the case, such as "reserve.1"
    title: str
    entries: list[Entry]
    fault: str = ""

    def walk(self) -> Iterator[tuple[tuple[str, ...], Entry]]:
        """Every entry, with its path within the table."""
        for entry in self.entries:
            yield entry.field.path, entry
            yield from ((entry.field.path + each.field.path, each) for each in entry.inner)

    def table(self, mended: bool = False) -> dict[str, Any]:
        """A slip stays as text, to be refused. If `mended`, its guess or default stands in."""
        table: dict[str, Any] = {}
        for path, entry in self.walk():
            if entry.rows:
                rows = [row.table(mended) for row in entry.rows]
                _put(table, path, [[*row.values()] for row in rows] if path[0] in PAIRS else rows)
            elif entry.inner:
                _put(table, path, {"file": entry.text})
            elif entry.text and not (mended and entry.fault):
                _put(table, path, entry.value)
            elif entry.text and entry.guess:
                with suppress(ValueError):
                    _put(table, path, entry.field.value(entry.guess))
        return table


class Form:
    """`choices` holds what the user typed, by key. An empty text clears a guess."""

    def __init__(self, guesses: Guesses, choices: Mapping[str, Any]) -> None:
        self.sources, self._choices = guesses.sources, choices
        self._guessed = {"storage.battery": ON, **dict.fromkeys(ALWAYS, ON), **guesses.values}
        if not guesses.priced:
            self._guessed["energy"] = ON
        keys = {kind: self._keys_of(kind) for kind in TABLES}
        on = {kind: list(filter(self._is_on, each)) for kind, each in keys.items()}
        self.extra = {f.path[0]: self._entry(f.path[0], f) for f in (RATE, BACKTEST, SIZES)}
        self._guessed.setdefault("currency", placeholders.currency(self._stated))
        self.currency = str(self._stated("currency") or self._guessed["currency"]).strip().upper()
        self._guessed = self._placeholders(keys, on) | self._guessed
        self._products = [self._name(key) for kind in PRODUCTS for key in on[kind]]

        self.blocks = [self._block("", "", "")]
        for kind in dict.fromkeys(["horizon", "storage", *PRODUCTS, *TABLES]):
            for k, key in enumerate(on[kind]):
                place = f"{kind}.{k}" if kind in SEVERAL else kind
                self.blocks += self._with_rows(self._block(key, kind, place))
        # By kind, the key and title of each table that could be added, or put back.
        self.absent = {kind: dict(self._absent(kind, keys[kind])) for kind in TABLES}
        self.entries = {e.key: e for block in self.blocks for _, e in block.walk()}
        self.extra[FROM.path[0]] = self._backtest_from()
        self.entries |= self.extra

    def tables(self, mended: bool = False) -> dict[str, Any]:
        """The case, with files by their bare names."""
        case: dict[str, Any] = {"version": 1}
        for block in self.blocks:
            if not block.kind:
                case |= block.table(mended)
            elif block.kind in SEVERAL:
                case.setdefault(block.kind, []).append(block.table(mended))
            elif block.kind in TABLES:
                case[block.kind] = block.table(mended)
        outlook = case["finance"].get("outlook", {})
        if isinstance(outlook, dict) and outlook.keys() & {*OUTLOOKS}:
            own = [key for key, value in outlook.items() if not isinstance(value, dict)]
            outlook[CENTRAL] = {key: outlook.pop(key) for key in own} | outlook.get(CENTRAL, {})
        return case

    def text(self) -> str:
        """The case file."""
        case, lines = renamed(self.tables(), lambda name: f"{DATA}/{name}"), [HEADING]
        lines += [f"{key} = {inline(value)}" for key, value in case.items() if key not in TABLES]
        for kind in (key for key in case if key in TABLES):
            for table in case[kind] if kind in SEVERAL else [case[kind]]:
                lines += ["", f"[[{kind}]]" if kind in SEVERAL else f"[{kind}]"]
                lines += [inline({key: value})[2:-2] for key, value in table.items()]  # no braces
        return "\n".join([*lines, ""])

    def block(self, key: str) -> Block:
        return next(block for block in self.blocks if block.key == key)

    def names(self) -> Names:
        ends = ((b, b.key.rpartition(".")[0], b.place.rpartition(".")[2]) for b in self.blocks)
        return {(of, str(b.table().get("name", "")) or int(k)): b.key for b, of, k in ends if of}

    @cached_property
    def labels(self) -> dict[str, str]:
        """By key, words that tell each table and field from all the others."""
        found = {key: entry.field.label for key, entry in self.extra.items()}
        units = sum(block.kind == "storage" for block in self.blocks)
        for block in self.blocks:
            alone = block.kind in ("", *ALWAYS) or (block.kind == "storage" and units == 1)
            title = found.setdefault(block.key, block.title)
            for path, entry in block.walk():
                within = [label(name) for name in path[:-1] if name not in ("where", *OUTLOOKS)]
                steps = [*within, entry.field.label]
                found[entry.key] = ": ".join(steps if alone else [title, *steps])
                found |= {row.key: f"{title}: {row.title}" for row in entry.rows}
        return found

    def _placeholders(self, keys: dict[str, list[str]], on: dict[str, list[str]]) -> dict[str, Any]:
        typed = self.extra["usd_rate"].value
        rate = None if self.currency == "USD" else typed if isinstance(typed, int | float) else 1
        names = {f"{key}.name": placeholders.name(key) for kind in SEVERAL for key in keys[kind]}
        return names | dict(placeholders.placeholders(on, self._stated, rate))

    def _stated(self, key: str) -> Any:
        """The user's choice, or else the guess."""
        return self._choices.get(key, self._guessed.get(key))

    def _name(self, key: str) -> str:
        return str(self._stated(f"{key}.name") or key.partition(".")[0]).strip()

    def _keys_of(self, kind: str) -> list[str]:
        depth = 2 if kind in SEVERAL else 1
        paths = (key.split(".") for key in (*self._guessed, *self._choices))
        keys = (".".join(path[:depth]) for path in paths if path[0] == kind and len(path) >= depth)
        return list(dict.fromkeys(keys))

    def _is_on(self, key: str) -> bool:
        """A table that holds a choice stays, even when the file that brought it goes."""
        return key in ALWAYS or bool(self._choices.get(key, self._is_filled(key)))

    def _is_filled(self, key: str) -> bool:
        return key in self._guessed or any(each.startswith(f"{key}.") for each in self._choices)

    def _absent(self, kind: str, keys: list[str]) -> Iterator[tuple[str, str]]:
        off = [key for key in keys if not self._is_on(key)]
        if kind not in SEVERAL:
            if keys == off and kind not in STUDIES:
                yield kind, label(kind)
            return
        yield from ((key, self._title(key, kind)) for key in off if self._is_filled(key))
        yield _fresh(kind, keys), "Unit" if kind == "storage" else label(kind)

    def _title(self, key: str, kind: str) -> str:
        return label(kind) if (name := self._name(key)) == kind else name

    def _backtest_from(self) -> Entry:
        """A third of the days are guessed to be history, but no more than four weeks."""
        start, days = (self.entries[f"horizon.{name}"].value for name in ("start", "days"))
        if isinstance(start, date) and isinstance(days, int):
            with suppress(OverflowError):
                self._guessed[FROM.path[0]] = start + timedelta(min(max(days // 3, 2), 28))
        return self._entry(FROM.path[0], FROM)

    def _block(self, key: str, kind: str, place: str) -> Block:
        fields = list(self._by_product(key, fields_of(MODELS[kind])))
        first = FIRST.get(kind, " ".join(f.path[0] for f in fields if f.required)).split()
        if self._guessed.get("regulation.price_up") and not self._stated("regulation.price"):
            first = [name for name in first if f"{key}.{name}" != "regulation.price"]
        fields.sort(key=lambda f: first.index(f.path[0]) if f.path[0] in first else len(first))
        entries = [self._entry(dotted(key, *f.path), f) for f in fields]
        for entry in entries:
            name, *inner = entry.field.path
            is_file = entry.text in self.sources or _FILE.search(entry.text)
            if entry.field.kind == "series" and is_file:
                entry.inner, entry.fault = list(self._reading(entry)), ""
            if name not in first and (not entry.guess or name in ("interval_minutes", "name")):
                entry.fold = (
                    label(name) if inner or f"{kind}.{name}" in ROWS else FOLDS.get(name, MORE)
                )
        entries += list(self._unknown_keys(key, entries))
        return Block(key, kind, place, self._title(key, kind) if kind else "", entries)

    def _with_rows(self, block: Block) -> Iterator[Block]:
        """A row keeps its key when others go. A list that is given in one piece has no rows."""
        yield block
        for entry in block.entries:
            kind = dotted(block.kind, *entry.field.path)
            if kind not in ROWS or entry.text:
                continue
            head, place = f"{entry.key}.", dotted(block.place, *entry.field.path)
            keys = list(dict.fromkeys(head + k.partition(".")[0] for k in self._typed_under(head)))
            title = re.sub("(?<=.)([A-Z])", r" \1", ROWS[kind].__name__).capitalize()
            entry.new_row = _fresh(entry.key, keys), title
            entry.rows = [
                replace(self._block(key, kind, f"{place}.{k}"), title=f"{title} {k + 1}")
                for k, key in enumerate(filter(self._is_on, keys))
            ]
            yield from (each for row in entry.rows for each in self._with_rows(row))

    def _unknown_keys(self, key: str, entries: list[Entry]) -> Iterator[Entry]:
        """Keys that came from an edit of the case file, and that no field holds."""
        known = [each.key for each in entries]
        if not key:
            known += [*TABLES, *self.extra, *FROM.path]
        for path in self._typed_under(f"{key}." if key else ""):
            other = dotted(key, path)
            if not f"{other}.".startswith(tuple(f"{each}." for each in known)):
                yield self._entry(other, Field(tuple(path.split(".")), path, "toml"))

    def _typed_under(self, head: str) -> list[str]:
        typed = (key for key, text in self._choices.items() if text != "")
        return [key.removeprefix(head) for key in typed if key.startswith(head)]

    def _by_product(self, key: str, fields: tuple[Field, ...]) -> Iterator[Field]:
        """A field for each product. What was typed for one that is gone is shown too."""
        for each in fields:
            if each.kind != "by product" or not each.item:
                yield each
                continue
            for within in [(), *((name,) for name in OUTLOOKS if each.path == ("outlook",))]:
                typed = self._typed_under(".".join([key, *each.path, *within, ""]))
                for name in dict.fromkeys([*self._products, *(k for k in typed if "." not in k)]):
                    title = ", ".join([label(name), *within])
                    yield replace(each.item, path=(*each.path, *within, name), label=title)

    def _reading(self, series: Entry) -> Iterator[Entry]:
        """The keys of a series' table. They are guessed for the file that it now names."""
        source, key = self.sources.get(series.text, {}), series.key
        if series.text != series.guess or not any(k.startswith(f"{key}.") for k in self._guessed):
            self._guessed = {k: v for k, v in self._guessed.items() if not k.startswith(f"{key}.")}
            self._guessed |= {key + name: value for name, value in source.get("keys", {}).items()}
        where = f"{key}.where."
        guessed = [each.removeprefix(where) for each in self._guessed if each.startswith(where)]
        labels = source.get("labels", {})
        for node in self._nodes_of_the_other_price(series):
            self._guessed |= {where + k: node for k in guessed if node in labels.get(k, ())}
        fields = []
        for name in dict.fromkeys([*guessed, *self._typed_under(where)]):
            menu = tuple(labels.get(name, ()))
            fields.append(Field(("where", name), name, "text", options=menu))
        for each in fields_of(Source):
            if each.path == ("column",):
                fields.insert(0, replace(each, options=(*source.get("columns", ()),)))
            else:  # a file's own zone may also be an offset, such as UTC-5
                fields.append(replace(each, kind="text") if each.path == ("timezone",) else each)
        for each in fields:
            entry = self._entry(dotted(key, *each.path), each)
            shown = entry.guess or each.path[0] == "where"
            entry.fold = "" if shown else "How the file is read"
            yield entry

    def _nodes_of_the_other_price(self, series: Entry) -> list[str]:
        """Two files' prices of energy are of one node, unless the user says otherwise."""
        other = _OTHER_PRICE.get(series.key)
        if not other or self._stated(other) == series.text:
            return []
        return [self._choices[f"{other}.where.{k}"] for k in self._typed_under(f"{other}.where.")]

    def _entry(self, key: str, field: Field) -> Entry:
        guess, chosen = field.shown(self._guessed.get(key)), key in self._choices
        text = field.shown(self._choices[key]) if chosen else guess
        entry = Entry(key, field, text if text in field.options else text.strip(), guess, chosen)
        entry.grey = field.shown(field.default)
        try:
            entry.value = field.value(entry.text) if entry.text else None
        except ValueError as error:
            entry.value, entry.fault = entry.text, str(error)
        return entry


def by_fold(entries: Iterable[Entry]) -> list[tuple[str, list[Entry]]]:
    folds: dict[str, list[Entry]] = {}
    for entry in sorted(entries, key=lambda each: each.fold == MORE):
        folds.setdefault(entry.fold, []).append(entry)
    return list(folds.items())


def _fresh(head: str, keys: list[str]) -> str:
    return next(key for k in count(len(keys) + 1) if (key := f"{head}.{k}") not in keys)


def _put(table: dict[str, Any], path: tuple[str, ...], value: Any) -> None:
    for step in path[:-1]:
        if not isinstance(table.get(step), dict):
            table[step] = {}
        table = table[step]
    table[path[-1]] = value
