"""The value of the stochastic solution, and of perfect information, each between proven limits.

Both are differences of optima, and can be smaller than a gap. So each optimum is taken as the
range from its profit to its bound, and the difference as the range that those allow.
"""

import numpy as np
import pandas as pd

from decomp.base.arrays import Floats
from decomp.engine.protocol import Cvar
from decomp.storage.case import Case
from decomp.studies.methods.scenarios.plans import Plan, decides_in_advance, outcomes
from decomp.studies.runner import VariantSolver

AIM = 1e-6
VALUES = ("stochastic solution", "perfect information")


def values(solver: VariantSolver, case: Case) -> tuple[pd.DataFrame, int]:
    """A row for each of `VALUES`, and the scenarios that cannot keep the mean one's plan.

    With any of those, the first value is infinite.
    """
    limits, not_kept = np.zeros((2, 2)), 0  # with nothing decided in advance, both are zero
    if decides_in_advance(case) and len(case.scenario_names) > 1:
        solver.say("Solving for the mean scenario, and for each scenario alone.")
        best = solver.require(case, "the case", AIM)
        hedged = np.array([best.objective, best.bound])
        mean = case.mean().replace(risk=None)
        plan = Plan.of(mean, solver.require_variant(mean, "the mean scenario", case, AIM))
        naive, informed = (outcomes(solver, case, each, AIM) for each in (plan, None))
        not_kept = int(naive["profit"].isna().sum())
        limits[0] = np.inf if not_kept else hedged - _objective(case, naive)[::-1]
        limits[1] = _objective(case, informed) - hedged[::-1]
    # To the cent, outwards. Neither value can be negative.
    least, most = np.maximum(100 * limits, 0).T
    cents = {"at_least_usd": np.floor(least) / 100, "at_most_usd": np.ceil(most) / 100}
    return pd.DataFrame({"value_of": VALUES} | cents), not_kept


def _objective(case: Case, each: pd.DataFrame) -> Floats:
    """The range of what the case maximises, which rises with each scenario's profit."""
    risk = Cvar(case.risk.cvar_weight, case.risk.cvar_level) if case.risk else Cvar(0, 0)
    return np.array(
        [risk.of(each[end].to_numpy(), case.probabilities) for end in ("profit", "bound")]
    )
