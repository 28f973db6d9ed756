"""What `decomp solve` prints when it ends."""

import sys
from typing import Any

from decomp.base.errors import count
from decomp.base.money import money
from decomp.cli.output import show_json, show_table, warn
from decomp.engine.history import credit
from decomp.engine.result import Result
from decomp.results.run import Run
from decomp.storage.accounts import expected, foresight, simplified, unmeasured

OF_THE_RUN = ("bound", "gap", "iterations", "seconds", "method", "passes", "message")


def show_summary(result: Result, written: dict[str, Any], as_json: bool) -> None:
    run = Run(result.dataset)
    facts = _facts(result, run) | written
    if result.message:
        print(result.message, file=sys.stderr)
    if facts.get("waste_matters"):
        warn(
            f"The schedule charges and discharges {facts['wasted_mwh']:,.3g} MWh at once, to dump "
            "energy. A unit that cannot do so earns less: decomp audit says what it would do."
        )
    if as_json:
        show_json(facts)
        return

    print(
        f"\n{result.status.replace('_', ' ').capitalize()}: {credit(result.passes)} in "
        f"{result.seconds:.1f} s, on {count(facts['workers'], facts['backend'] + ' worker')}."
    )
    currency, adjusted = run.currency, ", adjusted for risk" * run.averse
    if result.bound is not None:
        print(f"No schedule earns more than {money(result.bound, currency)}{adjusted}.")
    if result.objective is None:
        return
    gap = "unknown" if result.gap is None else f"{result.gap:.1e}"
    print(f"This one earns {money(result.objective, currency)}: the gap is {gap}.")
    streams = facts["revenue_usd"] | {name: -usd for name, usd in facts["cost_usd"].items()}
    rows = [(name.replace("_", " "), f"{usd:z,.2f}") for name, usd in streams.items() if usd]
    mean = facts.get("expected_profit", result.objective)
    show_table(["Expected profit", run.sign], [*rows, ("total", f"{mean:,.2f}")])
    if risk := run.settings.get("risk"):
        worst = f"{100 * (1 - risk['cvar_level']):g}%"
        print(f"\nCVaR, the mean of the worst {worst}: {money(facts['cvar'], currency)}.")
    if (alone := facts.get("profit_without_storage", 0)) is None:
        print(f"\n{unmeasured(result.dataset)}")
    elif "profit_without_storage" in facts:
        earns, adds = money(alone, currency), money(result.objective - alone, currency)
        print(f"\nWithout storage the plant earns {earns}, so storage adds {adds}.")
    if "capacity" in run.settings:
        sold = result.dataset["capacity_mw"].to_pandas()
        rows_sold = [(unit, *(f"{mw:.3f}" for mw in sold[unit])) for unit in sold]
        show_table(["Capacity sold, MW", *sold.index], rows_sold)
    print(f"\nWasted energy: {facts['wasted_mwh']:,.3f} MWh expected.")
    if "curtailed_mwh" in facts:
        print(f"Curtailed generation: {facts['curtailed_mwh']:,.3f} MWh expected.")
    if "peak_site_excess_mw" in result.dataset:
        print(
            f"Beyond site limits: {facts['site_excess_mwh']:,.3f} MWh expected, "
            f"and {facts['site_excess_peak_mw']:,.3f} MW at worst."
        )
    print(*simplified(result.dataset), foresight(result.dataset), sep="\n")
    if "error" not in facts:
        out = facts["out"]
        print(f"Wrote {out}" if out else "Add --out FILE.nc to keep the schedule.")


def _facts(result: Result, run: Run) -> dict[str, Any]:
    dataset = result.dataset
    facts = {"status": result.status, "profit": result.objective, "currency": run.currency}
    facts |= {name: getattr(result, name) for name in OF_THE_RUN} | {"capacity_mw": None}
    facts |= {name: dataset.attrs[name] for name in ("backend", "workers")} | run.others
    if result.objective is None:
        return facts

    wasted = float(expected(dataset, "total_wasted_mwh"))
    if "total_curtailed_mwh" in dataset:
        facts["curtailed_mwh"] = float(run.expected(run["total_curtailed_mwh"]).sum())
    sites = "peak_site_excess_mw" in dataset
    return facts | {
        "capacity_mw": dataset["capacity_mw"].to_pandas().to_dict("list"),
        "revenue_usd": expected(dataset, "revenue_usd").to_series().to_dict(),
        "cost_usd": expected(dataset, "cost_usd").to_series().to_dict(),
        "simplified": bool(simplified(dataset)),
        "wasted_mwh": wasted,
        "waste_matters": run.waste_matters(wasted),
        "site_excess_mwh": float(expected(dataset, "total_site_excess_mwh")) if sites else 0.0,
        "site_excess_peak_mw": float(dataset["peak_site_excess_mw"].max()) if sites else 0.0,
    }
