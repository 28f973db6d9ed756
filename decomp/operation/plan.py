"""Plan from where a desk stands: at any moment, with its stored energy and its awards."""

from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

from decomp.base.arrays import Floats
from decomp.base.errors import count
from decomp.engine.progress import say
from decomp.operation import formats, physics
from decomp.operation.bidding import expected_plan
from decomp.operation.bids import check_commits, table
from decomp.operation.gate import Gate
from decomp.operation.history import Settings, as_policy, late_issues
from decomp.operation.look_ahead import Solved
from decomp.operation.policy import Policy
from decomp.operation.simulator import Simulator
from decomp.operation.standing import ByUnit, Standing
from decomp.storage.assets import Storage
from decomp.storage.book import Book
from decomp.storage.case import Case
from decomp.storage.case.arguments import check_case
from decomp.storage.market import Market, Position

NOTICED = 1e-4  # a shortfall, as a share of a unit's size


def plan(
    case: Case,
    day: date | str | None = None,
    *,
    at: datetime | str | None = None,
    soc: ByUnit = None,
    awards: Any = None,
    cycles_left: ByUnit = None,
    cycles_today: ByUnit = None,
    schedule: bool = False,
    history_days: int = Settings.history_days,
    scenarios: int = Settings.scenarios,
    gate_hour: float = Settings.gate_hour,
    forecast: Any = None,
    policy: Policy | None = None,
) -> Any:
    """The bids that are due next, from the history so far.

    Args:
        case: The plant and its history, which must have the whole days before the gate's.
        day: A local date, to bid for at all its gates. By default, tomorrow.
        at: In its place, the beginning of an interval. The bids are then those of the next gate,
            and of the markets with `lead_minutes` that are still open.
        soc: The state of charge at that moment, or as `day` begins: one for all units, or a dict
            by name. By default, `initial_soc`.
        awards: What has cleared so far: a table as from `decomp.bids`, or its file.
        cycles_left: What is left of `max_cycles`, given as `soc` is.
        cycles_today: The cycles since midnight, which count against `max_cycles_per_day`. By
            default, those of today's energy awards before `at`.
        schedule: Whether to return the set points too.
        history_days: As in `decomp.backtest`, and so are the next three.
        scenarios: How many the bids are chosen on.
        gate_hour: When the bids are due, for products with no `gate`.
        forecast: Your own forecasts.
        policy: A `decomp.Policy` to bid with, in place of the built-in one.

    Returns:
        A table as from `decomp.bids`. With `schedule`, a pair: that, and a table with the columns
        `time`, `storage`, `power_mw` (discharge is positive) and `energy_mwh` (as the interval
        ends), to the end of the look-ahead.

    Example:
        >>> ahead = case.replace(energy={"committed": True})
        >>> mw = decomp.plan(ahead, "2025-01-04", soc=0)["mw"]
        >>> print(mw[:12].sum().round(), mw[12:].sum().round())
        -1.0 1.0
    """
    check_case(case, "a plan")
    settings = Settings(history_days, scenarios, gate_hour)
    standing = Standing(case.resolved(), day, at, settings.history_days)
    state = {"soc": soc, "cycles_left": cycles_left, "cycles_today": cycles_today}
    run, book = standing.open(case, settings, forecast, awards, **state)
    bids, set_points = plan_from(run, book, standing, policy, schedule)
    return (bids, set_points) if schedule else bids


