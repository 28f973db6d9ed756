"""What storage earns a microgrid in a month, as a distribution, when forecasts err.

After Yang et al., "Probabilistic Revenue Analysis of Microgrid Considering Source-Load and Forecast
Uncertainties".
"""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Unpack

import numpy as np
import pandas as pd

from decomp.base.errors import InputError, count
from decomp.inputs.fields import NonNegative, argument_list
from decomp.storage.case import Case
from decomp.storage.case.arguments import HARDWARE, refuse_keys
from decomp.storage.case.finance import Finance
from decomp.storage.case.microgrid import Microgrid
from decomp.studies.drawing import panels
from decomp.studies.finance.cash_flows import capital
from decomp.studies.finance.sizes import Size, Wanted, read_sizes
from decomp.studies.retail.microgrid import days, months
from decomp.studies.retail.microgrid.months import MONTHLY_PEAK, PUBLISHED, Site
from decomp.studies.runner import Runner, RunOptions, VariantSolver
from decomp.studies.signature import LIST, checked, numbers, study
from decomp.studies.study import Figure, Study

SECONDS_AN_INTERVAL = 2e-4  # to plan and run
TRIALS = 100  # months on which the monthly-peak policy is set, apart from those that it reports
Policy = Literal["published", "monthly-peak"]
VARIANT = ["policy", "power_mw", "energy_mwh", "error_scale"]


@study("The spread of a microgrid's monthly gain from storage, when it plans on forecasts.")
def microgrid(
    case: Case,
    *,
    sizes: Annotated[Iterable[Wanted] | None, LIST] = None,
    error_scale: Annotated[Iterable[float], LIST] = (1,),
    policies: Annotated[Iterable[str], LIST] = (PUBLISHED,),
    **options: Unpack[RunOptions],
) -> Study:
    """Draw months of days, plan each day on its forecast, and run it on what then happens.

    Args:
        sizes: Sizes to compare, as in the finance study.
        error_scale: Multiples of the forecasts' errors.
        policies: How the plans are run. By default "published", where each day defends its own
            limit. "monthly-peak" remembers the month's peak and keeps a reserve for it.

    Returns:
        A study with the mean, spread and return of each size's monthly gain.

    Example:
        >>> site = case.replace(load={"power": 1}, tariff={"energy": [{"price": 100}]})
        >>> study = studies.microgrid(site.replace(microgrid={"draws": 10, "days_per_pattern": 2}))
    """
    runner, terms = Runner(**options), case.microgrid or Microgrid()
    wanted = read_sizes(case, [1] if sizes is None else sizes)
    scales = numbers("error_scale", error_scale, NonNegative)
    named = checked("policies", argument_list("policies", policies), list[Policy])
    if not named:
        raise InputError.at("policies", f"none is named. Give {PUBLISHED} or {MONTHLY_PEAK}.")
    _check(case)
    pool = days.pool(case, terms)
    trials = terms.draws + np.arange(TRIALS * (MONTHLY_PEAK in named))
    drawn = pool.draw(terms.seed, terms.draws + len(trials), case.grid.days)
    batches = months.batches(case, pool, drawn)
    dispatches = any(each.dispatchable for each in case.generators.values())

    def costs(solver: VariantSolver, size: Size | None, scale: float) -> dict[str, Any]:
        """By policy: each month's costs, and the policy's settings."""
        site = Site.planned(solver, case, batches, size, scale)
        return {
            policy: months.monthly_peak(solver, site, trials)
            if policy == MONTHLY_PEAK and (size or dispatches)
            else (months.published(site), {})
            for policy in dict.fromkeys(named)
        }

    def main(solver: VariantSolver) -> list[tuple[dict[str, Any], pd.DataFrame]]:
        savings, alone = [], None
        for scale in scales:
            if alone is None or dispatches:  # or else there is nothing to plan
                alone = costs(solver, None, scale)
            for size in wanted:
                for policy, (usd, settings) in costs(solver, size, scale).items():
                    label = dict(zip(VARIANT, (policy, *size, scale), strict=True))
                    savings.append((label | settings, (alone[policy][0] - usd).drop(trials)))
        return sorted(savings, key=lambda each: named.index(each[0]["policy"]))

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
    refuse_keys(
        case, "the rules of the microgrid study cannot heed it", *HARDWARE, "storage.qualified_mw"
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
    case: Case, terms: Microgrid, pool: days.DayTypes, savings: list[tuple[dict[str, Any], Any]]
) -> Study:
    rows, spreads, percents = [], [], np.arange(101)
    for label, by_month in savings:
        saved = {name: usd.to_numpy() for name, usd in by_month.items()}
        price = capital(case.finance or Finance(), label["power_mw"], label["energy_mwh"])
        gain = saved["all"][:-1]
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
        rows.append(
            label
            | {name: round(usd, 2) + 0.0 for name, usd in money.items()}
            | {"roi_percent": 100 * float(roi.mean())}
            | {"utility_percent": 100 * float(roi.mean() - terms.risk_aversion / 2 * roi.var())}
        )
        quantiles = {"percentile": percents, "gain_usd": np.percentile(gain, percents).round(2)}
        spreads.append(pd.DataFrame({key: label[key] for key in VARIANT} | quantiles))
    first = [row for row in rows if row["error_scale"] == rows[0]["error_scale"]]
    ranked = sorted(first, key=lambda row: -row["utility_percent"])
    best = {row["policy"]: row for row in reversed(ranked)}
    summary: dict[str, Any] = {"months": terms.draws, "day_types": pool.types}
    summary |= {f"best_{key}": ranked[0][key] for key in (*VARIANT[:3], "utility_percent")}
    history = pool.history
    notes = [
        "Money is the gain in a month: all costs without the storage, less those with it.",
        f"Days are drawn from a history of {history.days:,} days from {history.start}.",
        "The best size has the highest utility of those listed, at the first error scale. It is "
        + " and ".join(
            f"{Size(row['power_mw'], row['energy_mwh'])} under the {policy} policy"
            for policy, row in sorted(best.items(), reverse=True)
        )
        + ".",
        f"The {MONTHLY_PEAK} policy's shave and reserve are the best on {TRIALS} other months."
        if MONTHLY_PEAK in best
        else f"Under the {PUBLISHED} policy no day remembers the month's peak, which can rank the "
        f"sizes wrongly. Compare the policy {MONTHLY_PEAK}.",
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
    colours, scales = dict[str, str](), answer.table["error_scale"].nunique()
    for (policy, *size, scale), rows in answer.tables["percentiles"].groupby(VARIANT, sort=False):
        name = str(Size(*size)) + (f", errors x {scale:g}" if scales > 1 or scale != 1 else "")
        look = colours.setdefault(name, f"C{len(colours)}") + "--" * (policy != PUBLISHED)
        axes.plot(rows["gain_usd"], 100 - rows["percentile"], look, label=f"{name}, {policy}")
    axes.set(xlabel=f"Gain in a month ({answer.sign})", ylabel="% of months that gain more")
