"""Records of the U.S. Utility Rate Database (URDB), as OpenEI's interface gives them in JSON."""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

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
from decomp.storage.tariffs.rates import Charge, Rates, Tiers

Record = Mapping[str, Any]
MARK = "energyratestructure"
KILO = 1000
UNITS = ("demandrateunit", "demandunits", "flatdemandunit")
# Fields that may cost or earn money, and are not part of the bill.
LEFT_OUT = (
    *("annualmincharge", "coincidentratestructure", "demandratchetpercentage", "lookbackmonths"),
    *("demandreactivepowercharge", "fixedchargeeaaddl", "fueladjustmentsmonthly"),
    *("energyattrs", "demandattrs", "fixedattrs"),
)


class Urdb(Table):
    """Once its `file` has been read, it holds the `record` too."""

    file: str | None = None
    record: dict[str, Any] | None = None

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
            rates(self.record)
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
            rates(record)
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


def rates(record: Record) -> Rates:
    for name in UNITS:
        _field(record, name, lambda unit: _check_unit(unit, "kW"))
    energy = _charges(record, MARK, "kWh", _schedule(record, "energy"))
    export = []
    for each in energy:
        if sell := _sells(record, each)[0]:
            export.append(replace(each, tiers=((0.0, KILO * sell),)))
    net = _field(record, "usenetmetering", _flag, record.get("dgrules") == "Net Metering")
    fixed, daily = _fixed(record)
    monthly = "mincharge" if _other_minimum(record) else "minmonthlycharge"
    minimum = _field(record, monthly, non_negative) or None  # the database writes 0 for none
    return Rates(
        tuple(energy), _demand(record), () if net else tuple(export), net, fixed, minimum, daily
    )


def _demand(record: Record) -> tuple[Charge, ...]:
    """A ratchet looks back at the months' peaks or, with no charge on those, at each period's."""
    timed, flat = [], []
    if record.get("demandratestructure"):
        timed = _charges(record, "demandratestructure", "kW", _schedule(record, "demand"))
    if record.get("flatdemandstructure"):
        months = _periods(record, "flatdemandmonths", (12,), "flatdemandstructure")
        periods = np.broadcast_to(months[:, None], (2, 12, 24))
        flat = _charges(record, "flatdemandstructure", "kW", periods)
    timed, flat = ([each for each in kind if each.prices.any()] for kind in (timed, flat))
    share = _field(record, "lookbackpercent", fraction, 0.0)
    lookback = _field(record, "lookbackrange", _months, 0)
    if share and lookback:
        ratcheted = flat or timed
        for k, each in enumerate(ratcheted):
            when = each.when | bool(flat)
            ratcheted[k] = Charge(each.key, when, each.tiers, share, lookback, _in_months(each))
    return (*flat, *timed)


def _charges(record: Record, name: str, unit: str, schedule: Ints) -> list[Charge]:
    """One for each period that the schedule uses."""
    return [
        Charge(key := f"{name}[{k}]", schedule == k, _tiers(key, record[name][k], unit))
        for k in np.unique(schedule)
    ]


