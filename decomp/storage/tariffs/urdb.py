"""Records of the U.S. Utility Rate Database (URDB), as OpenEI's interface gives them in JSON."""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, Self, get_args

import numpy as np
from pydantic import model_validator

from decomp.base import limits
from decomp.base.arrays import Bools, Ints
from decomp.base.errors import InputError
from decomp.inputs.fields import (
    LARGEST,
    Table,
    fraction,
    listed,
    non_negative,
    number,
    positive,
    refuse_unknown,
    shown,
)
from decomp.storage.tariffs.rates import Charge, Rates

Record = Mapping[str, Any]
MARK = "energyratestructure"
KILO = 1000
Metering = Literal[
    "Net Metering", "Net Billing Instantaneous", "Net Billing Hourly", "Buy All Sell All"
]
ENERGY_UNITS = ("kWh", "kWh daily", "kWh/kW", "kWh/kW daily")
ROLLOVER_HOURS = (0, 5, 11, 17)  # of weekdays, by which SAM matches two months' periods
# Fields that may cost or earn money, and are not part of the bill.
LEFT_OUT = (
    *("annualmincharge", "coincidentratestructure", "demandratchetpercentage"),
    *("demandreactivepowercharge", "fixedchargeeaaddl", "fueladjustmentsmonthly"),
    *("energyattrs", "demandattrs", "fixedattrs"),
)


class Urdb(Table):
    """Once its `file` has been read, it holds the `record` too."""

    file: str | None = None
    record: dict[str, Any] | None = None
    dgrules: Metering | None = None

    @classmethod
    def _resolve(cls, table: dict[str, Any]) -> dict[str, Any]:
        if isinstance(table.get("file"), os.PathLike):
            table["file"] = os.fspath(table["file"])
        return table | ({"record": _the_record(table["record"])} if "record" in table else {})

    @model_validator(mode="wrap")
    @classmethod
    def _is_no_bare_path(cls, given: Any, handler: Callable[[Any], Self]) -> Self:
        if isinstance(given, str | os.PathLike):
            raise ValueError(f"this is not a table. Write {{ file = {shown(os.fspath(given))} }}.")
        return handler(given)

    @model_validator(mode="after")
    def _can_be_billed(self) -> Self:
        if self.record is not None:
            rates(self.record, self.dgrules)
        elif self.file is None:
            raise ValueError('file is missing. Give it, as in urdb = { file = "rate.json" }.')
        return self

    def read(self, folder: Path, key: str) -> "Urdb":
        from decomp.inputs.readers.tables.encoding import decode

        if self.record is not None or self.file is None:
            return self
        try:
            with (folder / Path(self.file).expanduser()).open("rb") as stream:
                raw = stream.read(limits.RECORD_BYTES + 1)
            if len(raw) > limits.RECORD_BYTES:
                raise ValueError(f"it is over {limits.RECORD_BYTES:,} bytes. Save one rate alone.")
            record = _the_record(json.loads(decode(raw, "it")))
            rates(record, self.dgrules)
        except OSError as error:
            cause = f"{error.strerror}. Check the path and its permissions."
        except (json.JSONDecodeError, RecursionError) as error:
            cause = f"this is not JSON ({error}). Download the rate again, in that format."
        except ValueError as error:
            cause = str(error)
        else:
            return self.model_copy(update={"record": record})
        raise InputError(f"{key}.urdb: {self.file}: {cause}")


def _the_record(content: Any) -> dict[str, Any]:
    def search(node: Any) -> Iterator[Record]:
        if isinstance(node, Mapping) and MARK in node:
            yield node
        elif isinstance(node, Mapping | list):
            for each in node.values() if isinstance(node, Mapping) else node:
                yield from search(each)

    if len(found := list(search(content))) != 1:
        raise ValueError(
            f"{len(found) or 'no'} objects have an {MARK}. Give one rate, as OpenEI's "
            "utility_rates interface returns it with detail=full."
        )
    return {name: value for name, value in found[0].items() if value is not None}


