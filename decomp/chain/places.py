"""A chain's scenarios, noise or tree as the engine's nodes, and what `stage` is called with."""

from collections import defaultdict
from typing import Any

import numpy as np

from decomp.chain.chain import Chain
from decomp.engine.tree.structure import Tree

Place = tuple[int, Any]  # a period, and its scenario, outcome or history
Node = tuple[Place, int, int, float]  # its place, the forks before and after it, and its chance


class Places:
    """The period and scenario of each node. With scenarios, nodes are in their order."""

    def __init__(self, chain: Chain) -> None:
        lay_out = _of_noise if chain.noise else _of_tree if chain.tree else _of_scenarios
        places, before, after, chance = zip(*lay_out(chain), strict=True)
        self.places: tuple[Place, ...] = places
        period = np.array([period for period, _ in places])
        self.tree = Tree(period, np.array(before), np.array(after), np.array(chance))
        labels = {label: k for k, label in enumerate(dict.fromkeys(chain.seasons))}
        self.seasons = np.array([labels[label] for label in chain.seasons])
        self.branches = bool(chain.noise or chain.tree)  # outcomes become known period by period
        self.outcomes = [known[-1] if chain.tree else known for _, known in places]


def _of_scenarios(chain: Chain) -> list[Node]:
    nodes: list[Node] = []
    for name, probability in chain.scenarios.items():
        for period in range(chain.periods):
            before, chance = (len(nodes), 1.0) if period else (0, probability)
            nodes.append(((period, name), before, len(nodes) + 1, chance))
    return nodes


def _of_noise(chain: Chain) -> list[Node]:
    return [
        ((period, outcome), period, period + 1, chance)
        for period, outcomes in enumerate(chain.noise or ())
        for outcome, chance in outcomes.items()
    ]


def _of_tree(chain: Chain) -> list[Node]:
    reached: dict[tuple[Any, ...], float] = defaultdict(float)  # each history's probability
    for path, probability in (chain.tree or {}).items():
        for length in range(len(path) + 1):
            reached[path[:length]] += probability
    forks = {history: k for k, history in enumerate(reached)}
    return [
        ((len(known) - 1, known), forks[known[:-1]], fork, reached[known] / reached[known[:-1]])
        for known, fork in forks.items()
        if known
    ]
