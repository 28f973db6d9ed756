"""Run a `Method` over a model's blocks, and add what every method gets: a schedule and a proof."""

from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from decomp.actors import Halted
from decomp.base import plugins
from decomp.base.errors import DecompError, InputError, count
from decomp.engine.blocks.layout import Layout
from decomp.engine.checkpoint import AFRESH
from decomp.engine.coordinator.blocks import Blocks
from decomp.engine.coordinator.cuts import Cuts
from decomp.engine.coordinator.duals import link_values
from decomp.engine.coordinator.passes import Coordinator
from decomp.engine.coordinator.schedules import fetch, link_table
from decomp.engine.dispatch import Dispatcher
from decomp.engine.driver import Algorithm
from decomp.engine.effort import check_memory
from decomp.engine.history import Tally, signed
from decomp.engine.method import Method, Search
from decomp.engine.methods import METHODS, Benders, Direct
from decomp.engine.methods.auto import chosen
from decomp.engine.options import Options
from decomp.engine.protocol import EXACT, Model, Outline, Report
from decomp.engine.solvers.solver import Infeasible
from decomp.engine.status import DIRECT_GAP, judge

# Names that the format of a checkpoint spells otherwise.
STORED_AS = {"candidate": "lead", "tolerance": "loose", "feasibility": "wall", "cross": "pilot"}
UNFIXED = 20  # passes that a method may make without fixing the links, before that is done for it


