"""The built-in policy's plan from a gate, and the bids that it gives."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from decomp.base.arrays import Floats
from decomp.operation.delivery import has_signal
from decomp.operation.gate import Gate
from decomp.operation.look_ahead import Aim, LookAhead, Solved, is_price
from decomp.operation.lots import has_lots, in_lots
from decomp.operation.orders import Orders
from decomp.storage.book import ROUNDING, Offer
from decomp.storage.start import Series, Start, Stretch

RETURN_RATE = 0.5  # the share of its rating that a unit counts on, to reach its final charge


def best_bids(gate: Gate) -> Orders:
    plan = _stochastic_plan(gate) or (expected_plan(gate), gate._span.start - gate._first)
    return bids_of(gate, *plan)


def bids_of(gate: Gate, plan: LookAhead, skipped: int) -> Orders:
    """The offers that are due, from a plan that begins `skipped` intervals before them."""
    bids = _quantities(gate, plan.solve(), skipped)
    if any(map(has_lots, bids)):  # nothing is yet offered beyond the day of a daily gate
        plan = expected_plan(gate, 0 if gate._only else gate._span.stop)
        bids = in_lots(bids, plan, gate._span.start - gate._first)
    return Orders(gate, bids)


def expected_plan(gate: Gate, stop: int = 0) -> LookAhead:
    """On the forecast alone, by default to the end of the look-ahead."""
    run, now, first = gate._run, gate._now, gate._first
    series = run.forecast.expected(now, stop := stop or run.reach(gate._day), False)
    return look_ahead(gate, first, {k: rows[:, first - now :] for k, rows in series.items()}, stop)


def _stochastic_plan(gate: Gate) -> tuple[LookAhead, int] | None:
    """A plan on scenarios, and where the gate's day begins in it. None if the forecast will do.

    Scenarios of prices alone would only credit later trades with foresight that they will not have.
    They count where they clear a curve, where the owner is averse to risk, and beside quantities.
    """
    run, span, first = gate._run, gate._span, gate._first
    if gate._only:
        return None
    series = run.forecast.scenarios(gate._now, first, run.reach(gate._day))
    varying = [key for key, rows in series.items() if len(rows) > 1]
    curves = [offer for offer in run.committed if len(offer.prices) > 1]
    known = {offer: max(run.forecast.known(offer.price, gate._now), first) for offer in curves}
    unknown = any((np.diff(gate._book.offered[o.key][t:]) > 0).any() for o, t in known.items())
    if run.case.risk or unknown or not all(map(is_price, varying)):
        return look_ahead(gate, first, series), span.start - first
    if not set(curves) & set(gate._due):
        return None
    # Only the day's own prices shape its curves, so the forecast will do for the hours around it.
    [(days, x)], own = expected_plan(gate).solve(), slice(span.start - first, span.stop - first)
    stored = [position.stored(x)[own.start] for position in days.market.fleet]
    series = {key: rows[:, own] for key, rows in series.items()}
    return look_ahead(gate, span.start, series, span.stop, stored), 0


def look_ahead(
    gate: Gate, first: int, series: Series, stop: int = 0, stored: Any = None
) -> LookAhead:
    """From the true state, towards charges from which the final ones can still be reached."""
    run, book, units = gate._run, gate._book, gate._run.case.storage
    stop, end, aims = stop or run.reach(gate._day), run.edge(run.days.stop), []
    left_h = np.inf if run.endless else (end - stop) * run.grid.dt
    for unit in units:
        band = -np.inf, np.inf
        if unit.final_soc != "free":
            final, hours = unit.final_soc * unit.energy_mwh, RETURN_RATE * left_h
            band = final - hours * unit.gain(unit.charge_mw, 0), final + hours * unit.discharge_mw
        aims.append(Aim(band, None if left_h else unit.final_value, (stop - first) / (end - first)))
    grid, past = Stretch.of(run.grid, first, stop), book.during(slice(first)).done
    single = all(len(rows) == 1 for rows in series.values())
    stored, bills = stored or run.stored(book, first), gate._bills(first, stop, hedged=single)
    start = Start(grid, series, units, stored, past, gate._live, bills)
    return LookAhead(run.case, start, replace(book, done={}).during(slice(first, stop)), aims)


def _quantities(gate: Gate, solved: list[Solved], skipped: int) -> dict[Offer, Floats]:
    case, own = gate._run.case, slice(skipped, skipped + gate._span.stop - gate._span.start)
    found: dict[Offer, Floats] = {}
    for offer in gate._due:
        positions = [(days.market.fleet[offer.unit], x) for days, x in solved]
        found[offer] = offer.terms.chosen(offer, positions)[own]
        if offer.key in gate._book.traded:
            found[offer] -= gate._book.traded[offer.key][gate._span, None]
    # Cells that follow a signal see only the net power, so they cannot dump energy.
    nets, bids = has_signal(case) and case.model.losses == "net", {}
    for offer, mw in found.items():
        unit, opposite = case.storage[offer.unit], (offer.unit, offer.product, -offer.sign)
        for other in found if nets else ():
            if (other.unit, other.product, other.sign) == opposite:
                mw = mw - np.minimum(mw, found[other])
        for level in (0.0, unit.discharge_mw, unit.charge_mw, -unit.charge_mw):
            mw = np.where(abs(mw - level) < ROUNDING * unit.discharge_mw, level, mw)
        bids[offer] = mw
    return bids
