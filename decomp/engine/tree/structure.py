"""How a model with a scenario tree plugs into the engine: it is a `TreeModel`.

A *node* is one period with one outcome. A *fork* is where the next outcome is drawn, and its
*children* are the nodes that may follow. In a tree each node ends at a fork of its own. With
stagewise-independent noise all the nodes of a period end at the same one, and so share its cuts.

A fork is handed *links*: the states, then the shared variables of every season. The *root* comes
before the first fork and chooses the shared variables. A *path* has a node for each period, and a
*history* is the beginning of a path.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from decomp.base.arrays import Floats, Ints, sum_by
from decomp.engine.protocol import Cvar, Report, Stage

if TYPE_CHECKING:
    import xarray as xr

ROOT = -1


@dataclass(frozen=True)
class Tree:
    """Each array is by node. Forks are numbered from 0, which follows the root."""

    period: Ints
    before: Ints  # the fork that leads to it
    after: Ints  # the fork that it ends at
    chance: Floats  # its probability, once its fork is reached

    @cached_property
    def periods(self) -> int:
        return int(self.period.max()) + 1

    @cached_property
    def children(self) -> dict[int, Ints]:
        """By fork. The last period ends at forks that have none, and are left out."""
        found = defaultdict(list)
        for node, fork in enumerate(self.before.tolist()):
            found[fork].append(node)
        return {fork: np.array(nodes) for fork, nodes in found.items()}

    @cached_property
    def arrivals(self) -> Floats:
        """By fork: how many histories end there."""
        counts = np.zeros(self.after.max() + 1)
        counts[0] = 1
        for node in np.argsort(self.period, kind="stable"):
            before, after = self.before[node], self.after[node]
            counts[after] = min(counts[after] + counts[before], 1e18)
        return counts

    @cached_property
    def path_count(self) -> float:
        return float(self.arrivals[self.before[self.period == self.periods - 1]].sum())

    def fork_after(self, node: int) -> int:
        return 0 if node == ROOT else int(self.after[node])

    def paths(self) -> Ints:
        """Every path, a row each."""
        paths = self.children[0][:, None]
        for _ in range(1, self.periods):
            following = [self.children[fork] for fork in self.after[paths[:, -1]]]
            repeated = paths.repeat(list(map(len, following)), axis=0)
            paths = np.column_stack([repeated, np.concatenate(following)])
        return paths[np.argsort(paths[:, -1])] if len(self.children) > self.periods else paths

    def draw(self, count: int, rng: np.random.Generator) -> Ints:
        paths, forks = np.empty((count, self.periods), dtype=np.int64), np.zeros(count, np.int64)
        for period in range(self.periods):
            for fork in np.unique(forks):
                here, nodes = forks == fork, self.children[fork]
                paths[here, period] = rng.choice(nodes, here.sum(), p=self.chance[nodes])
            forks = self.after[paths[:, period]]
        return paths


class Histories:
    """The distinct beginnings of some paths, numbered period after period."""

    def __init__(self, paths: Ints) -> None:
        self.paths = paths
        self.index = np.empty_like(paths)  # by (path, period): the number of its history
        self.periods: list[range] = []
        previous, nodes, parents = np.full(len(paths), ROOT), [], []
        for period, column in enumerate(paths.T):
            keys = (previous + 1) * (column.max() + 1) + column
            _, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
            start = self.periods[-1].stop if period else 0
            self.periods.append(range(start, start + len(firsts)))
            nodes.append(column[firsts])
            parents.append(previous[firsts])
            previous = self.index[:, period] = start + inverse
        self.node: Ints = np.concatenate(nodes)
        self.parent: Ints = np.concatenate(parents)  # the history that it continues, or ROOT

    def __len__(self) -> int:
        return len(self.node)

    def probabilities(self, tree: Tree) -> Floats:
        found = np.ones(len(self) + 1)
        for these in self.periods:
            found[these] = found[self.parent[these]] * tree.chance[self.node[these]]
        return found[:-1]

    def value(self, tree: Tree, earned: Floats, risk: Cvar | None) -> float:
        """The nested objective, if these are all of the tree's histories and each `earned` so."""
        values, chances = np.append(earned, 0.0), tree.chance[self.node]
        for these in reversed(self.periods):
            before = self.parent[these]
            parents, firsts, fork = np.unique(before, return_index=True, return_inverse=True)
            own, weights = values[these], chances[these]
            for first, count in zip(firsts, np.bincount(fork), strict=True) if risk else ():
                if risk and count > 1:
                    group = slice(first, first + count)
                    weights[group] = risk.weights(own[group], weights[group])
            values[parents] += sum_by(fork, weights * own)
        return float(values[ROOT])


@dataclass
class TreeModel(ABC):
    """Maximise the nested objective of the stages. It is pickled to every worker."""

    tree: Tree
    stages: Sequence[Stage]  # by node. Their bounds on links must be finite
    names: Sequence[str]  # by node: what a message calls it
    states: int
    seasons: Ints  # by period
    shared: Floats  # (lower | upper | spacing, season, variable)
    risk: Cvar | None
    sense: int  # see `Outline`
    fingerprint: str  # a hash of all that decides the optimum
    samples: int | None  # how many paths a policy is tried on, if not all

    @abstractmethod
    def obstacle(self) -> str | None:
        """Why there is no solution, if that is plain without solving."""

    @abstractmethod
    def explain(self, finding: str) -> str:
        """The engine's `finding` that there is no solution, in the user's terms."""

    @abstractmethod
    def dataset(self, report: Report) -> xr.Dataset:
        """The solution by name. The report's arrays have its `paths`, and any `policy`."""

    @property
    def width(self) -> int:
        """How many links a fork is handed."""
        return self.states + self.shared[0].size

    @cached_property
    def integer(self) -> bool:
        return any(stage.program.spacing is not None for stage in self.stages)

    @cached_property
    def money(self) -> float:
        """About what one variable earns over its range."""
        terms = np.concatenate([abs(stage.program.c) * stage.scale for stage in self.stages])
        return float(np.median(terms[terms > 0])) if terms.any() else 1.0

    def shared_in(self, period: int) -> Ints:
        """Where a period's shared variables are among those of all seasons."""
        count = self.shared.shape[2]
        return self.seasons[period] * count + np.arange(count)
