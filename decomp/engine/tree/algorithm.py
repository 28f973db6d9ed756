"""Solve a `TreeModel` by nested Benders or as its extensive form, and report the policy."""

import time
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from decomp.actors import Halted
from decomp.base.errors import DecompError, InputError
from decomp.engine.dispatch import Dispatcher, unsolved
from decomp.engine.driver import Algorithm
from decomp.engine.effort import check_memory
from decomp.engine.history import Tally, absorb_rounding, relative_gap, signed
from decomp.engine.methods import Auto, Benders, Direct
from decomp.engine.options import Options
from decomp.engine.protocol import Outcome, Report
from decomp.engine.size import BRANCH_VARIABLES
from decomp.engine.solvers.libraries import NODES
from decomp.engine.solvers.solver import Infeasible, Unsolved
from decomp.engine.status import DIRECT_GAP, judge
from decomp.engine.tree.cuts import CutPolicy, from_table, to_table
from decomp.engine.tree.extensive import Extensive, Plan
from decomp.engine.tree.nested import WHOLE, Nested
from decomp.engine.tree.nodes import InfeasibleNode, Nodes
from decomp.engine.tree.passes import Passes
from decomp.engine.tree.structure import Histories, TreeModel
from decomp.engine.tree.subproblem import Terms
from decomp.engine.tree.witness import witnesses

LEVEL = 0.95  # of the confidence interval
ATTEMPTS = 20  # at a policy that can follow every one of a fresh sample's paths
MANY_NODES = 2**31 - 1  # of branch and bound


