"""The loop for a `TreeModel`: step nested Benders, or solve the extensive form, then report."""

import time
from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np
from scipy.special import stdtrit

from decomp.actors import Halted, Pool
from decomp.base.errors import DecompError, InputError
from decomp.engine import checkpoint
from decomp.engine.coordinator.search import BRANCH_VARIABLES, Progress, Tally
from decomp.engine.coordinator.subproblems import unsolved
from decomp.engine.history import absorb_rounding, relative_gap
from decomp.engine.loop import Clock, Watcher
from decomp.engine.methods.choice import DIRECT_GAP, check_memory
from decomp.engine.methods.nested import WHOLE, Nested
from decomp.engine.options import Options
from decomp.engine.protocol import Outcome, Report
from decomp.engine.solvers.libraries import NODES
from decomp.engine.solvers.solver import Infeasible, Unsolved
from decomp.engine.status import NO_LINKS, judge
from decomp.engine.tree.cuts import Policy, from_table, to_table
from decomp.engine.tree.extensive import Extensive, Plan
from decomp.engine.tree.nodes import Hopeless, Nodes, Terms
from decomp.engine.tree.passes import Passes
from decomp.engine.tree.structure import Histories, TreeModel
from decomp.engine.tree.witness import witnesses

LEVEL = 0.95  # of the confidence interval
ATTEMPTS = 20  # at a policy that can follow every one of a fresh sample's paths
MANY_NODES = 2**31 - 1  # of branch and bound


