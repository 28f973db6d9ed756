"""The forward pass, which follows the cuts along some paths, and the backward, which adds more."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from decomp.base.arrays import Floats
from decomp.base.errors import DecompError
from decomp.engine.history import Bounds
from decomp.engine.status import NO_LINKS
from decomp.engine.tree.cuts import TOGETHER, CutPolicy, Cuts, is_aggregated
from decomp.engine.tree.nodes import InfeasibleNode, Nodes, Question
from decomp.engine.tree.structure import ROOT, Histories
from decomp.engine.tree.subproblem import Answer, Mode, Terms

PRECISION = 0.1  # the part of the wanted gap that the errors of all the periods may use up
FINEST = 1e-9  # gap


def walk(
    histories: Histories,
    links: Floats,
    ask: Callable[[int, list[Question]], list[Answer]],
    plan: Floats | None = None,
) -> list[Answer]:
    """By history, what `ask(period, questions)` answers to the links of the one before it.

    The first period is given `links`. After a history with no solution, answers are empty.
    """
    answers = [Answer()] * len(histories) + [Answer(links)]
    nodes, parents = histories.node.tolist(), histories.parent.tolist()
    for period, these in enumerate(histories.periods):
        alive = [k for k in these if answers[parents[k]].links is not None]
        goals = {k: plan[k] for k in alive if plan is not None and not np.isnan(plan[k]).any()}
        questions = [Question(nodes[k], answers[parents[k]].links, goals.get(k)) for k in alive]
        for k, answer in zip(alive, ask(period, questions), strict=True):
            answers[k] = answer
    return answers[:-1]


@dataclass
class Passes:
    nodes: Nodes
    aim: float  # the wanted gap
    everything: Histories | None  # None if the tree is sampled
    cuts: dict[int, Cuts] = field(default_factory=dict)
    bounds: Bounds = field(default_factory=Bounds)
    policy: CutPolicy | None = None  # the one that earns the profit

    def __post_init__(self) -> None:
        self.model, self.tree = self.nodes.model, self.nodes.model.tree

    @property
    def slack(self) -> float:
        """The wanted gap, in money."""
        size = abs(self.bounds.bound) if np.isfinite(self.bounds.bound) else self.model.money / 100
        return max(self.aim, FINEST) * max(size, 1)

    @property
    def precision(self) -> float:
        """Of one solve. It moves in steps, so that answers can be used again."""
        return float(4 ** np.floor(np.log2(PRECISION * self.slack / (self.tree.periods + 1)) / 2))

    def begin(self) -> None:
        """Give every fork a first cut, from the links that would suit its children best."""
        cuts: dict[int, Cuts] = {}
        for period in reversed(range(self.tree.periods)):
            forks = np.unique(self.tree.before[self.tree.period == period]).tolist()
            self._cut(cuts, [(fork, None) for fork in forks], Terms("relaxed", self.precision))
        self.cuts = cuts

    def root(self, mode: Mode) -> Answer:
        """The best shared variables, by the cuts. Their value bounds the optimum."""
        question = Question(ROOT, np.zeros(self.model.width))
        terms = Terms("whole" if mode == "hull" else mode, self.precision)
        [answer] = self.nodes.ask([question], self.cuts, terms)
        if answer.feasibility_cuts:
            raise InfeasibleNode(ROOT, NO_LINKS)
        assert answer.cut is not None
        self.bounds.bound = min(self.bounds.bound, float(answer.cut[0]))
        self.bounds.absorb_rounding()
        return answer

    def run(self, histories: Histories, forward: Mode, backward: Mode) -> int:
        """One pass in each direction. Returns how many cuts it has added."""
        root, precision, last = self.root(forward), self.precision, self.tree.periods - 1
        if root.links is None:
            return 0

        def ask(period: int, questions: list[Question]) -> list[Answer]:
            # The last period's answers also serve the backward pass.
            mode = backward if period == last else forward
            return self.nodes.ask(questions, self.cuts, Terms(mode, precision))

        answers = walk(histories, root.links, ask)
        if histories is self.everything and root.whole:
            self.offer(CutPolicy(dict(self.cuts), root.links, precision), answers)
        added = self.learn(histories, root.links, answers, Terms(backward, precision))
        self.root(forward)
        return added

    def follow(self, policy: CutPolicy, histories: Histories) -> list[Answer]:
        """The policy's answers, with their outcomes."""
        terms = Terms("whole", policy.precision, schedule=True)

        def ask(period: int, questions: list[Question]) -> list[Answer]:
            return self.nodes.ask(questions, policy.cuts, terms)

        return walk(histories, policy.shared, ask, policy.plan)

    def offer(self, policy: CutPolicy, answers: list[Answer]) -> None:
        """Keep a policy, given its answers to `everything`, if it is the best so far."""
        assert self.everything
        if not all(answer.whole for answer in answers):
            return
        risk, earned = self.model.risk, np.array([answer.value for answer in answers])
        value = self.everything.value(self.tree, earned, risk)
        # Where only the worst paths count, a later policy of equal value does better on the rest.
        if value > self.bounds.profit - (policy.precision if risk and risk.weight == 1 else 0):
            self.bounds.profit, self.policy = value, policy
            self.bounds.absorb_rounding()

    def learn(
        self, histories: Histories, first: Floats, answers: list[Answer], terms: Terms
    ) -> int:
        """The backward pass: cut each fork at the links that the `answers` have handed to it."""
        added = 0
        for these in reversed(histories.periods[:-1]):
            handed = ((int(self.tree.after[histories.node[k]]), answers[k].links) for k in these)
            distinct = {
                (f, links.tobytes()): (f, links) for f, links in handed if links is not None
            }
            added += self._cut(self.cuts, list(distinct.values()), terms)
        return added + self._cut(self.cuts, [(0, first)], terms)

    def _cut(
        self, cuts: dict[int, Cuts], trials: list[tuple[int, Floats | None]], terms: Terms
    ) -> int:
        children, width = self.tree.children, self.model.width
        asked = [Question(int(node), links) for fork, links in trials for node in children[fork]]
        answers = iter(self.nodes.ask(asked, cuts, terms))
        found: dict[int, list[tuple[int, bool, Floats, Floats]]] = defaultdict(list)
        for fork, links in trials:
            own, point = [next(answers) for _ in children[fork]], links
            if point is None:
                self._check_bounded(fork, own)
                point = np.zeros(width)
            found[fork] += [(*cut, point) for cut in self._cuts_of(fork, own, point)]
        added = 0
        for fork, rows in found.items():
            if rows:
                child, feasibility, planes, points = map(np.array, zip(*rows, strict=True))
                known = cuts.get(fork) or Cuts.none(width)
                new = known.deeper(Cuts(child, feasibility, planes), points, 2 * terms.precision)
                cuts[fork], added = known + new, added + len(new)
        return added

    def _cuts_of(
        self, fork: int, answers: list[Answer], point: Floats
    ) -> list[tuple[int, bool, Floats]]:
        """The child of each cut, whether it is a feasibility cut, and its plane."""
        children, risk = self.tree.children[fork], self.model.risk
        pairs = list(zip(children.tolist(), answers, strict=True))
        barriers = [(node, True, plane) for node, a in pairs for plane in a.feasibility_cuts]
        cuts = [
            (node, False, a.cut) for node, a in pairs if a.cut is not None and a.cut[0] < np.inf
        ]
        if not is_aggregated(self.tree, fork):
            return barriers + cuts
        if len(cuts) < len(children):
            return barriers
        planes, weights = np.array([plane for _, _, plane in cuts]), self.tree.chance[children]
        if risk:
            weights = risk.weights(planes @ np.append(1, point), weights)
        return [*barriers, (TOGETHER, False, weights @ planes)]

    def _check_bounded(self, fork: int, answers: list[Answer]) -> None:
        for node, answer in zip(self.tree.children[fork], answers, strict=True):
            if answer.cut is None or not np.isfinite(answer.cut).all():
                raise DecompError(
                    f"No bound could be proven for {self.nodes.name(node)}: no solver could rule "
                    "out that a variable improves its objective for ever. Give every variable "
                    "finite bounds."
                )
