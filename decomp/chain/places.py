"""A chain's scenarios, noise or tree as the engine's nodes, and what `stage` is called with."""

from typing import Any

import numpy as np

from decomp.chain.chain import Chain
from decomp.engine.tree.structure import Tree

Place = tuple[int, Any]  # a period, and its scenario, outcome or history
Node = tuple[Place, int, int, float]  # its place, the forks before and after it, and its chance


class Places:
    """The period and scenario of each node. With scenarios, nodes are in their order."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        lay_out = _of_noise if chain.noise else _of_tree if chain.tree else _of_scenarios
        places, before, after, chance = zip(*lay_out(chain), strict=True)
        self.places: tuple[Place, ...] = places
        period = np.array([period for period, _ in places])
        self.tree = Tree(period, np.array(before), np.array(after), np.array(chance))
        labels = {label: k for k, label in enumerate(dict.fromkeys(chain.seasons))}
        self.seasons = np.array([labels[label] for label in chain.seasons])

    @property
    def branches(self) -> bool:
        """Whether outcomes become known period by period."""
        return bool(self.chain.noise or self.chain.tree)

    def outcome(self, node: int) -> Any:
        _, known = self.places[node]
        return known[-1] if self.chain.tree else known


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
    forks: dict[tuple[int, Any], int] = {}  # by the fork before, and the outcome
    reached, places = [0.0], []  # the probability of each fork
    for path, probability in (chain.tree or {}).items():
        fork = 0
        reached[fork] += probability
        for period, outcome in enumerate(path):
            fork = forks.setdefault((fork, outcome), len(reached))
            if fork == len(reached):
                reached.append(0.0)
                places.append((period, path[: period + 1]))
            reached[fork] += probability
    return [
        (place, before, after, reached[after] / reached[before])
        for place, ((before, _), after) in zip(places, forks.items(), strict=True)
    ]
