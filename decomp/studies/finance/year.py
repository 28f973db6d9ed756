"""From a horizon to a year. What is settled by the month does not scale with the days."""

from itertools import compress
from typing import Any

import numpy as np

from decomp.base.arrays import Floats
from decomp.base.errors import InputError, listed
from decomp.storage.case import Case
from decomp.storage.tariffs.billing import Billing

YEAR_DAYS = 365


def capacity_repeats(case: Case) -> float:
    """How many times a year the horizon's capacity revenue is earned."""
    terms = case.capacity
    if terms and terms.period == "month" and not isinstance(terms.price, tuple):
        return 12 / len(case.period_names)  # even a day of a month has earned its whole price
    return YEAR_DAYS / case.grid.days


def demand_of_other_days(case: Case, variables: Any) -> float:
    """The expected demand charges that belong to days of the horizon's months that it lacks.

    The rest of a bill must grow in step with the days, or the case is refused.
    """
    usd = 0.0
    for key, billing in case.billings.items():
        flows = -np.asarray(variables["meter_mw"])[:, case.meter_of(case.tariffs[key])]
        items = billing.items(flows, case.series)
        for rule, applies in _monthly_rules(billing, flows, items).items():
            if months := list(compress(billing.month_names, applies & (billing.missing > 0))):
                raise InputError.at(
                    "horizon",
                    f"it has only part of {listed(months)}, and {key} has {rule}, so "
                    "these days cannot be scaled to a year. Give whole calendar months.",
                )
        usd += float(case.probabilities @ items["demand"] @ billing.missing)
    return usd


def _monthly_rules(billing: Billing, flows: Floats, items: dict[str, Floats]) -> dict[str, Any]:
    """By month, whether each rule bears on these days, or would on a whole month of such days."""
    whole = 1 / (1 - billing.missing)
    tiers = np.zeros(len(whole), dtype=bool)
    for pool in billing.rates.pools:
        if not pool.first.per_day:  # daily tiers grow with the days
            mwh = whole * sum(billing.used(flows)[each] for each in pool.charges)
            reached = mwh > pool.first.starts[1] * billing.scale(pool, flows)
            tiers |= reached.any(axis=0) & pool.months[billing.calendar]
    # Where exports outweigh imports, more days lower the bill.
    lowest = sum(items.values()) + (whole - 1) * np.minimum(items["energy"] + items["export"], 0)
    minimum = lowest < billing.multiplier * billing.minimum + 0.005  # storage may just reach it
    return {
        "tiers of energy that a whole month would reach": tiers,
        "a minimum bill that the days or their month would meet": minimum.any(axis=0),
    }