class Decomposition(Algorithm):
    def __init__(
        self, model: Model, options: Options, dispatcher: Dispatcher, saved: dict[str, Any] | None
    ) -> None:
        outline, self.options = model.outline, options
        self.given = first = chosen(options.method, outline.size)
        direct = isinstance(first, Direct)
        reference = direct and (first is options.method or outline.integer)
        self.aim = min(options.gap, DIRECT_GAP) if reference else options.gap
        self.name, self.sense, self.max_iterations = first.name, outline.sense, first.max_iterations
        if first.blocks == "whole":
            check_memory(outline.size.variables * outline.size.scenarios)
        usable = saved if saved and not _is_stale(saved, outline) else None
        layout = (
            Layout(outline, usable["edges"], usable.get("joint", False))
            if usable
            else Layout.of(outline, first.blocks)
        )
        self.model, self.dispatcher = model, dispatcher
        self._cut(layout)
        self.method: Method | None = None
        self.started = bool(usable)
        self.last = self.name  # of the method that made the latest pass
        if usable:
            self._restore(usable)
            return
        if saved:
            dispatcher.say("An earlier release's cuts may be wrong for this model. Starting anew.")
            unknown: dict[str, Any] = dict.fromkeys(("profit", "estimate", "bound", "gap"), np.nan)
            saved["history"] = [replace(row, **unknown) for row in saved["history"]]
        if first is not options.method:
            dispatcher.say(_choice(first, layout))
        # With nothing to agree on, any method comes down to solving the blocks.
        self.method = deepcopy(first) if len(layout) else Benders()

    @property
    def finished(self) -> bool:
        return self.method is None and not self._unproven()

    def advance(self, closing: bool) -> tuple[str, Tally]:
        coordinator, method = self.coordinator, self.method
        coordinator.tally, coordinator.closing = Tally(), closing
        if method and not self.started:
            self.method, self.started = (method := self._start(method)), True
        ripe = closing or method is None or coordinator.distance < 0.7 * coordinator.slack
        if self._unproven() and ripe:
            self._prove()
        else:
            assert method is not None
            before = coordinator.unfixed
            following = self._call(method.iterate)
            self.method = following and self._go_on(method, following)
            self.last, coordinator.unfixed = method.name, min(coordinator.unfixed, before + 1)
            if self._lacks_schedule(closing):
                self.coordinator.fix_near_last()
        named = self.last if method is None else method.name
        return named if len(coordinator.layout) else self.name, coordinator.tally

    def rescue(self) -> tuple[str, Tally] | None:
        coordinator, bounds = self.coordinator, self.bounds
        untried = bounds.candidate is None and coordinator.last is None
        if bounds.best is not None or self.finished or untried:
            return None
        coordinator.say("Making the most promising point feasible at every sample.")
        coordinator.tally, coordinator.closing = Tally(), True
        if bounds.candidate is None:
            coordinator.fix_near_last()
        else:
            self._prove()
        return self.method.name if self.method else self.last, coordinator.tally

    def _cut(self, layout: Layout) -> None:
        self.coordinator = Coordinator(Blocks(self.model, layout, self.dispatcher), self.aim)
        self.bounds = self.coordinator.bounds
        self.search = Search(self.coordinator, self.options.may_hand_over)

    def _start(self, method: Method) -> Method:
        following = self._call(method.start)
        assert following is not None
        if self._is_barred(method, following):
            raise InputError(
                f"handover is off, but {method.name} hands over to {following.name} before its "
                f"first pass. Allow that, or ask for {following.name}."
            )
        return method if following is method else self._start(following)

    def _go_on(self, method: Method, following: Method) -> Method | None:
        """After a hand-over the blocks and their cuts stay, if they have given a schedule."""
        if following is method:
            return method
        if self._is_barred(method, following):
            self.coordinator.say(f"Hand-over is off, so {method.name} stops here.")
            return None
        if following.blocks != method.blocks and self.bounds.best is None:
            old = self.coordinator
            self._cut(Layout.of(self.model.outline, following.blocks))
            self.coordinator.tally, self.coordinator.closing = old.tally, old.closing
            self.bounds.bound = old.bounds.bound
        return self._start(following) if len(self.coordinator.layout) else Benders()

    def _is_barred(self, method: Method, following: Method) -> bool:
        return type(following) is not type(method) and not self.search.handover

    def _lacks_schedule(self, closing: bool) -> bool:
        """Whether to fix the links for a method that only prices them, or has reached none."""
        ending = closing or self.method is None
        allowed = 0 if closing else 1 if ending else UNFIXED
        return self.coordinator.unfixed > allowed or (ending and self.bounds.candidate is None)

    def _unproven(self) -> bool:
        return self.bounds.estimate > self.bounds.profit

    def _prove(self) -> None:
        """Make the candidate a schedule: refine its blocks to the end, and round any integers."""
        coordinator, bounds = self.coordinator, self.bounds
        assert bounds.candidate is not None
        estimate, slack = bounds.estimate, coordinator.slack
        answers = coordinator.fix(bounds.candidate, exact=True, whole=True)
        value = coordinator.value(answers)
        rounding = coordinator.layout.weights @ [each.rounding for each in answers.values()]
        if coordinator.outline.integer and (value == -np.inf or rounding > 0.2 * slack):
            self.method = None  # cuts of the relaxation cannot close this gap
        elif estimate - value > 0.2 * coordinator.slack:
            bounds.tolerance = max(bounds.tolerance / 10, EXACT)

    def _call(self, bound: Callable[[Search], Method | None]) -> Method | None:
        """Call a method's `start` or `iterate`. A fault in a user's code is named with its line."""
        method: Method = bound.__self__  # type: ignore[attr-defined]
        try:
            following = bound(self.search)
        except (Halted, Infeasible, DecompError, MemoryError):
            raise
        except Exception as error:
            if type(method).__module__.startswith("decomp."):
                raise
            cause = plugins.blame(error, bound.__code__.co_filename)
            raise DecompError(f"The method {method.name} failed. {cause}") from error
        if not isinstance(following, Method) and (following is not None or bound == method.start):
            raise InputError(
                f"{bound.__qualname__} returned {type(following).__name__}. "
                "End it with `return self`."
            )
        return following

    def report(self, status: str) -> Report:
        coordinator, bounds, outline = self.coordinator, self.bounds, self.coordinator.outline
        report = Report(status, self.name)
        report.bound = signed(bounds.bound, self.sense) if np.isfinite(bounds.bound) else None
        if bounds.best is None:
            report.message = "The run stopped before it had a feasible schedule."
            if outline.integer and status == "stalled":
                report.message = "No schedule with whole integers was found, and none is ruled out."
            return report
        try:
            report.outcomes, report.arrays = fetch(coordinator, self.options.summary)
        except Halted:
            report.status, report.message = "interrupted", "The schedule was not fetched."
            return report
        except Infeasible as error:
            raise DecompError(
                f"The best schedule could not be rebuilt. {error} Solve again."
            ) from None

        # A block that was rebuilt has been solved again, so take the profit from what came back.
        values = [sum(outcome.value for outcome in periods) for periods in report.outcomes]
        bounds.profit = float(outline.probabilities @ values)
        bounds.absorb_rounding()
        report.profit = signed(bounds.profit, self.sense)
        report.bound = None if report.bound is None else signed(bounds.bound, self.sense)
        judge(report, outline.probabilities, outline.integer, self.options.gap)
        if (
            report.status == "stalled"
            and report.gap
            and not self.method
            and self.last not in METHODS
        ):
            report.message = f"{self.last} stopped the run, by returning None from iterate"
            report.message += "." if self.search.handover else " or by asking for a hand-over."
        hurried = status in ("interrupted", "time_limit")
        report.state_values, report.shared_values = link_values(
            coordinator, report.outcomes, hurried
        )
        if outline.committed.size:
            report.links = link_table(outline, report.outcomes)
        return report

    def state(self) -> dict[str, Any]:
        """Of the method, only what it has changed: the options of a later run then hold."""
        coordinator, method = self.coordinator, self.method
        given = vars(self.given) if type(method) is type(self.given) else {}
        changed = {
            key: value
            for key, value in (vars(method) if method else {}).items()
            if not key.startswith("_") and not (key in given and _is_same(value, given[key]))
        }
        cuts = {name: getattr(coordinator.cuts, name) for name in Cuts.STATE}
        return {
            "proven": True,
            "corrected": True,
            "name": self.name,
            "edges": coordinator.layout.edges,
            "joint": coordinator.layout.joint,
            "standing": _renamed(vars(self.bounds), STORED_AS),
            "cuts": _renamed(cuts, STORED_AS),
            "phase": method and STORED_AS.get(method.name, method.name),
            "method": method and _renamed(changed, method._stored_as),
        }

    def _restore(self, saved: dict[str, Any]) -> None:
        coordinator, self.name, phase = self.coordinator, saved["name"], saved["phase"]
        self.last = saved["history"][-1].method
        for owner, key, names in (
            (self.bounds, "standing", vars(self.bounds)),
            (coordinator.cuts, "cuts", Cuts.STATE),
        ):
            vars(owner).update({name: saved[key][STORED_AS.get(name, name)] for name in names})
        kinds = {
            STORED_AS.get(kind.name, kind.name): kind
            for kind in (*_subclasses(Method), *METHODS.values(), type(self.given))
            if kind.iterate is not Method.iterate
        }
        if phase and phase not in kinds:
            raise InputError(f"The checkpoint is of the method {phase}. Ask for that, or {AFRESH}")
        if kind := kinds.get(phase):
            self.method = deepcopy(self.given) if kind is type(self.given) else object.__new__(kind)
            names = {stored: name for name, stored in kind._stored_as.items()}
            vars(self.method).update(_renamed(saved["method"], names))


