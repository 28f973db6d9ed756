"""The case that `decomp init` would write for the files, with the user's answers laid over it."""

import tomllib
from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any

from decomp.app.fields import FINANCE, HORIZON, MARKETS, RATE, STORAGE, UNIT, Field, presets
from decomp.base.errors import InputError
from decomp.base.toml import inline
from decomp.inputs.draft.case import Draft
from decomp.inputs.draft.products import ROLES
from decomp.inputs.draft.series import Series
from decomp.inputs.draft.text import case_text

HEADING = "# Written by `decomp app`. Keep it beside its data files, and run `decomp solve` on it."
MENU = 1000  # with more labels than this, one is typed


class Form:
    """`typed` holds the text of each field by its key, and "on" under each chosen market."""

    def __init__(self, draft: Draft, earlier: "Form | None") -> None:
        text, self.guesses = case_text(draft)
        self._tables = tomllib.loads(text)
        self._tables.setdefault("currency", next(_currencies(draft), "USD"))
        # A day-ahead market cannot be typed in, so it is offered only where a file gives it.
        markets = [name for name in MARKETS if MARKETS[name] or name in self._tables]
        self.typed = {market: "on" * (market in self._tables) for market in markets}
        self.series = dict(draft.series)
        self.unused: dict[str, Series] = {}  # those that the user may give a role
        for series in draft.unused:
            if series.role == "signal" and "regulation" not in self._tables:  # a price can be typed
                _put(self._tables, "regulation.signal", dict(series.keys))
                self.series["regulation.signal"] = series
            elif not series.role:
                self.unused[f"unused.{len(self.unused)}"] = series
        self.choices = {key: list(_choices(key, series)) for key, series in self.series.items()}
        self.choices |= {key: list(_role_choices(key, s)) for key, s in self.unused.items()}
        self.markets = {name: list(filter(self._is_open, MARKETS[name])) for name in markets}
        self.horizon, self.storage, self.finance = HORIZON, STORAGE, [*FINANCE, RATE]
        for field in self.fields():
            guess = None if field.key in presets("") else _get(self._tables, field.key)
            shown = field.shown if field.unit == "%" else str
            self.typed[field.key] = field.default if guess is None else shown(guess)
        self._guessed = dict(self.typed)
        self.guessed_again: list[Field] = []  # though the user had changed them
        if earlier:
            self._carry_over(earlier)

    def fields(self) -> list[Field]:
        groups = (*self.choices.values(), HORIZON, STORAGE, *self.markets.values(), self.finance)
        return [field for group in groups for field in group]

    def fill(self, typed: Mapping[str, str]) -> None:
        keys = (*self.markets, *(field.key for field in self.fields()))
        self.typed = {key: typed.get(key, "") for key in keys}
        self.guessed_again = []

    def roles(self) -> dict[str, str]:
        """The roles that the user chose, as `draft_case` takes them."""
        return {
            ":".join(filter(None, [series.keys["file"], self.typed.get(f"{key}.column")])): role
            for key, series in self.unused.items()
            if (role := self.typed[f"{key}.role"]) in ROLES
        }

    def faulty(self, error: InputError) -> list[Field]:
        """The fields that an error is about, or that could mend it."""
        keys = {error.key, *("horizon.start", "horizon.days") * (error.cause == "uncovered")}
        if error.cause == "rows":
            keys |= {f.key for f in self.choices.get(error.key, ()) if ".where." in f.key}
        return [field for field in self.fields() if field.key in keys]

    def text(self) -> str:
        """The case file."""
        tables, technology = deepcopy(self._tables), self.typed[f"{UNIT}.technology"]
        unstated, own = presets(technology, self._usd_rate() or 1), presets(technology)
        if technology:  # from which a unit takes its own keys
            unstated = {k: v for k, v in unstated.items() if UNIT not in k or v != own[k]}
        closed = {market for market in MARKETS if not self.typed.get(market)} | {"unused"}
        for field in self.fields():
            if field.key.partition(".")[0] in closed or field == RATE:
                continue
            if (typed := self.typed[field.key]).strip():
                _put(tables, field.key, field.value(typed if field.choices else typed.strip()))
            elif field.key.endswith(".price"):
                raise InputError.at(field.key, "it is empty. Type one, or untick its market.")
            else:
                _put(tables, field.key, unstated.get(field.key))
        return _written({name: table for name, table in tables.items() if name not in closed})

    def check_costs(self, currency: str) -> None:
        """The grey costs are US dollars, so another currency needs a rate, or the user's own."""
        grey = presets(self.typed[f"{UNIT}.technology"])
        left = [
            field.label
            for field in (*STORAGE, *FINANCE)
            if "$" in field.unit and grey[field.key] and not self.typed[field.key].strip()
        ]
        if left and currency != "USD" and not self._usd_rate():
            raise InputError.at(
                RATE.key,
                f"the grey costs are US dollars, and the case is in {currency}. Type "
                f"what one dollar is in {currency}, or your own figure for each of: "
                f"{'; '.join(left)}.",
            )

    def _usd_rate(self) -> float | None:
        if not (typed := self.typed[RATE.key].strip()):
            return None
        if (rate := RATE.value(typed)) <= 0:
            raise InputError.at(RATE.key, f"{typed!r} is not a rate. Type a number above 0.")
        return rate

    def _carry_over(self, earlier: "Form") -> None:
        """Keep what the user changed, unless it corrected a guess that these files do not share."""
        guesses = {f.key: f for group in (*self.choices.values(), HORIZON) for f in group}
        for key, typed in earlier.typed.items():
            gone = key.startswith("unused.") or key not in self.typed
            if gone or typed in (earlier._guessed[key], self.typed[key]):
                continue
            field = guesses.get(key)
            same = self._guessed[key] == earlier._guessed[key]
            if field is None or (same and typed in (field.choices or [typed])):
                self.typed[key] = typed
            else:
                self.guessed_again.append(field)

    def _is_open(self, field: Field) -> bool:
        if field.key.startswith("reserve.") and "reserve.0.price" in self.series:
            return False
        if field.key == "regulation.mileage_ratio":
            return "regulation.mileage_price" in self.series and field.key not in self.series
        if field.key.startswith("regulation.deployed"):
            return "regulation.signal" not in self.series
        return not any(key.startswith(field.key) for key in self.series)


