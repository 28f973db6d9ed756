"""A few paths that cannot all be feasible, in a tree that has too many to look at every one."""

from functools import cache

import numpy as np

from decomp.base.arrays import Ints
from decomp.engine.conflict import irreducible
from decomp.engine.tree.cuts import Cuts
from decomp.engine.tree.measure import Extension, product
from decomp.engine.tree.nodes import node_of
from decomp.engine.tree.structure import ROOT, TreeModel

MOST = 1_000  # paths


def witnesses(model: TreeModel, cuts: dict[int, Cuts], infeasible: int) -> Ints:
    """Trace the cuts that make a node `infeasible` back to the nodes that gave them."""
    tree = model.tree

    @cache
    def endings(index: int, row: int | None) -> frozenset[tuple[int, ...]]:
        """The paths on from a node that prove its feasibility cut `row`, or else its failure."""
        fork, node = tree.fork_after(index), node_of(model, index)
        if fork not in tree.children:
            return frozenset([()])
        program, _ = node.with_cuts(known := cuts.get(fork))
        first = len(program.row_lower) - len(known or ())
        rows = first + np.flatnonzero(known.feasibility if known else [])
        if row is not None:
            plane, build = cuts[tree.before[index]].planes[row], Extension(program.bare())
            slopes = plane[1 + node.place[: node.given]]
            height = plane[0] + slopes @ node.lower[: node.given]
            beyond = product((slopes * node.range[: node.given])[None])
            build.require(1, beyond, upper=-height - 1e-6)
            program = build.program()
        found = irreducible(program.bare(), rows, lambda: False)
        if known is None or found is None or not len(found):
            child = int(tree.children[fork][0])
            return frozenset([(child, *onwards(child))])
        causes = [(int(known.child[cut]), int(cut)) for cut in found - first]
        paths = sorted({(child, *rest) for child, cut in causes for rest in endings(child, cut)})
        return frozenset(paths[:MOST])

    def onwards(index: int) -> list[int]:
        path = [index]
        while (fork := tree.fork_after(path[-1])) in tree.children:
            path.append(int(tree.children[fork][0]))
        return path[1:]

    before = [] if infeasible == ROOT else [*onwards(ROOT)[: tree.period[infeasible]], infeasible]
    return np.array(sorted((*before, *rest) for rest in endings(infeasible, None)))
