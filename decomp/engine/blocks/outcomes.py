"""From the blocks' last solutions to their stages' schedules."""

from collections.abc import Sequence
from typing import Any

from decomp.base.arrays import Floats
from decomp.engine.blocks.block import Solved
from decomp.engine.blocks.messages import Failure, Question
from decomp.engine.blocks.ties import break_ties
from decomp.engine.protocol import Outcome, Stage, build_all, read_all


def outcomes(
    solutions: Sequence[Solved | Failure], questions: Sequence[Question]
) -> list[list[Outcome] | Failure]:
    solved = [each for each in solutions if isinstance(each, Solved)]
    stages = [stage for each in solved for stage in each.stages]
    build_all(stages)
    schedules = iter(read_all(stages, _if_clean, [x for each in solved for x in each.points]))
    return [
        each
        if isinstance(each, Failure)
        else [
            _outcome(*own, next(schedules), question)
            for own in zip(each.stages, each.points, each.slopes, strict=True)
        ]
        for each, question in zip(solutions, questions, strict=True)
    ]


def _if_clean(stage: Stage, x: Floats) -> Any:
    return stage.schedule(x) if stage.is_clean(x) else None


def _outcome(stage: Stage, x: Floats, slopes: Floats, schedule: Any, question: Question) -> Outcome:
    if schedule is None:
        stage, x = break_ties(stage, x, question)
        schedule = stage.schedule(x)
    program = stage.program
    turnover = abs(program.c) @ (stage.scale if program.tolerance is None else abs(x))
    outcome = Outcome(schedule, program.value(x), slopes, float(turnover), x[stage.links])
    stage.forget()
    return outcome
