"""Solve a plan's scenarios as one program. It is small, and needs no coordinator."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.engine.blocks.join import Joined
from decomp.engine.solvers.libraries import Piqp
from decomp.engine.solvers.program import Program, Solution, certify
from decomp.engine.solvers.solver import OPTIMAL, SIMPLEX_COLUMNS, Solver
from decomp.storage.days import Days


class _Stage(NamedTuple):
    program: Program
    links: Ints
    scale: Floats


def join(stages: list[Days], shared: Callable[[Days], Ints]) -> Joined:
    """Equally likely scenarios. Once a program is written, `shared` gives its common columns."""
    parts: list[Any] = [_Stage(days.program, shared(days), days.scale) for days in stages]
    first, links, _ = parts[0]
    table, numbers = (
        np.array([first.lower, first.lower, first.upper])[:, links],
        np.arange(len(links)),
    )
    weights = np.full(len(parts), 1 / len(parts))
    return Joined(parts, weights, np.tile(numbers, len(parts)), numbers[:0], table)


def optimum(program: Program) -> Solution:
    """Promises leave a plan no interior, and their penalties dwarf its prices.

    So an interior-point method is first tried with more regularisation than a solve gives it.
    """
    if not (program.linear and len(program.c) <= SIMPLEX_COLUMNS) and Piqp.can_order(program):
        library = Piqp(program)
        settings = library.solver.settings
        settings.rho_init, settings.delta_init, settings.reg_lower_limit = 1e-6, 1e-4, 1e-10
        settings.max_iter = 60
        if (output := library.solve(program)) and all(np.isfinite(each).all() for each in output):
            found = certify(program, *output)
            if found.feasible and found.error <= OPTIMAL * max(abs(found.value), 1):
                return found
    return Solver().solve(program)
