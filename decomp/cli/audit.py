"""`decomp audit`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from decomp.cli import FAILURE
from decomp.cli.arguments import CasePath, Json, ResultPath, read_case
from decomp.cli.output import show_json, show_table

if TYPE_CHECKING:
    from decomp.audit import Audit, Check


def audit(
    path: CasePath,
    result: ResultPath,
    tolerance: Annotated[float, typer.Option(help="As a share of a unit's rating.")] = 1e-6,
    strict: Annotated[
        bool, typer.Option("--strict", help="Hold stored energy to its limits at every sample.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Replay a schedule at every sample, and check its constraints and its profit."""
    import decomp
    from decomp import audit as simulator

    case, solved = read_case(path), decomp.load_result(result)
    frames = decomp.dispatch(case, solved)
    found = simulator.audit(case, solved.dataset, frames, tolerance=tolerance, strict=strict)
    if as_json:
        show_json(found.to_dict())
    else:
        _show(found)
    raise typer.Exit(0 if found.passed else FAILURE)


def _show(found: Audit) -> None:
    streams = found.revenue_usd | {name: -usd for name, usd in found.cost_usd.items()}
    streams |= {"profit": found.profit, "profit as reported": found.reported_profit}
    rows = [(name.replace("_", " "), f"{usd:z,.2f}") for name, usd in streams.items()]
    show_table(["Recomputed", "$"], rows)
    shown = [check for check in found.checks if check.kind == "constraint" or not check.passed]
    show_table(
        ["Check", "", "Where", "Worst", "Of rating"],
        [
            (
                c.name,
                "ok" if c.passed else "FAILS",
                _where(c),
                f"{c.amount:.3g} {c.units}",
                f"{c.relative:.1e}",
            )
            for c in shown
        ],
        left=3,
    )
    show_table(
        ["Stored energy beyond its limits", "Hours", "Worst MWh"],
        [
            (unit.storage, f"{unit.hours:,.1f}", f"{unit.worst_mwh:,.4f}")
            for unit in found.excursions
        ],
    )
    print("\nA unit that sees only net power, and cannot dump energy, would do this:")
    show_table(
        ["Unit", "Final drift MWh", "Hours at a limit", "Unabsorbed MWh", "Undelivered MWh"],
        [
            (
                u.storage,
                *(
                    f"{x:z,.3f}"
                    for x in (
                        u.final_drift_mwh,
                        u.hours_at_limit,
                        u.unabsorbed_mwh,
                        u.undelivered_mwh,
                    )
                ),
            )
            for u in found.net_power
        ],
    )
    verdict = "Passed" if found.passed else f"Failed {len(found.violations)} check(s)"
    print(
        f"\n{verdict}: {found.samples:,} samples replayed, to a tolerance of {found.tolerance:g}."
    )


def _where(check: Check) -> str:
    scenario = check.scenario and f"scenario {check.scenario}"
    return "" if check.passed else ", ".join(filter(None, (check.storage, scenario, check.time)))