def _currencies(draft: Draft) -> Iterator[str]:
    """A sign that several currencies share is left for the case to settle."""
    stated = filter(None, (reading.currency for reading in draft.readings.values()))
    return (currency if currency.isalpha() else "" for currency in stated)


def _choices(key: str, series: Series) -> Iterator[Field]:
    """The guesses that a user is likeliest to correct: the column, and the rows to keep."""
    if chosen := series.keys.get("column"):
        columns = tuple(dict.fromkeys([chosen, *series.other_columns]))
        yield Field(f"{key}.column", "Column", kind="text", choices=columns)
    for place, column in enumerate(series.keys.get("where", ())):
        if "." not in column and column not in series.finding.where:
            # A later column's labels are only those of the rows that the first one kept.
            labels = [] if place > len(series.finding.where) else series.labels.get(column, [])
            menu = tuple(sorted(labels)) if len(labels) <= MENU else ()
            label = f"Rows whose {column} is"
            yield Field(f"{key}.where.{column}", label, kind="text", choices=menu)


def _role_choices(key: str, series: Series) -> Iterator[Field]:
    yield from (field for field in _choices(key, series) if field.key == f"{key}.column")
    roles = ("nothing", *ROLES)
    yield Field(f"{key}.role", "Use it as", default=roles[0], kind="text", choices=roles)


def _get(node: Any, key: str) -> Any:
    for step in key.split("."):
        node = node[int(step)] if isinstance(node, list) else (node or {}).get(step)
    return node


def _put(node: Any, key: str, value: Any) -> None:
    *path, last = key.split(".")
    for step in path:
        node = node[int(step)] if isinstance(node, list) else node.setdefault(step, {})
    if value is None:
        node.pop(last, None)
    else:
        node[last] = value


def _written(tables: dict[str, Any]) -> str:
    def keys(table: dict[str, Any]) -> list[str]:
        return [f"{key} = {inline(value)}" for key, value in table.items()]

    lines = [HEADING, *keys({k: v for k, v in tables.items() if not isinstance(v, dict | list)})]
    for name, table in tables.items():
        if isinstance(table, dict):
            lines += ["", f"[{name}]", *keys(table)]
        for each in table if isinstance(table, list) else ():
            lines += ["", f"[[{name}]]", *keys(each)]
    return "\n".join([*lines, ""])