class TreeAlgorithm(Algorithm):
    def __init__(
        self,
        model: TreeModel,
        options: Options,
        dispatcher: Dispatcher,
        saved: dict[str, Any] | None,
    ) -> None:
        if type(options.method) not in (Auto, Benders, Direct):
            raise InputError(
                f"method {options.method.name} cannot solve a chain with noise, a tree, integers "
                "or risk. Use auto, benders or direct."
            )
        self.direct = isinstance(options.method, Direct)
        if self.direct and model.samples:
            raise InputError(
                "method direct solves every path at once, so it takes no sample of them. Use auto "
                "or benders, or give noise with at most 10,000 paths and leave out samples."
            )
        self.model, self.options, self.sense, self.aim = model, options, model.sense, options.gap
        self.name = Direct.name if self.direct else Benders.name
        everything = None if model.samples else Histories(model.tree.paths())
        self.nodes = Nodes(model, dispatcher)
        self.passes = passes = Passes(self.nodes, options.gap, everything)
        self.bounds = passes.bounds
        self.method: Nested | None = Nested.start(passes, options.seed)
        self.branched = False  # whether the extensive form has had its turn
        self.plan = Plan(np.inf)  # what `direct` has found
        self.done = self.attempts = 0  # passes, and samples on which the policy has failed
        if saved and not self.direct:
            passes.cuts, self.branched = from_table(saved["cuts"]), saved["branched"]
            self.bounds.profit, self.bounds.bound = saved["profit"], saved["bound"]
            passes.policy = saved["policy"] and CutPolicy.restored(saved["policy"])
            self.method = saved["method"] and Nested(**saved["method"])
            self.done = len(saved["history"])

    @staticmethod
    def fingerprint(model: TreeModel) -> str:
        return model.fingerprint + " sampled" * bool(model.samples)

    @property
    def finished(self) -> bool:
        return not self.method and not self._must_branch()

    @property
    def settled(self) -> bool:
        """Where only the worst paths count, the others have yet to learn what is best for them."""
        return not (self.model.risk and self.model.risk.weight == 1 and self.method)

    def advance(self, closing: bool) -> tuple[str, Tally]:
        self.nodes.tally, kind = Tally(), "extensive"
        if self.direct:
            self.plan = self._extensive(min(self.aim, DIRECT_GAP), MANY_NODES)
            self.bounds.profit, self.bounds.bound = self.plan.profit, self.plan.bound
            self.method, self.branched = None, True
        elif self._must_branch():
            self._branch()
        else:
            assert self.method
            modes = self.method.kind
            self.method = self.method.step(self.passes, closing)
            kind = modes[modes == WHOLE] if self.model.integer else "fixed"
        self.done += 1
        return self.name, replace(self.nodes.tally, kind=kind)

    def report(self, status: str) -> Report | None:
        if self.direct:
            return self._of_plan(status)
        return self._sampled(status) if self.model.samples else self._enumerated(status)

    def evidence(self, proof: Infeasible) -> dict[str, Any]:
        if self.model.samples and isinstance(proof, InfeasibleNode):
            return {"witnesses": witnesses(self.model, self.passes.cuts, proof.node)}
        return {}

    def state(self) -> dict[str, Any] | None:
        passes = self.passes
        if self.direct:
            return None
        return {
            "cuts": to_table(passes.cuts),
            "profit": self.bounds.profit,
            "bound": self.bounds.bound,
            "policy": passes.policy and passes.policy.stored(),
            "method": self.method and asdict(self.method),
            "branched": self.branched,
            "edges": None,
        }

    def _of_plan(self, status: str) -> Report:
        report, plan, everything = self._report(status), self.plan, self.passes.everything
        if plan.outcomes:
            assert everything
            assert plan.weights is not None
            self._fill(report, everything, plan.outcomes)
            slopes = np.array([each.slopes[0, 2 * self.model.states :] for each in plan.outcomes])
            seasons = self.model.seasons[self.model.tree.period[everything.node]]
            report.shared_values = np.zeros(self.model.shared.shape[1:])
            np.add.at(report.shared_values, seasons, self.sense * plan.weights[:, None] * slopes)
        return report

    def _enumerated(self, status: str) -> Report:
        passes = self.passes
        assert passes.everything
        try:
            if passes.policy is None and passes.cuts and status != "stalled":
                self.nodes.dispatcher.say("Following the cuts along every path.")
                passes.run(passes.everything, "whole", "whole")
            report = self._report(status)
            if passes.policy:
                answers = passes.follow(passes.policy, passes.everything)
                self._fill(report, passes.everything, [each.outcome for each in answers])
                self._add_policy(report, passes.policy)
        except Halted:
            return self._report("interrupted", "The schedule was not fetched.")
        return report

    def _sampled(self, status: str) -> Report | None:
        """Try the policy on fresh paths. If it fails on some, learn from them and train again."""
        passes, count = self.passes, self.model.samples
        assert count
        rng = np.random.default_rng([self.options.seed, 1, self.done])
        sample = Histories(passes.tree.draw(count, rng))
        try:
            if not passes.cuts or (shared := passes.root("whole").links) is None:
                return self._report(status)
            policy = CutPolicy(dict(passes.cuts), shared, passes.precision)
            answers = passes.follow(policy, sample)
            if all(answer.outcome for answer in answers):
                report = self._report("estimated" if status == "stalled" else status)
                self._fill(report, sample, [answer.outcome for answer in answers])
                self._add_policy(report, policy)
                return report
            failed = np.array([not answers[last].outcome for last in sample.index[:, -1]])
            self.attempts += 1
            if status == "stalled" and self.attempts < ATTEMPTS:
                sample, terms = Histories(sample.paths[failed]), Terms(WHOLE[1], policy.precision)
                if passes.learn(sample, shared, passes.follow(policy, sample), terms):
                    self.method = replace(Nested.start(passes, self.options.seed), count=self.done)
                    return None
        except Halted:
            return self._report("interrupted", "The policy was not tried on a sample.")
        report = self._report(status, f"The policy fails on {failed.sum():,} of {count:,} paths.")
        self._add_policy(report, policy)
        return report

    def _must_branch(self) -> bool:
        """Cuts are convex, and integers are not. So the extensive form has a turn if cuts find no
        schedule or, with `auto`, if it is small and they are unlikely to close the gap soon."""
        passes, method = self.passes, self.method
        if self.branched or not self.model.integer or passes.everything is None:
            return False
        if isinstance(self.options.method, Auto) and self._variables() <= BRANCH_VARIABLES:
            return method is None or method.turn >= (20 if method.closes else 2)
        return method is None and passes.policy is None

    def _branch(self) -> None:
        passes = self.passes
        assert passes.everything
        plan = self._extensive(self.options.gap, NODES if passes.policy else MANY_NODES)
        self.bounds.bound = min(self.bounds.bound, plan.bound)
        if plan.links is not None and plan.profit > self.bounds.profit:
            policy = CutPolicy(dict(passes.cuts), plan.links[0], passes.precision, plan.links)
            passes.offer(policy, passes.follow(policy, passes.everything))
        self.branched = True

    def _variables(self) -> int:
        assert self.passes.everything
        return sum(len(self.model.stages[node].scale) for node in self.passes.everything.node)

    def _extensive(self, aim: float, nodes: int) -> Plan:
        assert self.passes.everything
        check_memory(self._variables())
        form, began = Extensive(self.model, self.passes.everything), time.monotonic()
        try:
            plan = form.solve(max(aim, 1e-10), nodes, self.nodes.dispatcher.halt)
        except Unsolved as error:
            raise unsolved(error.program, "the extensive form") from None
        seconds = time.monotonic() - began
        self.nodes.tally = Tally(solves=form.solves, longest=seconds, work=seconds)
        return plan

    def _report(self, status: str, message: str = "") -> Report:
        report = Report(status, self.name, message or "The run ended with no feasible schedule.")
        if np.isfinite(self.bounds.bound):
            report.bound = signed(self.bounds.bound, self.sense)
        return report

    def _fill(self, report: Report, histories: Histories, found: Sequence[Outcome | None]) -> None:
        """Add the schedule of these histories, and what it earns."""
        model, tree, states = self.model, self.model.tree, self.model.states
        outcomes = [each for each in found if each]
        if len(outcomes) < len(histories):  # another solver has broken a tie in another way
            raise DecompError("The best schedule could not be rebuilt. Solve again.")
        report.message, report.arrays["paths"] = "", histories.paths
        if self.options.summary:
            outcomes = [replace(each, schedule=None) for each in outcomes]
        report.outcomes = [[outcomes[k] for k in path] for path in histories.index.tolist()]
        slopes = np.array([each.slopes[0] for each in outcomes])[histories.index]
        by_state = np.hstack([slopes[..., :states], -slopes[:, -1:, states : 2 * states]])
        report.state_values = self.sense * by_state + 0.0

        earned = np.array([each.value for each in outcomes])
        totals, count = self.sense * earned[histories.index].sum(axis=1), len(histories.paths)
        if histories is self.passes.everything:
            probabilities = tree.chance[histories.paths].prod(axis=1)
            profit = histories.value(tree, earned, model.risk)
            report.profit = signed(profit, self.sense)
            report.expected = float(probabilities @ totals)
            if report.bound is not None:
                report.bound = signed(absorb_rounding(profit, self.bounds.bound), self.sense)
            judge(report, probabilities, model.integer, self.options.gap)
        else:
            probabilities, report.expected = np.full(count, 1 / count), float(totals.mean())
            half = stdtrit(count - 1, (1 + LEVEL) / 2) * totals.std(ddof=1) / np.sqrt(count)
            report.interval = report.expected - half, report.expected + half
            report.message = (
                f"The mean is that of {count:,} sampled paths, and interval is its {LEVEL:.0%} "
                "confidence interval. The bound is proven."
            )
            if not model.risk:
                report.profit = report.expected
                report.gap = relative_gap(report.expected, self.sense * self.bounds.bound)
        report.arrays["probabilities"] = probabilities

    def _add_policy(self, report: Report, policy: CutPolicy) -> None:
        report.arrays["policy"] = policy
        if (prices := self.passes.root("whole").prices) is not None:
            shape = self.model.shared.shape[1:]
            report.shared_values = self.sense * prices[self.model.states :].reshape(shape) + 0.0
