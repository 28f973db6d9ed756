"""The Case: what to optimise, with every input read and checked."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from operator import index
from pathlib import Path
from typing import Any

import numpy as np

from decomp.base.arrays import Bools, Floats
from decomp.base.errors import InputError, nearest
from decomp.inputs.fields import keyed, listed
from decomp.inputs.grid import Grid
from decomp.inputs.months import Monthly
from decomp.inputs.readers.source import Reading, Source
from decomp.inputs.scenarios.generator import Generator
from decomp.inputs.stored import StoredSeries
from decomp.storage import assets
from decomp.storage.assets import Storage
from decomp.storage.case import meters, outlook, record
from decomp.storage.case.changes import changed, refuse_unknown_resets
from decomp.storage.case.consistency import tables, with_inverters, with_own_markets
from decomp.storage.case.inputs import load, read_past
from decomp.storage.case.plots import CasePlots, case_card
from decomp.storage.case.rules import cautions
from decomp.storage.case.scenarios import ScenarioSet
from decomp.storage.case.schema import Settings
from decomp.storage.case.series import find, kind, put, stored_only
from decomp.storage.case.unused_keys import idle_settings, unpriced
from decomp.storage.case.validation import as_stated, unpacked, validate
from decomp.storage.constraints import Constraint
from decomp.storage.market import Part
from decomp.storage.products import PRODUCTS
from decomp.storage.products.auction import Auction
from decomp.storage.products.capacity import periods
from decomp.storage.products.reserve import Reserve
from decomp.storage.tariffs.limits import Limits

Keys = Mapping[str, Any] | None
Several = Keys | Sequence[Mapping[str, Any]]

# These abbreviations are also IANA names, of zones whose clocks never change.
_SUMMER_TIME_ZONES = {"EST": "America/New_York", "MST": "America/Denver"}


class Case:
    """Markets, storage units and scenarios over a horizon. It does not change once made.

    The arguments are the tables of a case file. A series may also be a pandas or xarray object,
    an array, or a table with `data` in place of `file`. Files are found from the working folder.

    Args:
        horizon: `start`, `days`, `timezone` and `interval_minutes`.
        storage: A table for each unit.
        model: How exactly the units' physics is stated.
        energy: The market for energy.
        regulation: The market for regulation, and its signal.
        reserve: One reserve product, or a list of them.
        capacity: The market for capacity.
        day_ahead: A day-ahead market beside the real-time one.
        auction: Further energy markets, in the order in which they close: one table, or a list.
        connection: The limits and fees at the grid: one table, or a list.
        generator: Generation in the plant: one table, or a list.
        load: Load in the plant: one table, or a list.
        tariff: A retail tariff: one table, or a list.
        deferral: A utility's request for firm output.
        constraint: A limit of your own on a sum of the plant's quantities: one table, or a list.
        risk: The weight and level of CVaR.
        scenarios: How scenarios are generated or weighted.
        finance: Costs and rates, for the finance study.
        adequacy: The power system of the adequacy study.
        microgrid: The settings of the microgrid study.
        rules: A market's rules: "germany", "ercot", "pjm" or a file of your own.
        **others: Any other key of a case file, such as `currency`.

    Attributes:
        storage: The units, with their defaults filled in.
        scenario_names: The scenarios' names, in order.
        probabilities: The probability of each scenario.
        currency: The currency of all money, such as "USD".
        warnings: What was doubtful in the inputs.

    Example:
        >>> decomp.Case(horizon={"start": "2025-01-01", "days": 1}, storage=[unit])
        Case(start=2025-01-01, days=1, units=1, scenarios=1, markets=[])
    """

    def __init__(
        self,
        *,
        horizon: Keys = None,
        storage: Sequence[Mapping[str, Any] | Storage] | None = None,
        model: Keys = None,
        energy: Keys = None,
        regulation: Keys = None,
        reserve: Several = None,
        capacity: Keys = None,
        day_ahead: Keys = None,
        auction: Several = None,
        connection: Several = None,
        generator: Several = None,
        load: Several = None,
        tariff: Several = None,
        deferral: Keys = None,
        constraint: Several = None,
        risk: Keys = None,
        scenarios: Keys = None,
        finance: Keys = None,
        adequacy: Keys = None,
        microgrid: Keys = None,
        rules: str | Path | Keys = None,
        **others: Any,
    ) -> None:
        given = {name: table for name, table in locals().items() if name in Settings.model_fields}
        self._load(outlook.checked(validate(given | others, Path.cwd())), Path.cwd(), None, None)

    @classmethod
    def _from_tables(cls, tables: Mapping[str, Any], folder: Path) -> "Case":
        return cls.__new__(cls)._load(outlook.checked(validate(tables, folder)), folder, None, None)

    def _derive(
        self, settings: Settings, chosen: ScenarioSet | None, kept: Generator | None
    ) -> "Case":
        return Case.__new__(Case)._load(settings, self._folder, chosen, kept)

    def _load(
        self, settings: Settings, folder: Path, chosen: ScenarioSet | None, kept: Generator | None
    ) -> "Case":
        sales = periods(settings.capacity, settings.horizon.grid)
        if settings.capacity and isinstance(given := settings.capacity.price, Monthly):
            settings = put(settings, "capacity.price", given.showing(sales.prices.tolist()))
        settings, inputs = load(settings, folder, chosen, kept)
        self._settings, self._inputs, self._folder, self._chosen = settings, inputs, folder, chosen
        stored_series = stored_only(inputs.series)

        settings = with_inverters(settings)
        self.grid = inputs.grid
        self.currency = settings.currency or "USD"
        self.rules = settings.rules
        self.model = settings.model
        self.energy = settings.energy
        self.regulation = settings.regulation
        self.reserve = settings.reserve
        self.capacity = settings.capacity
        self.day_ahead = settings.day_ahead
        self.deferral = settings.deferral
        self.risk = settings.risk
        # These are by key, such as "load" for a lone [load] and "load.0" for the first [[load]].
        self.auctions: dict[str, Auction] = tables(settings, "auction")
        self.reserves: dict[str, Reserve] = tables(settings, "reserve")
        self.generators: dict[str, assets.Generator] = tables(settings, "generator")
        self.loads: dict[str, assets.Load] = tables(settings, "load")
        self.tariffs: dict[str, assets.Tariff] = tables(settings, "tariff")
        self.constraints: dict[str, Constraint] = tables(settings, "constraint")
        self.billings = {key: each.billing(key, self.grid) for key, each in self.tariffs.items()}
        self.connections: dict[str, assets.Connection] = tables(settings, "connection")
        if not self.connections and (self.generators or self.loads or self.tariffs):
            self.connections = {"connection": assets.Connection()}
        self.plant: dict[str, Part] = {**self.connections, **tables(settings, *assets.PLANT)}
        self.products: dict[str, Part] = tables(with_own_markets(settings), *PRODUCTS)
        self.storage = settings.storage
        self.scenarios = settings.scenarios
        self.finance = settings.finance
        self.adequacy = settings.adequacy
        self.microgrid = settings.microgrid
        self.scenario_names = inputs.scenarios.names
        self.probabilities = inputs.scenarios.probabilities
        self.period_names = sales.names
        self.periods = sales.of_day
        self.capacity_prices = sales.prices
        self.samples = max((stored.samples for stored in stored_series.values()), default=1)
        self.samples = len(inputs.samples) if inputs.samples else self.samples

        warnings = [text for stored in stored_series.values() for text in stored.metadata.warnings]
        if not self.adequacy and not self.products:
            warnings.append("The case has no market. Add a table such as [energy].")
        elif inputs.generator and not inputs.generator.keys:
            warnings.append("scenarios: no series varies, so all scenarios are the same.")
        warnings += [*idle_settings(settings, inputs), *unpriced(settings)]
        warnings += cautions(self.rules, self.products, self.grid)
        warnings += meters.cautions(self)
        for unit in self.storage:
            warnings += [*unit.technology_warnings, *unit.dollar_warnings(self.currency)]
        if local := _SUMMER_TIME_ZONES.get(zone := self.grid.timezone):
            warnings.append(
                f"horizon.timezone: {zone} has no summer time. "
                f'If your market keeps it, write "{local}".'
            )
        self.warnings = (*dict.fromkeys(warnings), *sales.warnings)
        return self

    def __repr__(self) -> str:
        return (
            f"Case(start={self.grid.start}, days={self.grid.days}, units={len(self.storage)}, "
            f"scenarios={len(self.scenario_names)}, markets={list(self.products)})"
        )

    def _repr_html_(self) -> str:
        return case_card(self)

    @property
    def plot(self) -> CasePlots:
        """Charts of the inputs: `plot.prices()` and `plot.power()`."""
        return CasePlots(self)

    @cached_property
    def price_keys(self) -> list[str]:
        # The number 0 is no market's price, nor is a tariff's price for some hours.
        return [
            key
            for key, given in self._inputs.series.items()
            if "price" in key.rpartition(".")[2] and kind(key).endswith("price") and given != 0
            if not key.startswith("tariff") and not key.endswith("shortfall_price")
        ]

    @property
    def may_deviate(self) -> bool:
        """Whether a unit may depart from its last position."""
        return not self.energy or self.energy.deviate

    @cached_property
    def capacity_hours(self) -> Bools:
        """Whether capacity is due, by interval."""
        never = np.zeros(self.grid.intervals, bool)
        return self.capacity.due(self.grid) if self.capacity else never

    @cached_property
    def firmness(self) -> Floats:
        """By period and unit, the expected availability in the capacity hours."""
        shares = np.ones((len(self.period_names), len(self.storage)))
        period = np.repeat(self.periods, np.diff(self.grid.day_edges))[self.capacity_hours]
        for k, unit in enumerate(self.storage):
            if unit.availability is not None:
                each = self.by_scenario(f"storage.{k}.availability")
                expected = self.probabilities @ each if len(each) > 1 else each[0]
                for own in np.unique(period):
                    shares[own, k] = expected[self.capacity_hours][period == own].mean()
        return shares

    @cached_property
    def bill_limits(self) -> dict[str, Limits]:
        """By tariff, how much can flow through its meter."""
        parts = self.plant | keyed("storage", self.storage)
        return {
            key: meters.limits(self.billings[key], tariff.connection, parts, self.by_scenario)
            for key, tariff in self.tariffs.items()
        }

    @cached_property
    def carried(self) -> list[tuple[float, float]]:
        return meters.carried(self, self.by_scenario)

    def meter_of(self, asset: Any) -> int:
        """The index of the connection at which a unit, generator, load or tariff stands."""
        names = [each.name for each in self.connections.values()]
        return names.index(asset.connection) if asset.connection else 0

    @property
    def readings(self) -> dict[str, Reading]:
        """How each series that is not a number was read, before scenarios were generated."""
        stored = stored_only(self._inputs.series)
        return {key: each.reading(self._inputs.grid_of(key)) for key, each in stored.items()}

    @cached_property
    def fingerprint(self) -> str:
        """SHA-256 of all that decides the optimum, whatever files it came from."""
        return record.fingerprint(self._settings, self._inputs, self.capacity_prices.tolist())

    def resolved(self) -> dict[str, Any]:
        """The settings with their defaults, ready for JSON. A series appears as its source."""
        settings: dict[str, Any] = record.describe(self._settings)
        if self._chosen:
            shares = zip(self.scenario_names, self.probabilities.tolist(), strict=True)
            settings["selected_scenarios"] = dict(shares)
        return settings

    def keys_set(self, key: str) -> list[str]:
        """Where "table" or "table.key" departs from its default, as in ["reserve.1.block_h"]."""
        kind, _, name = key.partition(".")
        return [
            f"{at}.{name}" if name else at
            for at, table in tables(self._settings, kind).items()
            if not name or getattr(table, name) != type(table).model_fields[name].default
        ]

    def day(self, day: int, scenario: int) -> dict[str, Floats]:
        """Every series of one day.

        Args:
            day: Counted from 0.
            scenario: Counted from 0.

        Returns:
            Arrays by dotted key. They may be shared: do not change them.

        Example:
            >>> case.day(0, 0)["energy.price"].shape
            (24,)
        """
        return self._inputs.day(day, scenario)

    def series(self, key: str, scenario: int = 0) -> Floats:
        """One series over the whole horizon.

        Args:
            key: Its dotted key.
            scenario: Counted from 0.

        Returns:
            Its value in each interval. A signal has a row of samples for each.

        Example:
            >>> float(case.series("energy.price").max())
            120.0
        """
        if key not in self.day(0, 0):
            raise InputError(f"The case has no series {key!r}. {nearest(key, self._inputs.series)}")
        return np.concatenate([self.day(day, scenario)[key] for day in range(self.grid.days)])

    def by_scenario(self, key: str) -> Floats:
        """A series as (scenario, interval), with only one row if it is the same in all."""
        scenarios = len(self.scenario_names) if key in self._varying() else 1
        return np.array([self.series(key, scenario) for scenario in range(scenarios)])

    def history(self, keys: list[str]) -> tuple[Grid, dict[str, Floats]]:
        """The days from which the microgrid study draws, and some series over them."""
        return read_past(self._settings, self._folder, keys)

    def replace(self, values: Keys = None, /, **tables: Any) -> "Case":
        """A case with some values changed. Files are read only for series or days that are new.

        Args:
            values: New values by dotted key, such as "storage.north.energy_mwh". None drops a key.
            **tables: Each is merged in, but `storage` replaces the list of units. None drops one.

        Returns:
            The new case.

        Example:
            >>> case.replace({"storage.energy_mwh": 4}).storage[0].energy_mwh
            4.0
        """
        if values is not None:
            case = self.replace(**tables) if tables else self
            return case.replace(**changed(as_stated(case._settings), values))
        merged, changes = as_stated(self._settings), unpacked(tables)
        refuse_unknown_resets(changes, merged)
        if self.scenarios and (keys := changes.get("scenarios")) and isinstance(keys, dict):
            merged["scenarios"] = self.scenarios.carried_over(keys)
        if "capacity" in changes and changes["capacity"] is None:
            merged["storage"] = [unit | {"capacity_mw": None} for unit in merged["storage"]]
        for name, change in changes.items():
            old = merged.get(name)
            both = isinstance(old, dict) and isinstance(change, dict)
            merged[name] = old | change if both else change
        settings = validate(merged, self._folder, self._settings)

        return self._derive(
            settings,
            self._chosen if "scenarios" not in tables else None,
            self._inputs.generator if settings.horizon == self._settings.horizon else None,
        )

    def select(
        self, scenarios: Iterable[int] | None = None, days: Iterable[int] | None = None
    ) -> "Case":
        """The case of some scenarios and consecutive days, with exactly the data they have here.

        Probabilities are scaled to add up to 1. Units and capacity prices stay as they are.

        Args:
            scenarios: Their numbers, from 0. By default, all.
            days: Their numbers, from 0. By default, all.

        Returns:
            The new case.

        Example:
            >>> case.select(days=[1])
            Case(start=2025-01-02, days=1, ...)
        """
        settings, chosen = self._settings, self._chosen
        if scenarios is not None:
            picked = _indices(scenarios, len(self.scenario_names), "scenarios")
            chosen = self._inputs.scenarios.select(picked)
        if days is not None:
            run = _indices(days, self.grid.days, "days")
            if run != list(range(run[0], run[0] + len(run))):
                raise InputError.at(
                    "days", "they are not consecutive. Give a range, as in range(2, 5)."
                )
            settings = put(settings, "horizon.start", self.grid.dates[run[0]])
            settings = put(settings, "horizon.days", len(run))
            if self.capacity and isinstance(prices := self.capacity.price, tuple):
                first, last = self.periods[run[0]], self.periods[run[-1]]
                part = prices[first : last + 1]
                if isinstance(prices, Monthly) and self.capacity.period == "month":
                    part = Monthly.named(part, self.period_names[first : last + 1])
                settings = put(settings, "capacity.price", part)
        return self._derive(settings, chosen, self._inputs.generator)

    def mean(self) -> "Case":
        """One scenario of expected values, with the first one's signal: a mean would be flat."""
        first = {key: self.series(key, 0) for key in self._varying()}
        # Summed as departures from the first scenario, so that what all share stays exact.
        shifts = {key: np.zeros(self.grid.intervals) for key in first if kind(key) != "signal"}
        for day in range(self.grid.days):
            span = self.grid.day(day)
            for scenario, share in enumerate(self.probabilities):
                values = self.day(day, scenario)
                for key, shift in shifts.items():
                    shift[span] += share * (values[key] - first[key][span])

        settings = put(self._settings, "scenarios", None)
        for key in first:
            origin = "the mean of the scenarios" if key in shifts else "the first scenario"
            series = first[key] + shifts.get(key, 0.0)
            stored = StoredSeries.of(Reading(series[None], origin=origin), self.grid)
            settings = put(settings, key, Source(data=stored))
        return self._derive(settings, None, None)

    def _causal(self) -> "Case":
        """The case as it could be known at the time: see `StoredSeries.causal`."""
        settings = self._settings
        for key, source in find(settings).items():
            if isinstance(source, Source):
                settings = put(settings, f"{key}.data", source.data.causal())
        return self._derive(settings, self._chosen, self._inputs.generator)

    def _outlooks(self) -> dict[str, list[outlook.Prices]]:
        """By name, the prices of each year of the project's life. This reads their files."""
        return outlook.read(self._settings, self._inputs, self._folder)

    def _at(self, prices: outlook.Prices) -> "Case":
        """The case in one year of an outlook."""
        settings = outlook.applied(self._settings, prices)
        return self._derive(settings, self._inputs.scenarios, self._inputs.generator)

    def _varying(self) -> list[str]:
        generated = self._inputs.generator.keys if self._inputs.generator else ()
        return [
            key
            for key, series in self._inputs.series.items()
            if key in generated or (isinstance(series, StoredSeries) and series.metadata.scenarios)
        ]


def _indices(given: Iterable[int], count: int, name: str) -> list[int]:
    try:
        # True would pass for 1, so a mask would pick the wrong ones.
        indices = [-1 if isinstance(entry, bool) else index(entry) for entry in listed(given)]
    except (TypeError, ValueError):
        indices = []
    if not indices or len(set(indices)) < len(indices) or min(indices) < 0 or max(indices) >= count:
        raise InputError.at(name, f"give a list of different numbers from 0 to {count - 1}.")
    return indices
