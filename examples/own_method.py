"""A decomposition method of your own: a proximal bundle method, with a cut for each block.

    decomp compare CASE --methods examples/own_method.py:Bundle,benders,admm

See Kiwiel, "Proximity Control in Bundle Methods for Convex Nondifferentiable Minimization".
"""

from dataclasses import dataclass

import numpy as np
import piqp
from scipy import sparse

import decomp


@dataclass
class Bundle(decomp.Method):
    first_step: float = 0.2  # about how far the links move at first, as a share of their range
    memory: int = 30  # passes whose cuts are kept

    def start(self, search):
        self.centre = self.point = search.links.guess
        self.value, self.weight, self.slopes, self.intercepts = -np.inf, None, [], []
        return self

    def iterate(self, search):
        links = search.links
        made = search.fix(self.point)
        at_point = np.bincount(links.block, made.slopes * made.links, len(made.values))
        self.slopes = [*self.slopes, made.slopes][-self.memory :]
        self.intercepts = [*self.intercepts, made.values - at_point][-self.memory :]

        if made.value > self.value:  # a serious step: move the centre, and be bolder
            self.centre, self.value = self.point, made.value
            typical = np.median(abs(made.slopes) * links.weights[links.block]) or 1.0
            self.weight = self.weight / 2 if self.weight else typical / self.first_step
        elif self.weight:  # a null step: the new cuts improve the model
            self.weight *= 1.2
        self.point = search.project(self.master(links) if self.weight else self.point)
        return self

    def master(self, links):
        """Maximise the cutting-plane model, less `weight / 2 * |point - centre|**2`."""
        count, blocks = len(links), len(links.weights)
        # The variables are the links, then each block's value in units of `weight`.
        cuts = [
            [sparse.csr_matrix((-each / self.weight, (links.block, links.link)), (blocks, count))]
            for each in self.slopes
        ]
        solver, free = piqp.SparseSolver(), np.full(blocks, np.inf)
        solver.setup(
            P=sparse.diags(np.r_[np.ones(count), np.zeros(blocks)], format="csc"),
            c=-np.r_[self.centre, links.weights],
            G=sparse.bmat([[*row, sparse.eye(blocks)] for row in cuts], format="csc"),
            h_u=np.concatenate(self.intercepts) / self.weight,
            x_l=np.r_[np.zeros(count), -free],
            x_u=np.r_[np.ones(count), free],
        )
        solver.solve()
        return solver.result.x[:count]
