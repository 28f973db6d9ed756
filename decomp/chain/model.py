"""A chain whose scenarios are known from the start, as a model for the engine's blocks."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from decomp.base.arrays import Floats
from decomp.chain.bounds import LARGE, magnitude
from decomp.chain.conflict import add_conflict
from decomp.chain.scaling import Scaled
from decomp.chain.stages import Stages, fingerprint
from decomp.engine.protocol import Outline, Report

if TYPE_CHECKING:
    import xarray as xr


class ModelOfStages:
    """What the two models of a chain share. Its result is to hold this many `paths`."""

    def __init__(self, stages: Stages, paths: int) -> None:
        from decomp.chain.dataset import Labels  # workers need no xarray

        self.read, self.labels = stages, Labels(stages, stages.statements, paths)

    def __getstate__(self) -> dict[str, Any]:
        """Workers need no names, and the user's function need not be one that can be sent."""
        return {name: value for name, value in vars(self).items() if name not in ("labels", "read")}

    def obstacle(self) -> str | None:
        return self.read.links.obstacle

    def explain(self, finding: str) -> str:
        return f"{finding} Check the constraints, the links' bounds, and initial and final."


class ChainModel(ModelOfStages):
    def __init__(self, stages: Stages) -> None:
        self.stages, self.outline = stages.scaled, _outline(stages)
        self.names = [each.where for each in stages.statements]
        super().__init__(stages, len(stages.chain.scenarios))

    @cached_property
    def fingerprint(self) -> str:
        outline = self.outline
        parts = [outline.probabilities, outline.seasons, outline.table, outline.sense]
        parts += [[outline.risk.weight, outline.risk.level]] if outline.risk else []
        return fingerprint(parts, self.stages)

    def stage(self, periods: range, scenario: int) -> Scaled:
        return self.stages[scenario * self.outline.periods + periods.start]

    def name(self, period: int, scenario: int) -> str:
        return self.names[scenario * self.outline.periods + period]

    def arrays(self, schedules: list[list[Floats]], summary: bool) -> dict[str, Any]:
        stages = [values for periods in schedules for values in periods]
        sizes = np.array([len(values) for values in stages])
        return {} if summary else {"values": np.concatenate(stages), "sizes": sizes}

    def dataset(self, report: Report) -> xr.Dataset:
        dataset = self.labels.frame(self.fingerprint)
        paths = np.arange(len(self.names)).reshape(-1, self.outline.periods)
        if report.status == "infeasible":
            add_conflict(dataset, report, self.read, [paths])
        if report.arrays:
            schedules = np.split(report.arrays["values"], np.cumsum(report.arrays["sizes"])[:-1])
            self.labels.add_variables(dataset, paths, schedules)
        if report.outcomes:
            self.labels.add_values(dataset, report)
        return dataset


def _outline(stages: Stages) -> Outline:
    chain, links, seasons = stages.chain, stages.links, stages.places.seasons
    scenarios, periods = len(chain.scenarios), chain.periods
    sizes = np.reshape([len(each.program.c) for each in stages.statements], (scenarios, periods))
    extents = (magnitude(each.program.lower, each.program.upper) for each in stages.scaled)
    blank = Outline(
        probabilities=np.array(list(chain.scenarios.values())),
        seasons=seasons,
        sizes=np.maximum(sizes.max(axis=0), 1),
        states=np.zeros((3, scenarios, periods + 1, stages.states)),
        shared=np.zeros((3, seasons.max() + 1, stages.shared)),
        risk=stages.risk,
        integer=stages.integer,
        linear=stages.linear,
        unbounded=any((each > LARGE).any() for each in extents),
        sense=stages.sense,
    )
    scenario, period = np.divmod(np.arange(scenarios * periods), periods)
    numbers, table = blank.links(period, scenario), np.full(blank.table.shape, np.nan)
    table[::2, numbers] = links.ranges

    # The first guess is on the line from initial to final, else a variable's own value, else the
    # middle of the range.
    initial, final = links.ends
    line = np.linspace(np.where(np.isnan(initial), final, initial), final, periods + 1)
    line = np.where(np.isnan(final), initial, line)
    guess = np.append(np.full(blank.shared[0].size, np.nan), np.tile(line, (scenarios, 1)))
    np.fmax.at(table[1], numbers, [statement.guesses for statement in stages.statements])
    guess = np.where(np.isnan(guess), table[1], guess)
    table[1] = np.clip(np.where(np.isnan(guess), table[::2].mean(axis=0), guess), *table[::2])
    shared, states = np.split(table, [blank.shared[0].size], axis=1)
    return replace(
        blank, states=states.reshape(blank.states.shape), shared=shared.reshape(blank.shared.shape)
    )
