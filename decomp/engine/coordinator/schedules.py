"""Fetch the best point's schedule a few scenarios at a time, so that it need not fit in memory."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from decomp.base.arrays import Floats
from decomp.base.spool import Spool
from decomp.engine.blocks.messages import Question
from decomp.engine.coordinator.passes import Coordinator
from decomp.engine.protocol import UNCOUNTED, Outcome, Outline

BATCH_VARIABLES = 200_000  # for each worker


def link_table(outline: Outline, outcomes: list[list[Outcome]]) -> Floats:
    """The value of each link, by its number. States within a stage are NaN."""
    values = np.full(outline.table.shape[1], np.nan)
    for scenario, stages in enumerate(outcomes):
        first = 0
        for each in stages:
            periods = range(first, first := first + len(each.slopes))
            values[outline.stage_links(periods, scenario)] = each.links
    return values


def fetch(coordinator: Coordinator, summary: bool) -> tuple[list[list[Outcome]], dict[str, Any]]:
    """The outcomes by scenario and stage, and the model's arrays."""
    blocks, spans, model = coordinator.blocks, coordinator.layout.spans, coordinator.blocks.model
    assert coordinator.bounds.best is not None
    batch = blocks.dispatcher.pool.size * max(
        1, BATCH_VARIABLES // max(model.outline.sizes.sum(), 1)
    )
    batches: dict[int, list[Question]] = defaultdict(list)
    # A block that has lost its schedule must not earn noticeably less the second time.
    for question in coordinator.questions(
        coordinator.bounds.best, exact=True, whole=True, precision=0.01
    ):
        batches[spans[question.block].scenarios.start // batch].append(question)

    outcomes: list[list[Outcome]] = []
    spools: dict[str, Spool] = defaultdict(Spool)
    for questions in batches.values():
        found: dict[int, list[Outcome]] = defaultdict(list)
        for block, stages in blocks.ask("outcomes", questions).items():
            places = spans[block].stages(model.outline)
            for (_, scenario), stage in zip(places, stages, strict=True):
                found[scenario].append(stage)
        schedules = [[stage.schedule for stage in stages] for stages in found.values()]
        arrays = model.arrays(schedules, summary)
        for stages, more in zip(found.values(), arrays.pop(UNCOUNTED, ()), strict=False):
            stages[-1] = replace(stages[-1], value=stages[-1].value + more)
        for name, values in arrays.items():
            spools[name].append(values)
        outcomes += [[replace(each, schedule=None) for each in stages] for stages in found.values()]
    return outcomes, {name: spool.array() for name, spool in spools.items()}
