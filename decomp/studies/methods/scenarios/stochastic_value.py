"""The value of the stochastic solution, and of perfect information, each between proven limits.

Both are differences of optima, and can be smaller than a gap. So each optimum is taken as the
range from its profit to its bound, and the difference as the range that those allow.
"""

import numpy as np
import pandas as pd

from decomp.base.arrays import Floats
from decomp.engine.result import Result
from decomp.storage.case import Case
from decomp.storage.restricted import Restricted
from decomp.studies.metrics import sells_capacity
from decomp.studies.runner import VariantSolver

AIM = 1e-6
VALUES = ("stochastic solution", "perfect information")


def values(solver: VariantSolver, case: Case) -> pd.DataFrame:
    """A row for each of `VALUES`. Infinite limits say that the mean's capacity is infeasible."""
    limits = np.zeros((2, 2))  # with nothing decided in advance, scenarios are independent
    if sells_capacity(case) and len(case.scenario_names) > 1:
        solver.say("Solving for the mean scenario, and for each scenario alone.")
        hedged = _range(solver.require(case, "the case", AIM))
        alone = [
            _range(solver.require(case.select(scenarios=[k]), f"scenario {name}", AIM))
            for k, name in enumerate(case.scenario_names)
        ]
        informed = case.probabilities @ np.array(alone)
        limits = np.array([hedged - _naive(solver, case)[::-1], informed - hedged[::-1]])
    # To the cent, outwards. Neither value can be negative.
    least, most = np.maximum(100 * limits, 0).T
    return pd.DataFrame(
        {
            "value_of": VALUES,
            "at_least_usd": np.floor(least) / 100,
            "at_most_usd": np.ceil(most) / 100,
        }
    )


def _naive(solver: VariantSolver, case: Case) -> Floats:
    """What the capacity that is best for the mean scenario earns over the real ones."""
    plan = solver.require_variant(case.mean(), "the mean scenario", case, AIM)
    held = Restricted(case, plan.dataset["capacity_mw"].to_numpy())
    return _range(solver.attempt(held, "the mean scenario's capacity", AIM))


def _range(result: Result) -> Floats:
    if result.objective is None:
        return np.full(2, -np.inf)
    return np.array([result.objective, result.bound])
