"""What storage earns a microgrid in a month, as a distribution, when forecasts err.

After Yang et al., "Probabilistic Revenue Analysis of Microgrid Considering Source-Load and Forecast
Uncertainties".
"""

from collections.abc import Iterable
from typing import Annotated, Any, Unpack

import numpy as np
import pandas as pd

from decomp.base.arrays import Floats
from decomp.base.errors import InputError, count
from decomp.inputs.fields import NonNegative
from decomp.storage.case import Case
from decomp.storage.case.finance import Finance
from decomp.storage.case.microgrid import Microgrid
from decomp.studies.drawing import panels
from decomp.studies.finance.cash_flows import capital
from decomp.studies.finance.sizes import Size, Wanted, read_sizes
from decomp.studies.retail.microgrid import days, months
from decomp.studies.runner import Runner, RunOptions, VariantSolver
from decomp.studies.signature import LIST, numbers, study
from decomp.studies.study import Figure, Study

SECONDS_AN_INTERVAL = 2e-4  # to plan and run


@study("The spread of a microgrid's monthly gain from storage, when it plans on forecasts.")
def microgrid(
    case: Case,
    *,
    sizes: Annotated[Iterable[Wanted] | None, LIST] = None,
    error_scale: Annotated[Iterable[float], LIST] = (1,),
    **options: Unpack[RunOptions],
) -> Study:
    """Draw months of days, plan each day on its forecast, and run it on what then happens.

    Args:
        sizes: Sizes to compare, as in the finance study.
        error_scale: Multiples of the forecasts' errors.

    Returns:
        A study with the mean, spread and return of each size's monthly gain.

    Example:
        >>> site = case.replace(load={"power": 1}, tariff={"energy": [{"price": 100}]})
        >>> study = studies.microgrid(site.replace(microgrid={"draws": 10, "days_per_pattern": 2}))
    """
    runner, terms = Runner(**options), case.microgrid or Microgrid()
    wanted = read_sizes(case, [1] if sizes is None else sizes)
    scales = numbers("error_scale", error_scale, NonNegative)
    _check(case)
    pool = days.pool(case, terms)
    batches = months.batches(case, pool, pool.draw(terms, case.grid.days))
    dispatches = any(each.dispatchable for each in case.generators.values())

    def main(solver: VariantSolver) -> dict[tuple[Size, float], dict[str, Floats]]:
        savings, alone = {}, None
        for scale in scales:
            if alone is None or dispatches:  # or else there is nothing to plan
                alone = months.costs(solver, case, batches, None, scale)
            for size in wanted:
                costs = months.costs(solver, case, batches, size, scale)
                savings[size, scale] = {name: alone[name] - costs[name] for name in costs}
        return savings

    planned = len(wanted) * len(scales) * sum(len(batch.actual) for batch in batches)
    seconds = SECONDS_AN_INTERVAL * 24 / case.grid.dt
    return _study(case, terms, pool, runner.share(main, planned, seconds))


def _check(case: Case) -> None:
    if len(case.connections) != 1 or not case.tariffs:
        raise InputError(
            "A microgrid has one connection, with a [tariff]. Give the case just that."
        )
    if others := [key for key in case.products if key != "energy"]:
        raise InputError(
            f"{others[0]}: a microgrid's only market is its tariff. Remove this table."
        )
    for k in (k for k, unit in enumerate(case.storage) if unit.site):
        raise InputError(
            f"storage.{k}.site: a microgrid has none. Give the limits in [connection]."
        )
    if len(case.scenario_names) > 1:
        raise InputError("scenarios: the study draws its own days. Give the case one scenario.")
    if not days.forecast_keys(case):
        raise InputError("The microgrid has no load, and nothing else to forecast. Add a [load].")
    first, last = case.grid.dates[0], case.grid.dates[-1]
    if (first.year, first.month) != (last.year, last.month):
        raise InputError(
            f"horizon: {first} to {last} is not within one month, which is what is billed. "
            "Shorten it, and give a longer history in [microgrid]."
        )


def _study(
    case: Case, terms: Microgrid, pool: days.DayTypes, savings: dict[tuple[Size, float], Any]
) -> Study:
    rows, spreads, percents = [], [], np.arange(101)
    for (size, scale), saved in savings.items():
        gain, price = saved["all"][:-1], capital(case.finance or Finance(), *size)
        roi = 12 * gain / price if price else np.full(len(gain), np.nan)
        money = {
            "mean_usd": gain.mean(),
            "deviation_usd": gain.std(),
            "p10_usd": np.percentile(gain, 10),
            "p90_usd": np.percentile(gain, 90),
            "energy_saving_usd": saved["energy"][:-1].mean(),
            "demand_saving_usd": saved["demand"][:-1].mean(),
            "own_days_usd": saved["all"][-1],
        }
        label = size._asdict() | {"error_scale": scale}
        rows.append(
            label
            | {name: round(usd, 2) + 0.0 for name, usd in money.items()}
            | {"roi_percent": 100 * float(roi.mean())}
            | {"utility_percent": 100 * float(roi.mean() - terms.risk_aversion / 2 * roi.var())}
        )
        quantiles = {"percentile": percents, "gain_usd": np.percentile(gain, percents).round(2)}
        spreads.append(pd.DataFrame(label | quantiles))
    first = [row for row in rows if row["error_scale"] == rows[0]["error_scale"]]
    best = max(first, key=lambda row: row["utility_percent"])
    summary: dict[str, Any] = {"months": terms.draws, "day_types": pool.types}
    summary |= {f"best_{key}": best[key] for key in ("power_mw", "energy_mwh", "utility_percent")}
    history = pool.history
    notes = [
        "Money is the gain in a month: all costs without the storage, less those with it.",
        f"Days are drawn from a history of {history.days:,} days from {history.start}.",
        "The best size has the highest utility of those listed, at the first error scale.",
    ]
    if any(billing.missing.any() for billing in case.billings.values()):
        notes.append(
            f"A month here is the horizon's {count(case.grid.days, 'day')}, with a whole month's "
            "demand charges, and a year is 12 of them. Give a whole month before you rely on the "
            "returns."
        )
    if not pool.error.any():
        notes.append("No forecast errs, so every plan has foresight. Give each load a forecast.")
    if case.finance is None:
        notes.append("The case has no [finance] table, so returns rest on placeholder costs.")
    tables = {"sizes": pd.DataFrame(rows), "percentiles": pd.concat(spreads, ignore_index=True)}
    return Study("microgrid", summary, tables, tuple(notes), draw, unprinted=("percentiles",))


def draw(answer: Study, figure: Figure) -> None:
    [axes] = panels(figure, "What the storage adds to a month")
    variants = ["power_mw", "energy_mwh", "error_scale"]
    for (*size, scale), rows in answer.tables["percentiles"].groupby(variants, sort=False):
        label = f"{Size(*size)}, errors x {scale:g}"
        axes.plot(rows["gain_usd"], 100 - rows["percentile"], label=label)
    axes.set(xlabel=f"Gain in a month ({answer.sign})", ylabel="% of months that gain more")