def metering(record: Record, chosen: str | None) -> str | None:
    """How exports are credited, in the words of `dgrules`. None if nothing says."""
    if chosen:
        return chosen
    if net := _field(record, "usenetmetering", _flag):
        return "Net Metering"
    stated = next((each for each in get_args(Metering) if each == record.get("dgrules")), None)
    return (
        "Net Billing Instantaneous" if net is False and stated in (None, "Net Metering") else stated
    )


def rates(record: Record, dgrules: str | None = None) -> Rates:
    schedule, net = _schedule(record, "energy"), metering(record, dgrules) == "Net Metering"
    energy = _charges(record, MARK, ENERGY_UNITS, schedule)
    export = [
        Charge(each.key, each.when, ((0.0, KILO * sell),))
        for each in energy
        if (sell := _sells(record, each)[0]) and not net
    ]
    flat, timed = _demand(record, any(each.per_mw for each in energy))
    fixed, daily = _fixed(record)
    minimum, span = _minimum(record)
    return Rates(
        tuple(energy),
        (*flat, *timed),
        tuple(export),
        net,
        fixed,
        minimum or None,  # the database writes 0 for none
        daily,
        daily_minimum=span == "$/day",
        periods=True,
        rollover=_rollover(schedule) if net else None,
        flat=tuple(flat),
    )


def _rollover(schedule: Ints) -> Ints:
    """As in NREL's SAM: a period's surplus passes to the period that holds the first of its
    `ROLLOVER_HOURS` in the next month. It lapses if it has none of them, and after December."""
    periods = np.unique(schedule)
    holders = np.searchsorted(periods, schedule[0][:, ROLLOVER_HOURS])
    heirs = np.full((12, len(periods)), -1)
    for month, hour in np.ndindex(11, len(ROLLOVER_HOURS)):
        if heirs[month, holders[month, hour]] < 0:
            heirs[month, holders[month, hour]] = holders[month + 1, hour]
    return heirs


def _demand(record: Record, sizes_tiers: bool) -> tuple[list[Charge], list[Charge]]:
    """The charges on the month's peak, and on each period's. A ratchet looks back at the first
    or, if they are free, at the second. A free one is kept if it `sizes_tiers` of energy."""
    timed, flat = [], [Charge("flatdemandstructure", np.ones((2, 12, 24), bool), ((0.0, 0.0),))]
    if record.get("demandratestructure"):
        timed = _charges(record, "demandratestructure", ("kW",), _schedule(record, "demand"))
        timed = [each for each in timed if each.prices.any()]
    if record.get("flatdemandstructure"):
        months = _periods(record, "flatdemandmonths", (12,), "flatdemandstructure")
        periods = np.broadcast_to(months[:, None], (2, 12, 24))
        flat = _charges(record, "flatdemandstructure", ("kW",), periods)
    priced = [each for each in flat if each.prices.any()]
    flat = flat if sizes_tiers else priced
    for name, used in (
        ("demandrateunit", timed),
        ("flatdemandunit", flat),
        ("demandunits", flat + timed),
    ):
        if used:
            _field(record, name, _one_of("kW"))

    share, recalled = _field(record, "lookbackpercent", fraction, 0.0), np.ones(12, dtype=bool)
    lookback = _field(record, "lookbackrange", _months, 0)
    if share and (named := _field(record, "lookbackmonths", _flags, ~recalled)).any():
        lookback, recalled = lookback or 11, named
    if not (share and lookback):
        return flat, timed

    def ratcheted(each: Charge, all_year: bool) -> Charge:
        when = each.when | all_year
        return Charge(each.key, when, each.tiers, share, lookback, each.months, recalled)

    flat = [ratcheted(each, True) for each in flat]
    return flat, timed if priced else [ratcheted(each, False) for each in timed]


def _charges(record: Record, name: str, units: tuple[str, ...], schedule: Ints) -> list[Charge]:
    """One for each period that the schedule uses."""
    return [
        _charge(f"{name}[{k}]", schedule == k, record[name][k], units) for k in np.unique(schedule)
    ]


