"""Nested Benders: passes along a scenario tree. On sampled paths it is known as SDDP.

After Birge, "Decomposition and Partitioning Methods for Multistage Stochastic Linear Programs",
and Pereira and Pinto, "Multi-stage Stochastic Optimization Applied to Energy Planning".

With integers, passes use cheap cuts until those stop helping, then costly ones, and then cheap ones
again, as in Angulo, Ahmed and Dey, "Improving the Integer L-Shaped Method".
"""

from dataclasses import dataclass, field

import numpy as np

from decomp.engine.tree.passes import Passes
from decomp.engine.tree.structure import Histories, TreeModel
from decomp.engine.tree.subproblem import Mode

Kind = tuple[Mode, Mode]  # of the forward pass, and of the backward
RELAXED: Kind = "relaxed", "relaxed"
BENDERS: Kind = "whole", "relaxed"
WHOLE: Kind = "whole", "lagrangian"
HULL: Kind = "hull", "hull"

PATHS = 4  # of a sampled pass
MANY_PATHS = 100  # beyond this, noise is sampled at first even if it can be enumerated
PATIENCE = 20  # passes in which the bound must move by the wanted gap
BRIEFLY = 4  # the same, before a cheap kind of pass gives way to the next


def cycle_of(model: TreeModel) -> list[Kind]:
    """The kinds of pass that take turns. Without HULL, they are sure to close the gap."""
    integer = other = False
    for stage, period in zip(model.stages, model.tree.period, strict=True):
        program = stage.program
        start, _, shared = np.split(stage.links, [model.states, 2 * model.states])
        given = np.append(start if period else start[:0], shared)
        room = program.upper - program.lower
        whole = np.zeros(len(room), bool) if program.spacing is None else program.spacing > 0
        other |= bool(((room > 0) & ~(whole & (room == 1)))[given].any())
        integer |= bool(np.delete(whole & (room > 0), given).any())
    return [BENDERS, WHOLE, HULL][: 2 + other] if integer else [BENDERS]


@dataclass
class Nested:
    cycle: list[Kind]
    seed: int
    turn: int  # the place in the cycle, counting on. It is -1 while the integers are relaxed
    sampling: bool
    count: int = 0  # of all passes
    idle: int = 0  # turns in a row that have added no cut
    stayed: int = 0  # passes in this turn
    bounds: list[float] = field(default_factory=list)  # after each pass that counts towards a stop

    @classmethod
    def start(cls, passes: Passes, seed: int) -> "Nested":
        model, tree = passes.model, passes.tree
        shares_cuts = tree.arrivals[list(tree.children)].max() > 1
        sampling = not passes.everything or (shares_cuts and tree.path_count > MANY_PATHS)
        return cls(cycle_of(model), seed, -1 if model.integer else 0, bool(sampling))

    @property
    def kind(self) -> Kind:
        forward, backward = RELAXED if self.turn < 0 else self.cycle[self.turn % len(self.cycle)]
        return forward, backward  # a checkpoint keeps them as a list

    @property
    def closes(self) -> bool:
        return len(self.cycle) < 3

    def step(self, passes: Passes, closing: bool) -> "Nested | None":
        """One pass. If `closing`, it is the last, and must try for a schedule."""
        if not passes.cuts:
            passes.begin()
        kind, histories = WHOLE if closing else self.kind, passes.everything
        if histories is None or (self.sampling and not closing):
            rng = np.random.default_rng([self.seed, 0, self.count])
            histories = Histories(passes.tree.draw(PATHS, rng))
        added = passes.run(histories, *kind)
        self.count, self.stayed = self.count + 1, self.stayed + 1
        self.bounds.append(passes.bounds.bound)

        brief = self.stayed >= BRIEFLY and self._is_flat(passes, BRIEFLY)
        if not added or kind == WHOLE or brief:
            if self.turn < 0:
                self.bounds, added = [passes.bounds.bound], 1
            self.idle = 0 if added or self.stayed > 1 else self.idle + 1
            self.turn, self.stayed = self.turn + 1, 0
        if passes.everything is None:
            return None if self._is_flat(passes, PATIENCE) else self
        if self.sampling:
            if self._is_flat(passes, 2 * BRIEFLY):
                self.sampling, self.idle, self.bounds = False, 0, []
            return self
        tired = not self.closes and self._is_flat(passes, PATIENCE)
        return None if self.idle >= len(self.cycle) or tired else self

    def _is_flat(self, passes: Passes, count: int) -> bool:
        bounds = self.bounds
        return len(bounds) > count and bounds[-count - 1] - bounds[-1] < passes.slack