def plan_from(
    run: Simulator, book: Book, standing: Standing, given: Policy | None, schedule: bool
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The bids, and the set points if they are wanted."""
    policy, awarded = as_policy(given, {"bid"}), {k: mw.copy() for k, mw in book.offered.items()}
    if not schedule:
        check_commits(run.ahead if standing.at else run.committed)
    gates = _next_gates(run, book) if standing.at else _gates_of_the_day(run, book)
    day = max([run.days.start, *(gate._day for gate in gates)])
    for text in late_issues(run, range(day, day + 1)):
        say(f"Warning: {text}")
    for gate in gates:
        run.bid(policy, gate)
    new = {key: np.where(np.isnan(awarded[key]), mw, np.nan) for key, mw in book.offered.items()}
    new |= {key: new[key] - mw[:, None] for key, mw in book.traded.items()}
    bids = table(run.case, run.offers, Book(new), run.grid.times).dropna(subset="mw")
    if not standing.at:  # a block may run on into the next day
        bids = bids[bids["time"] < pd.Timestamp(run.grid.times[run.edge(run.days[1])], tz="UTC")]
    formats.check(run.case, bids)
    solved = None
    if schedule or given or any(np.nan_to_num(mw[run.first :]).any() for mw in awarded.values()):
        now = run.first if standing.at else max(run.gates(run.days.start))
        solved = expected_plan(Gate(run, book, now, day, [])).solve()[0]
        for position in solved.days.market.fleet:
            _warn_if_short(run, position, solved)
            _warn_if_unrunnable(run.case.storage[position.index], position, solved.x)
    return bids.reset_index(drop=True), _set_points(run, solved) if solved and schedule else None


def _gates_of_the_day(run: Simulator, book: Book) -> list[Gate]:
    day = run.days.start
    gates = (run.gate(book, now, day, due) for now, due in run.gates(day).items())
    return [gate for gate in gates if gate._due]


def _next_gates(run: Simulator, book: Book) -> list[Gate]:
    """In the order of a backtest, and then the rest of each market that closes by the interval."""
    now, today = run.first, run.days.start
    days = [day for day in (today + 1, today + 2) if day in run.days]
    every = ((at, run.gate(book, now, d, due)) for d in days for at, due in run.gates(d).items())
    daily = [(at, gate) for at, gate in every if gate._due][:1]
    gates = [gate for at, gate in daily if at == now] + run.closing(book, now)
    # Tomorrow's trades wait for the positions that they change.
    last = today + all(gate._day > today + 1 for _, gate in daily)
    for gate in run.closing(book, now):
        rest = slice(gate._span.stop, run.edge(min(last + 1, run.days.stop)))
        gates += [Gate(run, book, now, today, gate._due, _only=rest)] * (rest.start < rest.stop)
    return gates + [gate for at, gate in daily if at > now]


def _set_points(run: Simulator, solved: Solved) -> pd.DataFrame:
    market, x = solved.days.market, solved.x
    times = pd.DatetimeIndex(market.grid.times, tz="UTC")
    frames = []
    for unit, position in zip(run.case.storage, market.fleet, strict=True):
        power = (position["discharge_mw"] - position["charge_mw"]).at(x, len(times))
        values = {"power_mw": power, "energy_mwh": position.stored(x)[1:]}
        rounded = {name: each.round(6) + 0.0 for name, each in values.items()}
        frames.append(pd.DataFrame({"time": times, "storage": unit.name} | rounded))
    return pd.concat(frames).sort_values("time", kind="stable", ignore_index=True)


def _warn_if_short(run: Simulator, position: Position, solved: Solved) -> None:
    """A backtest reports what could not be delivered, but a plan has no later chance."""
    market, unit, x = position.market, run.case.storage[position.index], solved.x
    offered = np.where(np.isnan(made := market.offered()), x, made)
    short: dict[str, Floats] = {}
    for part in run.case.products.values():
        short |= part.shortfalls(position, offered, x)
    for product, mw in short.items():
        for t in (late := np.flatnonzero(mw > NOTICED * unit.discharge_mw))[:1]:
            intervals = count(len(late), "interval")
            say(
                f"Warning: unit {unit.name!r} is expected to fall short in {product} by "
                f"{mw[t]:.3g} MW at {_time(market, t)}, and in {intervals} in all."
            )


def _warn_if_unrunnable(unit: Storage, position: Position, x: Floats) -> None:
    """A position that the unit may deviate from is no shortfall, but the desk should know of it."""
    market, stored = position.market, position.stored(x)
    loose = market.deviate and not any(position.carried)
    trades = [o for o in position.offers if o.is_energy and (loose if o.trade else o.committed)]
    each = (o.sign * np.nan_to_num(o.terms.cleared(market, o)) for o in trades)
    for t, mw in enumerate(sum(each, np.zeros(market.intervals))):
        if t in market.midnights:
            level = stored[t]
        power, level = physics.step(unit, level, mw, market.dt)
        if abs(power - mw) * market.dt > NOTICED * unit.energy_mwh:
            state = "empty" if mw > 0 else "full"
            state = state if -unit.charge_mw <= mw <= unit.discharge_mw else "beyond its rating"
            rest = " The real-time market would have to make up the rest." * trades[0].trade
            say(
                f"Warning: on its awards and bids in energy alone, unit {unit.name!r} is {state} "
                f"at {_time(market, t)}.{rest}"
            )
            return


def _time(market: Market, t: int) -> str:
    local = pd.Timestamp(market.grid.times[t], tz="UTC").tz_convert(market.grid.timezone)
    return f"{local:%Y-%m-%d %H:%M %Z}"