class TreeLoop(Clock):
    def __init__(
        self, model: TreeModel, options: Options, pool: Pool, watcher: Watcher, began: float
    ) -> None:
        super().__init__(options, watcher, began, model.sense)
        if options.method in ("ls", "admm"):
            raise InputError(
                f"method {options.method} cannot solve a chain with noise, a tree, integers or "
                "risk. Use auto, benders or direct."
            )
        if options.method == "direct" and model.samples:
            raise InputError(
                "method direct solves every path at once, so it takes no sample of them. Use auto "
                "or benders, or give noise with at most 10,000 paths and leave out samples."
            )
        self.model, self.name = model, "direct" if options.method == "direct" else Nested.name
        everything = None if model.samples else Histories(model.tree.paths())
        self.nodes = Nodes(model, pool, watcher.say, self.halt)
        self.passes = Passes(self.nodes, options.gap, everything)
        self.method: Nested | None = Nested.start(self.passes, options.seed)
        self.branched = False  # whether the extensive form has had its turn
        self.fingerprint = model.fingerprint + ("" if everything else " sampled")
        if saved := checkpoint.open_folder(options, self.fingerprint):
            self._restore(saved)

    def run(self) -> Report:
        began = time.monotonic()
        try:
            if self.name == "direct":
                report = self._direct()
            else:
                report = self._sampled() if self.model.samples else self._enumerated()
        except Infeasible as error:
            message = str(error) or NO_LINKS
            report = Report("infeasible", self.name, message)
            if self.model.samples and isinstance(error, Hopeless):
                report.arrays["witnesses"] = witnesses(self.model, self.passes.cuts, error.node)
        report.history, report.earlier_seconds = self.history, self.earlier
        report.own_seconds = time.monotonic() - began - self.nodes.waited
        return report

    def _direct(self) -> Report:
        passes = self.passes
        plan = self._extensive(min(self.options.gap, DIRECT_GAP), MANY_NODES)
        passes.profit, passes.bound = plan.profit, absorb_rounding(plan.profit, plan.bound)
        self._record("extensive")
        report = self._report(self.stop() or "stalled")
        if plan.outcomes:
            assert passes.everything
            assert plan.weights is not None
            self._fill(report, passes.everything, plan.outcomes)
            slopes = np.array([each.slopes[0, 2 * self.model.states :] for each in plan.outcomes])
            seasons = self.model.seasons[self.model.tree.period[passes.everything.node]]
            report.shared_values = np.zeros(self.model.shared.shape[1:])
            np.add.at(report.shared_values, seasons, self.sense * plan.weights[:, None] * slopes)
        return report

    def _enumerated(self) -> Report:
        passes, status = self.passes, self._search()
        assert passes.everything
        self.nodes.halt = self.abandon
        try:
            if passes.policy is None and passes.cuts and status != "stalled":
                self.watcher.say("Following the cuts along every path.")
                passes.run(passes.everything, "whole", "whole")
            report = self._report(status)
            if passes.policy:
                answers = passes.follow(passes.policy, passes.everything)
                self._fill(report, passes.everything, [each.outcome for each in answers])
                self._add_policy(report, passes.policy)
        except Halted:
            return self._report("interrupted", "The schedule was not fetched.")
        return report

    def _sampled(self) -> Report:
        """Train, then try the policy on fresh paths. Those that it fails on train it further."""
        passes, count = self.passes, self.model.samples
        assert count
        for _ in range(ATTEMPTS):
            self.nodes.halt = self.halt
            status, self.nodes.halt = self._search(), self.abandon
            rng = np.random.default_rng([self.options.seed, 1, len(self.history)])
            sample = Histories(passes.tree.draw(count, rng))
            try:
                if not passes.cuts or (shared := passes.root("whole").links) is None:
                    return self._report(status)
                policy = Policy(dict(passes.cuts), shared, passes.precision)
                answers = passes.follow(policy, sample)
                if all(answer.outcome for answer in answers):
                    report = self._report("estimated" if status == "stalled" else status)
                    self._fill(report, sample, [answer.outcome for answer in answers])
                    self._add_policy(report, policy)
                    return report
                failed = np.array([not answers[last].outcome for last in sample.index[:, -1]])
                if status != "stalled":
                    break
                sample, terms = Histories(sample.paths[failed]), Terms(WHOLE[1], policy.precision)
                if not passes.learn(sample, shared, passes.follow(policy, sample), terms):
                    break
            except Halted:
                return self._report("interrupted", "The policy was not tried on a sample.")
            self.method = replace(Nested.start(passes, self.options.seed), count=len(self.history))
        report = self._report(status, f"The policy fails on {failed.sum():,} of {count:,} paths.")
        self._add_policy(report, policy)
        return report

    def _search(self) -> str:
        while (status := self._verdict()) is None:
            self.nodes.tally = Tally()
            try:
                self._pass()
            except Halted:
                continue
            except Infeasible:
                if self.passes.policy is None:
                    raise
                self.method, self.branched = None, True  # rounding has misled a solver
            if self.options.checkpoint:
                self._save()
        return status

    def _verdict(self) -> str | None:
        passes, risk = self.passes, self.model.risk
        closed = relative_gap(passes.profit, passes.bound) <= self.options.gap
        # Where only the worst paths count, the others have yet to learn what is best for them.
        unsettled = risk and risk.weight == 1 and self.method
        if closed and (not unsettled or self.stop()):
            return "optimal"
        return self.stop() or (None if self.method or self._must_branch() else "stalled")

    def _pass(self) -> None:
        if self._must_branch():
            self._branch()
            self._record("extensive")
        else:
            assert self.method
            kind = self.method.kind
            self.method = self.method.step(self.passes, closing=len(self.history) + 1 == self.limit)
            self._record("fixed" if not self.model.integer else kind[kind == WHOLE])

    def _must_branch(self) -> bool:
        """Cuts are convex, and integers are not. So the extensive form has a turn if cuts find no
        schedule or, with `auto`, if it is small and they are unlikely to close the gap soon."""
        passes, method = self.passes, self.method
        if self.branched or not self.model.integer or passes.everything is None:
            return False
        if self.options.method == "auto" and self._variables() <= BRANCH_VARIABLES:
            return method is None or method.turn >= (20 if method.closes else 2)
        return method is None and passes.policy is None

    def _branch(self) -> None:
        passes = self.passes
        assert passes.everything
        plan = self._extensive(self.options.gap, NODES if passes.policy else MANY_NODES)
        passes.bound = absorb_rounding(passes.profit, min(passes.bound, plan.bound))
        if plan.links is not None and plan.profit > passes.profit:
            policy = Policy(dict(passes.cuts), plan.links[0], passes.precision, plan.links)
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
            plan = form.solve(max(aim, 1e-10), nodes, self.halt)
        except Unsolved as error:
            raise unsolved(error.program, "the extensive form") from None
        seconds = time.monotonic() - began
        self.nodes.tally = Tally(solves=form.solves, longest=seconds, work=seconds)
        return plan

    def _record(self, kind: str) -> None:
        progress = Progress(
            self.passes.profit, estimate=self.passes.profit, bound=self.passes.bound
        )
        self.record(self.name, progress, replace(self.nodes.tally, kind=kind))

    def _report(self, status: str, message: str = "") -> Report:
        report = Report(status, self.name, message or "The run ended with no feasible schedule.")
        if np.isfinite(self.passes.bound):
            report.bound = self.signed(self.passes.bound)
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
            report.profit, report.expected = self.signed(profit), float(probabilities @ totals)
            if report.bound is not None:
                report.bound = self.signed(absorb_rounding(profit, self.passes.bound))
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
                report.gap = relative_gap(report.expected, self.sense * self.passes.bound)
        report.arrays["probabilities"] = probabilities

    def _add_policy(self, report: Report, policy: Policy) -> None:
        report.arrays["policy"] = policy
        if (prices := self.passes.root("whole").prices) is not None:
            shape = self.model.shared.shape[1:]
            report.shared_values = self.sense * prices[self.model.states :].reshape(shape) + 0.0

    def _save(self) -> None:
        passes = self.passes
        state = {
            "cuts": to_table(passes.cuts),
            "profit": passes.profit,
            "bound": passes.bound,
            "policy": passes.policy and passes.policy.stored(),
            "method": self.method and asdict(self.method),
            "branched": self.branched,
            "wary": sorted(self.nodes.crashed),
        }
        checkpoint.write(self.options, self.fingerprint, self.history, state | {"edges": None})

    def _restore(self, saved: checkpoint.Saved) -> None:
        passes, state = self.passes, saved.state
        with saved.reading():
            passes.cuts, self.branched = from_table(state["cuts"]), state["branched"]
            passes.profit, passes.bound = state["profit"], state["bound"]
            passes.policy = state["policy"] and Policy.restored(state["policy"])
            self.method = state["method"] and Nested(**state["method"])
            self.nodes.crashed = set(state["wary"])
            self.resume(saved.history())
