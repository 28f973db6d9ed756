"""Solve a well-scaled program with the first engine whose answer passes the certificate."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from decomp.solvers.engines import (
    Clarabel,
    Engine,
    FinePiqp,
    Highs,
    Infeasible,
    Piqp,
    is_infeasible,
)
from decomp.solvers.program import Program, Solution, certify

FEASIBLE = 2e-8  # the largest violation of a row that is accepted
OPTIMAL = 1e-6  # a larger relative error sends the program on to the next engine
SIMPLEX_COLUMNS = 6_000  # beyond this, an interior-point method solves an LP sooner

Maker = Callable[[Program], Engine]


class Unsolved(Exception):
    """Every engine failed on a program that is not provably infeasible."""

    def __init__(self, program: Program) -> None:
        super().__init__(program)
        self.program = program


class Solver:
    """Solves programs that differ only in their objective and the limits of equality rows."""

    def __init__(self) -> None:
        self.engines: dict[Maker, Engine] = {}

    def solve(self, program: Program, precision: float = np.inf, wary: bool = False) -> Solution:
        """Aim for an error below `precision`. If `wary`, avoid the usual engine: it crashed."""
        if not len(program.c):
            return self._check_constant(program)
        best = None
        order = self._order(program)
        for maker in order[1:] if wary and len(order) > 1 else order:
            best = _merge(best, self._try(maker, program, program))
            if best and best.error <= OPTIMAL * max(abs(best.value), 1):
                break
        if best is None or not np.isfinite(best.error) or best.error > 1 + abs(best.value):
            raise Infeasible if is_infeasible(program) else Unsolved(program)
        return self._polish(program, best, precision)

    @staticmethod
    def _order(program: Program) -> list[Maker]:
        order: list[Maker] = [Piqp, Clarabel]
        if program.linear:
            order = [*order, Highs] if len(program.c) > SIMPLEX_COLUMNS else [Highs, Clarabel, Piqp]
        return order if Piqp.can_order(program) else [maker for maker in order if maker is not Piqp]

    @staticmethod
    def _check_constant(program: Program) -> Solution:
        solution = certify(program, np.empty(0), np.zeros(len(program.row_lower)))
        if solution.violation > FEASIBLE:
            raise Infeasible
        return solution

    def _try(self, maker: Maker, posed: Program, judged: Program) -> Solution | None:
        if maker not in self.engines:
            self.engines[maker] = maker(posed)
        output = self.engines[maker].solve(posed)
        if output is None or not all(np.isfinite(part).all() for part in output):
            return None
        solution = certify(judged, *output)
        # Many small violations can add up to a point that earns more than any feasible one.
        crossing = judged.value(solution.x) - solution.bound
        if crossing > OPTIMAL * max(abs(solution.value), 1):
            return None
        return solution if solution.violation <= FEASIBLE else None

    def _polish(self, program: Program, best: Solution, precision: float) -> Solution:
        """Iterate further, and then move to a vertex of the tangent LP.

        An interior point leaves every idle variable a little above zero, which matters when
        the optimum is a tiny part of the money at stake: a gigawatt that earns nothing.
        """
        if best.error > precision and not program.linear and Piqp.can_order(program):
            best = _merge(best, self._try(FinePiqp, program, program)) or best
        point = best.x
        for _ in range(2):
            if best.error <= precision:
                break
            vertex = self._try(Highs, replace(program, c=program.c - program.Q @ point), program)
            if vertex is None:
                break
            best, point = _merge(best, vertex) or best, vertex.x
        return best


def _merge(a: Solution | None, b: Solution | None) -> Solution | None:
    """The better point of two solutions, with the better bound."""
    if a is None or b is None:
        return a or b
    primal, dual = max(a, b, key=lambda s: s.value), min(a, b, key=lambda s: s.bound)
    return replace(primal, y=dual.y, tangent=dual.tangent, bound=dual.bound)