def _is_stale(saved: dict[str, Any], outline: Outline) -> bool:
    """Whether an earlier release may have left wrong cuts: of a model that has since been
    corrected, or from a guess at how far an unbounded variable goes."""
    marks = {"corrected": outline.corrected, "proven": outline.unbounded}
    return any(needed and mark not in saved for mark, needed in marks.items())


def _choice(method: Method, layout: Layout) -> str:
    """What `auto` has chosen, for the log."""
    if method.blocks != "scenarios":
        size = "small enough" if method.blocks == "whole" else "too large"
        return f"auto chose {method.name}: the model is {size} to be solved quickly in one piece."
    longest = max(len(span.periods) for span in layout.spans)
    cut = f"{count(len(layout.spans), 'block')} of up to {count(longest, 'period')}"
    if not len(layout):
        return f"auto solves {cut}, with nothing to agree on."
    return f"auto chose {method.name}: {cut}, joined by {count(len(layout), 'link')}."


def _renamed(table: dict[str, Any], names: dict[str, str]) -> dict[str, Any]:
    return {names.get(key, key): value for key, value in table.items()}


def _is_same(value: Any, given: Any) -> bool:
    if callable(value) and value is given:
        return True
    return (
        isinstance(value, str | int | float | None)
        and type(value) is type(given)
        and value == given
    )


def _subclasses(kind: type[Method]) -> Iterator[type[Method]]:
    for each in kind.__subclasses__():
        yield each
        yield from _subclasses(each)
