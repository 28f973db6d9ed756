"""Solve a case for every combination of some values, on one set of workers."""

from collections.abc import Iterable, Mapping
from typing import Any, Unpack

import pandas as pd

from decomp.base.limits import VARIANTS
from decomp.results.run import Run
from decomp.storage.case import Case
from decomp.storage.case.arguments import check_case
from decomp.storage.fleet import Fleet
from decomp.studies.runner import Runner, RunOptions, VariantSolver
from decomp.studies.variants import choices, combinations, variant

VARIANTS_A_WORKER = 2  # with fewer, all workers share each variant, so that none stands idle


def sweep(
    case: Case, vary: Mapping[str, Iterable[Any]], **options: Unpack[RunOptions]
) -> pd.DataFrame:
    """Solve a case for every combination of some values. All are checked before any is solved.

    Args:
        case: The case to vary.
        vary: The values of each dotted key. The keys are those of `Case.replace`.
        **options: Those that every study takes.

    Returns:
        A row for each combination, with its status, profit and expected streams of money.

    Example:
        >>> decomp.sweep(case, {"storage.energy_mwh": [1, 2]})["profit_usd"].round().tolist()
        [200.0, 400.0]
    """
    check_case(case, "a sweep")
    runner, changes = Runner(**options), combinations(choices(vary, "A sweep", VARIANTS))
    variants = [variant(case, change) for change in changes]

    def main(solver: VariantSolver) -> list[dict[str, Any]]:
        apart = len(variants) >= VARIANTS_A_WORKER * solver.session.pool.size > VARIANTS_A_WORKER
        answers = solver.map(_solve, variants) if apart else (_solve(solver, v) for v in variants)
        rows = []
        for change, answer in zip(changes, answers, strict=True):
            rows.append(change | answer)
            solver.say(f"Solved {len(rows):,} of {len(variants):,}.")
        return rows

    frame = pd.DataFrame(runner.run(main, variants[0], solves=len(variants)))
    # A stream that one variant lacks earns nothing there. A variant with no schedule has no money.
    streams, solved = frame.columns[frame.columns.get_loc("message") + 1 :], frame["profit_usd"]
    frame[streams] = frame[streams].fillna(0.0).where(solved.notna(), axis=0)
    frame["message"] = frame.pop("message")
    return frame


def _solve(solver: VariantSolver, case: Case) -> dict[str, Any]:
    result = solver.session.solve(Fleet(case), gap=solver.gap, summary=True)
    attrs, run = result.dataset.attrs, Run(result.dataset)
    row = {"status": result.status, "profit_usd": attrs["profit"], "bound_usd": attrs["bound"]}
    row |= {"gap": attrs["gap"], "message": result.message}
    for name, usd in run.expected_streams.items() if run.scheduled else ():
        row[f"{name}{'_stream' * (f'{name}_usd' in row)}_usd"] = usd
    return row
