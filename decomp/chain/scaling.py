"""Prepare a stage for the solvers: useful bounds, and a typical size for every variable."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from decomp.base.arrays import Bools, Floats, Ints, sum_by
from decomp.base.errors import InputError
from decomp.chain import bounds
from decomp.chain.bounds import LARGE
from decomp.chain.statement import Statement
from decomp.engine.protocol import ABSOLUTE
from decomp.engine.solvers.program import FEASIBLE, Program
from decomp.engine.solvers.solver import Solver, Unsolved

REMOTE = 100  # times a variable's size


@dataclass(frozen=True)
class Scaled:
    """A stage as blocks use it."""

    program: Program
    links: Ints
    scale: Floats
    public: Ints
    state_count: int

    def slopes(self, x: Floats, y: Floats) -> Floats:
        return self.program.slopes(x, y)[None, self.links]

    def states(self, x: Floats) -> Floats:
        return x[self.links[: 2 * self.state_count]].reshape(2, -1)

    def refine(self, x: Floats, y: Floats, tolerance: float, budget: float) -> Self | None:
        """The stage is exact."""
        return None

    def patch(self, coarse: Self, x: Floats) -> None:
        """A user's constraints may tie any variable to any other, so nothing is kept."""

    def forget(self) -> None:
        """Only the user's function could build it again."""

    @property
    def tie_break(self) -> Floats:
        return np.zeros(len(self.scale))

    def is_clean(self, x: Floats) -> bool:
        return True

    def schedule(self, x: Floats) -> Floats:
        return x[self.public]


def scaled(statement: Statement, link_bounds: Floats, whole: Bools | bool = False) -> Scaled:
    """Scale a stage, given the bounds of its links and which are `whole`, that is, integer."""
    program, links, families = statement.program, statement.links, statement.families
    program = with_links(program, links, link_bounds)
    integers = bounds.integers(program)
    integers[links] |= whole
    program = replace(program, spacing=integers.astype(float) if integers.any() else None)
    stated = bounds.of(program)
    if (abs(stated) > LARGE).any():
        tight = bounds.implied(program, links)
        lower, upper = bounds.with_room(stated, bounds.of(tight), families)
        program = with_links(replace(program, lower=lower, upper=upper), links, link_bounds)
    scale = _grown(statement, program, _sizes(program, families))

    largest = np.zeros(len(program.row_lower))
    np.maximum.at(largest, program.A.row, abs(program.A.data) * scale[program.A.col])
    least = np.minimum(ABSOLUTE, np.where(largest > 0, largest, 1) * ABSOLUTE / 10)
    program = replace(program, tolerance=least + FEASIBLE * statement.constants)
    return Scaled(program, links, scale, statement.public, len(statement.link_names[0]))


def _grown(statement: Statement, program: Program, scale: Floats) -> Floats:
    """Raise the size of each variable that the objective would push to a distant bound."""
    while True:
        stated = bounds.of(program)
        remote = abs(stated) > REMOTE * scale
        remote[:, statement.links] = False
        lower, upper = np.where(remote, [[-np.inf], [np.inf]], stated)
        if (ray := _ray(replace(program, lower=lower, upper=upper), scale)) is None:
            return scale
        met = np.array([ray < 0, ray > 0]) & remote & np.isfinite(stated)
        if not met.any():
            name = statement.column_name(int(np.argmax(program.c * ray)))
            raise InputError(
                f"{statement.where}: objective {statement.objective} is unbounded: it improves "
                f"without limit along {name}. Bound that variable, or check the sense."
            )
        distance = np.min(abs(stated[met] / np.tile(ray, (2, 1))[met]))
        scale = np.maximum(scale, distance * abs(ray))


def with_links(program: Program, links: Ints, link_bounds: Floats) -> Program:
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[links], upper[links] = link_bounds
    return replace(program, lower=lower, upper=upper)


def _sizes(program: Program, families: Ints) -> Floats:
    """Each variable's typical size: from its bounds or, if those are huge, from its rows."""
    A, stated = program.A, bounds.magnitude(program.lower, program.upper)
    doubted = (stated > LARGE) & (program.lower < program.upper)
    sizes = np.where(doubted, 0, stated)
    limits = np.nan_to_num([program.row_lower, program.row_upper], posinf=0, neginf=0)
    curvature = program.Q.diagonal()
    nearest = abs(np.clip(0, program.lower, program.upper))
    # Where a variable's own square stops it, which is the guess if no row gives one.
    stop = np.divide(abs(program.c), curvature, np.zeros(len(stated)), where=curvature > 0)
    while doubted.any():
        terms = abs(limits).max(axis=0)
        np.maximum.at(terms, A.row, abs(A.data) * sizes[A.col])
        telling = doubted[A.col] & (terms[A.row] > 0)
        columns = A.col[telling]
        logs = sum_by(columns, np.log(terms[A.row[telling]] / abs(A.data[telling])), len(sizes))
        counts = np.bincount(columns, minlength=len(sizes))
        guess = np.maximum(np.exp(logs / np.maximum(counts, 1)) * (counts > 0), nearest)
        found = doubted & ~bounds.negligible(np.where(doubted, guess, sizes), families)
        if not found.any():
            guess, found = stop, doubted & (stop > 0)
            if not found.any():
                break
        sizes[found] = np.where(stated > REMOTE * guess, guess, stated)[found]
        doubted &= ~found
    sizes = np.where(doubted, stated, sizes)
    return np.where((sizes > 0) & np.isfinite(sizes), sizes, 1.0)


def _ray(program: Program, scale: Floats) -> Floats | None:
    """A direction along which the objective rises for ever, if there is one."""
    free = np.flatnonzero(np.isinf(program.lower) | np.isinf(program.upper))
    c, down, up = (program.c * scale)[free], program.lower[free], program.upper[free]
    if not ((c > 0) & np.isinf(up) | (c < 0) & np.isinf(down)).any():
        return None
    rows = sparse.vstack([program.A, program.Q], format="csc")[:, free] * scale[free]
    largest = abs(rows).max(axis=1).toarray().ravel()
    flat = np.zeros(len(scale))  # a ray must not meet curvature
    lower, upper = (
        np.append(np.where(np.isinf(limit), limit, 0), flat)
        for limit in (program.row_lower, program.row_upper)
    )
    rays = Program(
        c / abs(c[c != 0]).min(),
        sparse.csc_array((len(c), len(c))),
        sparse.csr_array(sparse.diags_array(1 / np.where(largest > 0, largest, 1)) @ rows),
        lower,
        upper,
        -1.0 * np.isinf(down),
        1.0 * np.isinf(up),
        tolerance=np.zeros(len(lower)),
    )
    try:
        found = Solver().solve(rays).x
    except Unsolved:
        return None
    gains, ray = rays.c * found, np.zeros(len(scale))
    ray[free] = found * scale[free]
    return ray if gains.sum() > 1e-7 * (1e-3 + abs(gains).sum()) else None
