"""A case as a chain of Pyomo days that a user can add to."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyomo.core.base.component import ComponentBase

from actors import Pool
from decomp.arrays import Floats, Ints, sum_by
from decomp.blocks.protocol import Model
from decomp.case import Case
from decomp.chain.battery_day import pyomo_day
from decomp.chain.chain import Chain, Stage, building, check_function, stage_name
from decomp.chain.problem import ChainProblem
from decomp.chain.reader import members_of, read
from decomp.chain.scaling import Scaled, scaled
from decomp.chain.statement import ROLES, Statement
from decomp.errors import InputError, nearest
from decomp.storage import obstacles
from decomp.storage.day import Day, needs_replay
from decomp.storage.fleet import Fleet

UNITS = {"mw": "MW", "mwh": "MWh"}  # by the last word of a variable's name


class Days(Chain):
    def __init__(self, case: Case, extend: Callable[[Any, int, str], object] | None) -> None:
        if not isinstance(case, Case):
            raise InputError(
                f"case is of type {type(case).__name__}. Give a Case: decomp.load_case reads one."
            )
        if extend is not None:
            check_function("extend", extend, "model", "day", "scenario")
        self._case, self._extend = case, extend
        lower, _, upper = Fleet(case).outline.states[:, 0]
        super().__init__(
            self._stage,
            case.grid.days,
            dict(zip(case.scenario_names, case.probabilities, strict=True)),
            lower[0],
            [low if low == high else None for low, high in zip(lower[-1], upper[-1], strict=True)],
            seasons=[case.period_names[period] for period in case.periods],
        )

    def pose(self, pool: Pool, halt: Callable[[], bool]) -> ChainProblem:
        return DaysProblem(self, pool, halt)

    def _day(self, period: int, scenario: str) -> Day:
        names = self._case.scenario_names
        if scenario not in names:
            raise InputError(f"The case has no scenario {scenario!r}. {nearest(scenario, names)}")
        if period not in range(self.periods):
            raise InputError(f"The case has no day {period!r}. Give 0 to {self.periods - 1}.")
        return Day(self._case, period, names.index(scenario))

    def _stage(self, period: int, scenario: str) -> Stage:
        return self._extended(self._day(period, scenario))[0]

    def _extended(self, day: Day) -> tuple[Stage, list[Any]]:
        stage, columns = pyomo_day(day)
        if self._extend:
            name = self._case.scenario_names[day.scenario]
            added = self._extend(stage.model, day.day, name)
            if isinstance(added, Stage) and added.model is stage.model:
                stage = _with_links(stage, added)
            elif not _is_part(added, stage.model):
                raise InputError(
                    f"{stage_name(day.day, name)}: extend returned a {type(added).__name__} "
                    "that is no part of the model it was given. Add to that model, and return "
                    "nothing or decomp.Stage(model, start=[...], end=[...], shared=[...])."
                )
        return stage, columns

    def _ends(self, states: int) -> list[list[float | None] | None]:
        """States that `extend` adds are free at both ends."""
        return [
            ends and ends + [None] * (states - len(ends)) for ends in (self.initial, self.final)
        ]

    def _read(self, place: tuple[int, Any]) -> Statement:
        return self._state(self._day(*place))

    def _state(self, day: Day) -> Statement:
        place = day.day, self._case.scenario_names[day.scenario]
        with building(*place):
            stage, columns = self._extended(day)
        statement = read(stage, stage_name(*place), columns)
        variables = tuple(
            replace(each, units=UNITS.get(each.name.rpartition("_")[2], "1"))
            if each.units == "1"
            else each
            for each in statement.variables
        )
        return replace(statement, variables=variables)


def _is_part(returned: Any, model: Any) -> bool:
    """Whether it has had its effect, like the constraint that `m.rules.add(...)` returns."""
    if isinstance(returned, list | tuple):
        return all(_is_part(each, model) for each in returned)
    return returned is None or (isinstance(returned, ComponentBase) and returned.model() is model)


def _with_links(stage: Stage, added: Stage) -> Stage:
    """The battery's links, then those of `added` that are new."""
    start, end, shared = (members_of(role, getattr(added, role)) for role in ROLES)
    own = set(zip(map(id, stage.start), map(id, stage.end), strict=True))
    if len(start) == len(end):
        new = [pair for pair in zip(start, end, strict=True) if tuple(map(id, pair)) not in own]
        start, end = ([pair[k] for pair in new] for k in (0, 1))
    shared = [each for each in shared if id(each) not in map(id, stage.shared)]
    return Stage(stage.model, stage.start + start, stage.end + end, stage.shared + shared)


class DaysProblem(ChainProblem):
    objective_units = "USD"

    def __init__(self, days: Days, pool: Pool, halt: Callable[[], bool]) -> None:
        super().__init__(days, pool, halt)
        self.case = days._case
        self.model = Replayed(self.model, days, [each.tracked for each in self.statements])

    def obstacle(self) -> str | None:
        return obstacles.oversold(self.case) or super().obstacle()


class Replayed:
    """The model, with each stage tied to its day so that it can be replayed and refined."""

    def __init__(self, coarse: Model, days: Days, tracked: list[Ints]) -> None:
        self.coarse, self.days, self.tracked = coarse, days, tracked
        self.outline = replace(coarse.outline, relaxed=needs_replay(days._case))
        self.name = coarse.name

    @property
    def fingerprint(self) -> str:
        if not self.outline.relaxed:
            return self.coarse.fingerprint
        # The matrices hold only the means of the samples, and the optimum depends on them all.
        both = self.coarse.fingerprint + self.days._case.fingerprint
        return hashlib.sha256(both.encode()).hexdigest()

    def stage(self, period: int, scenario: int) -> Refinable:
        tracked = self.tracked[scenario * self.outline.periods + period]
        day = Day(self.days._case, period, scenario)
        return Refinable(
            **vars(self.coarse.stage(period, scenario)), days=self.days, day=day, tracked=tracked
        )


@dataclass(frozen=True)
class Refinable(Scaled):
    days: Days
    day: Day
    tracked: Ints  # where the columns of `day` are

    def refine(self, x: Floats, tolerance: float) -> Refinable | None:
        """Split the day's groups, and let the user add to the finer day as to the first."""
        if not needs_replay(self.day.case):
            return None
        if (finer := self.day.refine(x[self.tracked], tolerance)) is None:
            return None
        statement = self.days._state(finer)
        stage = scaled(statement, np.array([self.program.lower, self.program.upper])[:, self.links])
        return Refinable(**vars(stage), days=self.days, day=finer, tracked=statement.tracked)

    @property
    def tie_break(self) -> Floats:
        return sum_by(self.tracked, self.day.tie_break, len(self.scale))

    def is_clean(self, x: Floats) -> bool:
        """These variables are reported as they are, even where they cancel."""
        return self.day.is_clean(x[self.tracked], netted=False)