def _tiers(key: str, period: Any, unit: str) -> Tiers:
    if not isinstance(period, list | tuple) or not 1 <= len(period) <= limits.TIERS:
        raise ValueError(f"{key}: {shown(period)} is not a list of 1 to {limits.TIERS} tiers.")
    tiers, start = [], 0.0
    for k, tier in enumerate(period):
        if not isinstance(tier, Mapping):
            raise ValueError(f'{key}[{k}]: {shown(tier)} is not a tier, such as {{"rate": 0.1}}.')
        try:
            refuse_unknown(tier, ["rate", "adj", "sell", "max", "unit"])
            _field(tier, "unit", lambda given: _check_unit(given, unit))
            _field(tier, "sell", number)
            if tier.get("rate", 0) is None:
                raise ValueError("rate: it is null. Give a number, which may be 0.")
            price = KILO * (_field(tier, "rate", number, 0.0) + _field(tier, "adj", number, 0.0))
            if price < 0 and unit == "kW":
                raise ValueError("rate: with adj it is negative, which rewards a peak. Correct it.")
            tiers.append((start / KILO, price))
            endless = isinstance(tier.get("max"), int | float) and tier["max"] > LARGEST
            if endless or k == len(period) - 1:
                break
            if (end := _field(tier, "max", positive, 0.0)) <= start:
                raise ValueError(f"max: another tier follows, so give an end above {start:g}.")
        except ValueError as error:
            raise ValueError(f"{key}[{k}]: {error}") from None
        start = end
    return tuple(tiers)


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
    if (unit := record.get("fixedchargeunits", "$/month")) not in ("$/month", "$/day"):
        raise ValueError(
            f'fixedchargeunits: {shown(unit)} is not supported. Use "$/month" or "$/day".'
        )
    return (0.0, amount) if unit == "$/day" else (amount, 0.0)


def _other_minimum(record: Record) -> bool | None:
    """Whether `mincharge`, the newer field, is for a month. None if there is none."""
    return record.get("minchargeunits", "$/month") == "$/month" if record.get("mincharge") else None


def cautions(record: Record, minutes: int, peak_mw: float) -> Iterator[str]:
    """Where the bill departs from the record, or the record may not be meant for this customer."""
    read = rates(record)
    omitted = [name for name in LEFT_OUT if _charges_anything(record.get(name))]
    omitted += ["mincharge"] * (_other_minimum(record) is False)
    omitted += ["dgrules"] * (record.get("dgrules") == "Buy All Sell All")
    if record.get("lookbackpercent") and not any(each.lookback for each in read.demand):
        omitted.append("lookbackpercent")
    if not read.net_metering and any(len(set(_sells(record, each))) > 1 for each in read.energy):
        omitted.append("sell beyond the first tier")
    if omitted:
        yield (
            "the URDB record has terms that may change the bill, but are left out: "
            f"{', '.join(omitted)}. Read them in the record."
        )
    for each in read.energy:
        others = np.any([_in_months(other) for other in read.energy if other is not each], axis=0)
        if len(each.tiers) > 1 and (_in_months(each) & others).any():
            yield (
                f"{each.key} has tiers and shares a month with another period. Its tiers count its "
                "own energy alone, but the utility may count the whole month's."
            )
    if read.demand and (window := record.get("demandwindow")) and window != minutes:
        yield f"demandwindow is {shown(window)} minutes, but peaks are taken over {minutes}."
    if (
        isinstance(most := record.get("peakkwcapacitymax"), int | float)
        and 0 < most < KILO * peak_mw
    ):
        yield f"the rate is for peaks up to {most:g} kW, and the load reaches {KILO * peak_mw:.4g}."


def _charges_anything(value: Any) -> bool:
    if isinstance(value, Mapping):
        return any(_charges_anything(each) for name, each in value.items() if name != "unit")
    return any(map(_charges_anything, value)) if isinstance(value, list) else bool(value)


def _in_months(charge: Charge) -> Bools:
    return np.any(charge.when, axis=(0, 2))


def _field(table: Record, name: str, check: Callable[[Any], Any], default: Any = None) -> Any:
    try:
        return default if table.get(name) is None else check(table[name])
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _check_unit(given: Any, unit: str) -> None:
    if str(given).strip().lower() != unit.lower():
        raise ValueError(
            f"{shown(given)} is not supported, only {unit}. Convert the rate, or write its "
            "charges in [tariff]."
        )


def _flag(value: Any) -> bool:
    if value not in (True, False):
        raise ValueError(f"{shown(value)} is not true or false. Write one of them, without quotes.")
    return bool(value)


def _months(value: Any) -> int:
    if number(value) not in range(limits.LOOKBACK + 1):
        raise ValueError(f"{shown(value)} is out of range. Give 0 to {limits.LOOKBACK} months.")
    return int(value)
