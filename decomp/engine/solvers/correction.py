"""Make a solution more accurate than a solver's tolerances allow.

The program is moved so that the solution lies at zero, and magnified until its errors are large
enough for the solver to see. This follows Gleixner, Steffy and Wolter, "Iterative Refinement for
Linear Programming".
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from decomp.base.arrays import Floats
from decomp.engine.solvers.libraries import Highs, LibraryClass, Output
from decomp.engine.solvers.program import ROUNDING, Program

VISIBLE = 1e-3  # the size to which the simplex method's worst error is magnified
SIMPLEX_ROUNDS = 6
ZOOMS = (1e3, 1e6, 1e9)  # for an interior-point method, whose errors are small and everywhere
NEAR = 100.0  # how far such a method may move, once magnified


def with_corrections(
    program: Program, output: Output, library: LibraryClass
) -> Iterator[tuple[Floats, Floats]]:
    """A library's output, then ever better points and prices for as long as it finds them."""
    x, y = np.zeros(len(program.c)), np.zeros(len(program.row_lower))
    primal = dual = 1.0
    simplex = library is Highs
    for turn in range(1 + (SIMPLEX_ROUNDS if simplex else len(ZOOMS))):
        if turn:
            x = np.clip(x, program.lower, program.upper)
            moved = _centred(program, x, y)
            zooms = _zooms(moved) if simplex else (ZOOMS[turn - 1],) * 2
            primal, dual = np.maximum((primal, dual), zooms)
            magnified = _magnified(moved, primal, dual, np.inf if simplex else NEAR)
            output = library(magnified).solve(magnified)
        if output is None or not all(np.isfinite(part).all() for part in output):
            return
        x, y = x + output[0][: len(x)] / primal, y + output[1] / dual
        yield x, y


def _centred(program: Program, x: Floats, y: Floats) -> Program:
    """The program in steps from `x`, with its rows paid for at `y`.

    The activity of each inequality becomes a variable, so that its price can be a cost.
    """
    activity, noise = program.A @ x, ROUNDING * (abs(program.A) @ abs(x))
    low, high = (limit - activity for limit in (program.row_lower, program.row_upper))
    low, high = (np.where(abs(room) > noise, room, 0.0) for room in (low, high))
    ranged = program.row_lower < program.row_upper
    slacks = sparse.eye_array(len(y), format="csc")[:, ranged]
    Q = sparse.csc_array(program.Q, copy=True)
    Q.resize((len(x) + ranged.sum(),) * 2)
    limits = np.where(ranged, 0.0, low)
    return Program(
        np.append(program.clear_slopes(x, y), y[ranged]),
        Q,
        sparse.hstack([program.A, -slacks], format="csr"),
        limits,
        limits,
        np.append(program.lower - x, low[ranged]),
        np.append(program.upper - x, high[ranged]),
    )


def _zooms(moved: Program) -> tuple[float, float]:
    """What magnifies the worst violation, and the slope that could still earn most."""
    violation = np.concatenate([abs(moved.row_lower), moved.lower, -moved.upper]).max()
    room = np.where(moved.c > 0, moved.upper, -moved.lower)
    gains = abs(moved.c) * np.minimum(room, 1e100)
    slope = abs(moved.c[np.argmax(gains)]) if gains.max() > 0 else 0.0
    primal, dual = (VISIBLE / max(error, 1e-24) if error > 0 else 1 for error in (violation, slope))
    return primal, dual


def _magnified(moved: Program, primal: float, dual: float, reach: float) -> Program:
    lower, upper = primal * moved.lower, primal * moved.upper
    return Program(
        np.clip(dual * moved.c, -min(100 * reach, 1e12), min(100 * reach, 1e12)),
        dual / primal * moved.Q,
        moved.A,
        primal * moved.row_lower,
        primal * moved.row_upper,
        np.maximum(lower, np.minimum(upper, 0) - reach),
        np.minimum(upper, np.maximum(lower, 0) + reach),
    )