def _charge(key: str, when: Bools, period: Any, units: tuple[str, ...]) -> Charge:
    if not isinstance(period, list | tuple) or not 1 <= len(period) <= limits.TIERS:
        raise ValueError(f"{key}: {shown(period)} is not a list of 1 to {limits.TIERS} tiers.")
    tiers, start, unit = [], 0.0, units[0]
    for k, tier in enumerate(period):
        if not isinstance(tier, Mapping):
            raise ValueError(f'{key}[{k}]: {shown(tier)} is not a tier, such as {{"rate": 0.1}}.')
        try:
            refuse_unknown(tier, ["rate", "adj", "sell", "max", "unit"])
            own = _field(tier, "unit", _one_of(*units), units[0])
            _field(tier, "sell", number)
            if tier.get("rate", 0) is None:
                raise ValueError("rate: it is null. Give a number, which may be 0.")
            price = KILO * (_field(tier, "rate", number, 0.0) + _field(tier, "adj", number, 0.0))
            if price < 0 and unit == "kW":
                raise ValueError("rate: with adj it is negative, which rewards a peak. Correct it.")
            tiers.append((start if "/kW" in unit else start / KILO, price))
            endless = isinstance(tier.get("max"), int | float) and tier["max"] > LARGEST
            if endless or k == len(period) - 1:
                break
            if k and own != unit:
                raise ValueError(
                    f"unit: it ends in {own}, and the tier before in {unit}. A mix is not "
                    "supported. Give each max of a period in one unit."
                )
            if (end := _field(tier, "max", positive, 0.0)) <= start:
                raise ValueError(f"max: another tier follows, so give an end above {start:g}.")
        except ValueError as error:
            raise ValueError(f"{key}[{k}]: {error}") from None
        start, unit = end, own
    return Charge(key, when, tuple(tiers), per_day="daily" in unit, per_mw="/kW" in unit)


def _sells(record: Record, charge: Charge) -> list[float]:
    period = int(charge.key.removeprefix(MARK).strip("[]"))
    return [tier.get("sell") or 0.0 for tier in record[MARK][period]]


def _schedule(record: Record, kind: str) -> Ints:
    """The period of each (weekdays | weekends, month, hour)."""
    names = (f"{kind}{days}schedule" for days in ("weekday", "weekend"))
    return np.array([_periods(record, name, (12, 24), f"{kind}ratestructure") for name in names])


def _periods(record: Record, name: str, shape: tuple[int, ...], structure: str) -> Ints:
    count = len(_field(record, structure, listed, []))
    if not 1 <= count <= limits.CHARGES:
        raise ValueError(f"{structure}: it has {count:,} periods. Give 1 to {limits.CHARGES}.")
    if name not in record:
        raise ValueError(f"{name}: it is missing, and {structure} needs it. Add it.")
    try:
        periods = np.array(record[name])
    except ValueError:
        periods = np.empty(0)
    if periods.shape != shape or periods.dtype.kind not in "iuf":
        wanted = "12 months of 24 hours" if len(shape) == 2 else "12 months"
        raise ValueError(f"{name}: give the number of a period for each of {wanted}.")
    for period in periods[~np.isin(periods, range(count))]:
        raise ValueError(
            f"{name}: it names period {period:g}, but {structure} has only 0 to {count - 1}. "
            "Count periods from 0."
        )
    return periods.astype(int)


def _fixed(record: Record) -> tuple[float, float]:
    """For a month, and for a day."""
    if "fixedchargefirstmeter" not in record:
        return _field(record, "fixedmonthlycharge", number, 0.0), 0.0
    amount = _field(record, "fixedchargefirstmeter", number)
    span = _field(record, "fixedchargeunits", _one_of("$/month", "$/day", "$/year"))
    return (0.0, amount) if span == "$/day" else (amount / 12 if span == "$/year" else amount, 0.0)


def _minimum(record: Record) -> tuple[float, Any]:
    """The least bill of a month or a day, and the unit of `mincharge`, the newer field."""
    span = record.get("minchargeunits", "$/month") if record.get("mincharge") else None
    name = "mincharge" if span in ("$/month", "$/day") else "minmonthlycharge"
    return _field(record, name, non_negative, 0.0), span


