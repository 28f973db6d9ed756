"""Mehrotra's predictor-corrector method on the whole model, with its linear algebra split by days.

Each block factorises its own part of the Newton system on its worker, and returns the Schur
complement on its links. The coordinator adds these up and solves for the links' step, from which
each block finds its own. See Kempke, Rehfeldt and Koch, "A Massively Parallel Interior-Point-Method
for Arrowhead Linear Programs".
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from decomp.base.parameters import state
from decomp.engine.method import Method, Search
from decomp.engine.methods.admm import Admm
from decomp.engine.methods.benders import Benders
from decomp.engine.solvers.kernel import is_available

if TYPE_CHECKING:
    from decomp.engine.methods.ipm.newton import Newton

ERROR = 0.3  # the share of the wanted gap that the iterate's own may use
ROUGH = 3.0  # the same, for the solution that serves only to refine the blocks
# An interior point overstates some costs by up to its gap. Beyond this, the audit would notice.
LOOSEST = 1e-6
PATIENCE = 12  # iterations in which the error must halve
# Below this gap, long steps wait for the last few leaves, which takes longer the more there are.
LATE, LATE_PATIENCE = 1e-3, 30
STARTS = 12  # from the centre: at first, and after refining or losing a worker
MANY_SHARED = 50  # links, beyond which ADMM needs fewer passes than Benders' method


@dataclass
class InteriorPoint(Method):
    """An interior-point method in which workers factorise their own days. Its short name is `ipm`.

    Example:
        >>> decomp.solve(case, method=decomp.InteriorPoint()).status
        'optimal'
    """

    name = "ipm"
    blocks = "periods of all scenarios"
    max_iterations = None

    # The iterate lives on the workers, so a run that is resumed starts from the centre again.
    _newton: "Newton | None" = state(None)
    _errors: tuple[float, ...] = state(())
    _starts = 0
    _long = True  # until long steps have failed
    _rough = True  # until the blocks have been refined once

    def start(self, search: Search) -> Method:
        return self if is_available() else self._hand_over(search, "Numba is not installed")

    def iterate(self, search: Search) -> Method | None:
        from decomp.engine.methods.ipm.newton import IterateLost, Newton

        while True:
            try:
                if self._newton is None:
                    self._newton, self._errors = Newton(search, self._long), ()
                    self._wanted = min(ERROR * search.aim, LOOSEST)
                return self._iterate(search, self._newton)
            except IterateLost:
                self._newton, self._starts = None, self._starts + 1
                if self._starts == STARTS:
                    return self._hand_over(search, f"The gap is open after {STARTS} starts")
                search.say("Blocks have been refined or moved. Starting from the centre again.")
            except np.linalg.LinAlgError:
                if self._long:
                    self._shorten_steps(search)
                    continue
                return self._hand_over(search, "The links' system could not be factorised")

    def _iterate(self, search: Search, newton: "Newton") -> Method:
        found = newton.advance()
        search.residuals(found.violation, found.gap)
        self._errors = (*self._errors, found.error)
        patience = LATE_PATIENCE if self._long and found.gap <= LATE else PATIENCE
        halved = found.error <= min(self._errors[:-patience], default=np.inf) / 2
        if not (halved and np.isfinite(found.gap)):
            if self._long:
                self._shorten_steps(search)
                return self
            if found.gap <= search.aim and _has_many_shared(search):  # links too good to lose
                newton.check(schedule=False)
                search.fix(newton.point, exact=True)
            return self._hand_over(search, "The iterates have stopped converging")
        search.propose(newton.point)

        if self._rough and search.approximate and found.gap <= ROUGH * search.aim:
            self._rough = False
            newton.check(schedule=False)
        elif found.feasible and found.gap <= self._wanted:
            self._wanted /= 10  # in case the gap is still open, and no block has been refined
            newton.check(schedule=True)
        else:
            newton.find_step(self._wanted)
        return self

    def _shorten_steps(self, search: Search) -> None:
        search.say("Long steps have stalled. Starting from the centre again, with shorter ones.")
        self._newton, self._long = None, False

    def _hand_over(self, search: Search, cause: str) -> Method:
        following = Admm() if _has_many_shared(search) else Benders()
        search.say(f"{cause}." + f" Going on by {following.name}." * search.handover)
        return following


def _has_many_shared(search: Search) -> bool:
    return bool(search.links.shared.sum() > MANY_SHARED)
