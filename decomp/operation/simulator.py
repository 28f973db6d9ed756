"""Run any policy through some days: ask for orders at each gate, and carry them out."""

import traceback
from collections.abc import Callable
from copy import deepcopy
from functools import cached_property
from typing import Any

import numpy as np

from decomp.base.errors import DecompError, InputError
from decomp.base.plugins import blame
from decomp.operation.delivery import delivered, planned
from decomp.operation.gate import Gate, Operation
from decomp.operation.look_ahead import Aim, LookAhead
from decomp.operation.orders import Orders, read_orders
from decomp.operation.policy import Policy
from decomp.storage.book import Book, Offer
from decomp.storage.start import Start, Stretch


class Simulator(Operation):
    """A study whose plant follows other rules than the model's overrides `carry_out`."""

    def begin(self) -> Book:
        return Book.blank((each for each in self.offers if each.booked), self.grid.intervals)

    def run(self, policy: Policy, book: Book, days: range) -> Book:
        """Add some days to a book that is complete up to the first of them."""
        # With all of its offers committed, a plant has only to deliver them.
        dispatcher = policy if self.live else Policy()
        for day in days:
            if day == self.days.start:
                self._open(policy, book)
            if self.forecast and day:
                self.forecast.own.ask(max(self.gates(day)), self.reach(day))
            gates = self.gates(day + 1) if self.forecast and day + 1 in self.days else {}
            memory: dict[str, Any] = {}
            for now in range(self.edge(day), self.edge(day + 1)):
                for gate in self._gates_at(book, now, day + 1, gates):
                    self.bid(policy, gate)
                    memory.clear()
                due = [each for each in self.live if book.is_open(each, now)]
                gate = Gate(self, book, now, day, due, True, memory)
                for key, value in self.carry_out(dispatcher, gate).items():
                    if key not in book.done:
                        book.done[key] = np.zeros((self.grid.intervals, *np.shape(value)))
                    book.done[key][now] = value
        return book

    def advance(self, task: tuple[Policy, Book, range]) -> tuple[Policy, Book]:
        """`run` on a worker. The policy and its book go there and back, so it can be repeated."""
        policy, book, days = task
        return policy, self.run(policy, deepcopy(book), days)

    def _open(self, policy: Policy, book: Book) -> None:
        """Pass the gates that come before the run begins."""
        if self.ahead:
            gates = self.gates(day := self.days.start)
            for now in range(self.edge(day - 1), self.edge(day)):
                for gate in self._gates_at(book, now, day, gates):
                    self.bid(policy, gate)

    def _gates_at(
        self, book: Book, now: int, day: int, gates: dict[int, list[Offer]]
    ) -> list[Gate]:
        daily = [Gate(self, book, now, day, gates[now])] if now in gates else []
        return daily + self.closing(book, now)

    def bid(self, policy: Policy, gate: Gate) -> None:
        """Pass a gate. A user's forecast is asked for at the daily ones, and as a plan begins."""
        book, span = gate._book, gate._span
        if not gate._only or self.opening_mwh:
            self.forecast.own.ask(gate._now, self.reach(gate._day))
        for offer, mw in (ask(policy.bid, gate).mw if gate._due else {}).items():
            earlier = book.traded[offer.key][span, None] if offer.key in book.traded else 0.0
            # A table of bids has nine decimals, and settling it must give the same run.
            book.enter(offer, self.grid, span.start, earlier + mw.round(9))

    def carry_out(self, policy: Policy, gate: Gate) -> dict[str, Any]:
        """What is really done in the gate's interval, under the keys of `Book.done`."""
        book, now = gate._book, gate._now
        # With nothing to order, a look-ahead is of use only if it will stand for a while.
        bound = not (gate._due or self.case.may_deviate)
        idle = bound and (self._called or self.ahead != self.committed)
        orders = Orders(gate, {}) if idle else ask(policy.dispatch, gate)
        plan = orders.plan if orders.plan and not self._called else self._nearest_plan(orders)
        for offer in gate._due:
            if offer.booked:  # a block begins, and is offered as far as it is backed
                book.enter(offer, self.grid, now, np.array([[plan[offer.key]]]))
        return delivered(self.case, now, self.stored(book, now), plan)

    @cached_property
    def _called(self) -> list[str]:
        """The series that say how much of a reserve is called, which no order can know."""
        reserves = self.case.reserves.items()
        return [f"{key}.deployed" for key, each in reserves if not isinstance(each.deployed, float)]

    def _nearest_plan(self, orders: Orders) -> dict[str, float]:
        """The model of this one interval, which keeps the offers and then the orders if it can."""
        gate, units = orders.gate, self.case.storage
        book, now = gate._book, gate._now
        gate._memory.clear()
        series = self.forecast.expected(now, now + 1)
        series |= {key: self.actual[key][None, now : now + 1] for key in self._called}
        grid, past = Stretch.of(self.grid, now, now + 1), book.during(slice(now)).done
        start = Start(
            grid, series, units, self.stored(book, now), past, True, gate._bills(now, now + 1)
        )
        due = book.during(gate._span).offered | {each.key: mw for each, mw in orders.mw.items()}
        [solved] = LookAhead(self.case, start, Book(due), [Aim(value=0.0)] * len(units)).solve()
        return {key: values[0] for key, values in planned(solved).items()}


def ask(method: Callable[[Gate], Any], gate: Gate) -> Orders:
    """Call a policy's method. A fault in a user's own is reported with its place and its gate."""
    try:
        answer = method(gate)
    except Exception as error:
        if isinstance(error, DecompError) or method.__module__.startswith("decomp."):
            raise
        frames = traceback.extract_tb(error.__traceback__)[1:]  # none, if it could not be called
        fault = blame(error, frames[0].filename if frames else "its signature")
        text = f"at {gate.time}, {method.__qualname__} failed in {fault} Mend it."
        raise InputError.at("policy", text) from error
    try:
        return read_orders(answer, gate)
    except InputError as error:
        raise InputError.at("policy", f"at {gate.time}, {method.__qualname__} {error}") from None