def cautions(table: Urdb, minutes: int, peak_mw: float, exports: bool) -> Iterator[str]:
    """Where the bill departs from the record, or the record may not be meant for this customer.
    `exports` is whether any can pass the meter."""
    record = table.record or {}
    read, rule = rates(record, table.dgrules), metering(record, table.dgrules)
    omitted = [name for name in LEFT_OUT if _charges_anything(record.get(name))]
    omitted += ["mincharge"] * (_minimum(record)[1] not in (None, "$/month", "$/day"))
    if record.get("lookbackpercent") and not any(each.lookback for each in read.demand):
        omitted.append("lookbackpercent")
    if not read.net_metering and any(len(set(_sells(record, each))) > 1 for each in read.energy):
        omitted.append("sell beyond the first tier")
    if omitted:
        yield (
            "the URDB record has terms that may change the bill, but are left out: "
            f"{', '.join(omitted)}. Read them in the record."
        )
    if rule == "Buy All Sell All":
        yield (
            'dgrules is "Buy All Sell All", but all that is at this connection is billed through '
            "one meter. Put generation and storage at a connection of their own."
        )
    if exports:
        yield from _export_cautions(read, rule, minutes)
    unlike = np.array([not read.alike(month) for month in range(12)])
    for each in read.energy:
        if len(each.tiers) > 1 and (each.months & unlike).any():
            yield (
                f"{each.key} has tiers and shares a month with a period that has others, or none. "
                "Its tiers count its own energy alone, but the utility may count the whole month's."
            )
    if read.demand and (window := record.get("demandwindow")) and window != minutes:
        yield f"demandwindow is {shown(window)} minutes, but peaks are taken over {minutes}."
    if (
        isinstance(most := record.get("peakkwcapacitymax"), int | float)
        and 0 < most < KILO * peak_mw
    ):
        yield f"the rate is for peaks up to {most:g} kW, and the load reaches {KILO * peak_mw:.4g}."


def _export_cautions(read: Rates, rule: str | None, minutes: int) -> Iterator[str]:
    if rule is None:
        earn = "its sell prices" if read.export else "nothing, since it has no sell price"
        yield (
            "the URDB record has no known dgrules, so net billing is assumed: exports earn "
            f'{earn}. Set urdb.dgrules to "Net Metering" or "Net Billing Instantaneous".'
        )
    if rule == "Net Billing Hourly" and minutes != 60:
        yield f'dgrules is "{rule}", but imports and exports are netted over {minutes} minutes.'
    if read.export and read.minimum:
        yield (
            "a month's export credit cannot take its bill below the minimum, and the rest of it is "
            "lost. The utility may pay that out, or carry it forward."
        )


def _charges_anything(value: Any) -> bool:
    if isinstance(value, Mapping):
        return any(_charges_anything(each) for name, each in value.items() if name != "unit")
    return any(map(_charges_anything, value)) if isinstance(value, list) else bool(value)


def _field(table: Record, name: str, check: Callable[[Any], Any], default: Any = None) -> Any:
    try:
        return default if table.get(name) is None else check(table[name])
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _one_of(*words: str) -> Callable[[Any], str]:
    def check(given: Any) -> str:
        for word in words:
            if str(given).strip().lower() == word.lower():
                return word
        raise ValueError(
            f"{shown(given)} is not supported, only {', '.join(words)}. Convert the rate, or write "
            "its charges in [tariff]."
        )

    return check


def _flag(value: Any) -> bool:
    if value not in (True, False):
        raise ValueError(f"{shown(value)} is not true or false. Write one of them, without quotes.")
    return bool(value)


def _flags(value: Any) -> Bools:
    if len(flags := listed(value)) not in (0, 12):
        raise ValueError(
            f"it has {len(flags):,} entries. Give true or false for each of 12 months."
        )
    return np.array([_flag(each) for each in flags])


def _months(value: Any) -> int:
    if number(value) not in range(limits.LOOKBACK + 1):
        raise ValueError(f"{shown(value)} is out of range. Give 0 to {limits.LOOKBACK} months.")
    return int(value)
