"""What `import decomp` offers, and how a `Case` or a `Chain` becomes a model for the engine."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from decomp.actors import Halted
from decomp.base.errors import InputError
from decomp.chain import chain
from decomp.engine.method import Method
from decomp.engine.options import Options
from decomp.engine.progress import say, watching
from decomp.engine.protocol import Model, Report
from decomp.engine.session import Session, Workers, writes_files
from decomp.engine.size import Size
from decomp.engine.tree.structure import TreeModel
from decomp.storage.case import Case
from decomp.storage.fleet import Fleet
from decomp.storage.restricted import WithoutStorage

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from decomp.results.result import Result
    from decomp.storage.dispatch import Choice

STAGE_VARIABLES = 500  # a guess, for a chain whose stages are yet to be built


class Chain(chain.Chain):
    __doc__ = chain.Chain.__doc__

    @staticmethod
    def from_case(case: Case, extend: Callable[[Any, int, str], object] | None = None) -> Chain:
        """A case's days as a chain. `extend(model, day, scenario)` adds to each Pyomo model.

        It may return `Stage(model, start, end, shared)`, whose links are added to the battery's.

        Example:
            >>> round(decomp.solve(decomp.Chain.from_case(case)).objective)
            200
        """
        from decomp.storage.statement.chain import CaseStages

        days = CaseStages(case, extend)
        return Chain(days, **days.arguments())


def solve(
    case: Case | Chain,
    *,
    method: str | Method = "auto",
    backend: str = "auto",
    gap: float = 1e-4,
    workers: int | None = None,
    address: str | None = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = False,
    published: bool = False,
    handover: bool = True,
    patience: float | None = None,
    progress: bool | None = None,
    summary: bool = False,
    samples: int | None = None,
    seed: int = 0,
    **parameters: float,
) -> Result:
    """Find the most profitable schedule of a `Case`, or the optimum of a `Chain`, with its gap.

    A run that is infeasible, meets a limit or is interrupted also returns: see its `status`.

    Args:
        case: The `Case` or `Chain`.
        method: `"auto"`, `"ls"`, `"admm"`, `"benders"`, `"ipm"` or `"direct"`, or a `Method`.
        backend: Where blocks are solved: `"serial"`, `"ray"` or `"mpi"`. `"auto"` chooses.
        gap: Stop once (bound - profit) / profit is this small.
        workers: How many Ray workers. By default, one a core.
        address: The Ray cluster to join.
        max_iterations: Stop after this many passes.
        time_limit: Stop after this many seconds.
        checkpoint: A folder in which the run is saved after every pass.
        resume: Go on from that checkpoint.
        published: Run `ls` or `admm` as first published.
        handover: False keeps the method to its own rule: no other finishes for it.
        patience: Seconds on one block before a Ray worker counts as hung.
        progress: True logs each pass to standard error. A notebook shows a bar unless it is False.
        summary: Keep the money and the duals, but no schedule by interval.
        samples: For a chain with noise, train on sampled paths, and try the policy on this many
            fresh ones. With more than 10,000 paths that is done anyway, on 1,000.
        seed: For drawing those paths.
        **parameters: Those of `LinearSensitivities` or `Admm`, such as `rho`.

    Returns:
        The best schedule found, with its bound.

    Example:
        >>> result = decomp.solve(case, method=decomp.Admm(rho=5))
        >>> result.status, round(result.objective)
        ('optimal', 200)
    """
    check_subject(case)
    options = Options.of(
        method,
        gap=gap,
        max_iterations=max_iterations,
        time_limit=time_limit,
        checkpoint=None if checkpoint is None else Path(checkpoint),
        resume=resume,
        published=published,
        handover=handover,
        summary=summary,
        samples=samples,
        seed=seed,
        **parameters,
    )
    if samples is not None and not (isinstance(case, Chain) and case.noise) and writes_files():
        say("Warning: samples has no effect, as only a chain with noise is sampled.")
    with watching(progress, gap) as watcher:
        return Workers(backend, workers, address, patience).run(
            lambda session, subject: run(session, subject, options),
            lambda: case,
            size_of,
            options,
            watcher=watcher,
        )


def run(session: Session, subject: Case | Chain, options: Options) -> Result:
    """One solve and, for a plant with generation or load, what it would earn with no storage."""
    solved = session.run(model_of(subject, session, options.samples), options)

    from decomp.results.result import Result  # brings pandas, which the workers need not wait for

    result = Result(solved.dataset)
    if (
        isinstance(subject, Case)
        and (subject.generators or subject.loads)
        and result.objective is not None
    ):
        alone = without_storage(session, subject)
        solved_alone = alone.status in ("optimal", "feasible")
        result.dataset.attrs["status_without_storage"] = alone.status
        result.dataset.attrs["profit_without_storage"] = alone.profit if solved_alone else math.nan
    return result


def without_storage(session: Session, case: Case) -> Report:
    return session.quiet().report(WithoutStorage(case), Options(gap=1e-7))


def size_of(subject: Case | Chain) -> Size:
    if isinstance(subject, Chain):
        outcomes = sum(map(len, subject.noise or ())) // subject.periods
        return Size(
            outcomes or len(subject.tree or subject.scenarios),
            subject.periods,
            STAGE_VARIABLES * subject.periods,
        )
    return Fleet(subject).outline.size


def model_of(
    subject: Case | Chain, session: Session, samples: int | None = None
) -> Model | TreeModel:
    """A chain's stages are built now, on the session's workers."""
    if isinstance(subject, Case):
        return Fleet(subject)
    from decomp.chain.model import ChainModel
    from decomp.chain.stages import Reader, Stages, check_linear
    from decomp.chain.tree_model import ChainTree, sample_size
    from decomp.storage.days import needs_refining
    from decomp.storage.statement.chain import CaseModel, CaseReader, CaseStages

    samples = sample_size(subject, samples)
    case = subject.stage.case if isinstance(subject.stage, CaseStages) else None
    reader = CaseReader(subject) if case else Reader(subject)
    try:
        stages = Stages(reader, session.pool, lambda: session.watcher.interruptions() > 0)
    except Halted:
        raise KeyboardInterrupt from None
    # Only blocks can refine a day, or round the battery's own integers under price impact.
    if case and (not stages.integer or case.model.exclusive or needs_refining(case)):
        return CaseModel(stages)
    check_linear(stages.statements)
    if stages.places.branches or stages.integer or subject.cvar_weight:
        return ChainTree(stages, samples)
    return ChainModel(stages)


def simulate(
    chain: Chain, result: Result, paths: int | Iterable[Sequence[Any]], *, seed: int = 0
) -> xr.Dataset:
    """Run the policy that solving a chain has found.

    Args:
        chain: A chain with noise or a tree.
        result: What `solve` gave for it.
        paths: A list of paths, each with an outcome for every period, or how many to draw. With
            noise, an outcome may be any that the chain's stage accepts.
        seed: For drawing them.

    Returns:
        The variables, `outcome` and `stage_objective`. They are NaN from the period in which the
        policy cannot go on.

    Example:
        >>> import pyomo.environ as pyo
        >>> def day(period, price):
        ...     m = pyo.ConcreteModel()
        ...     m.level = pyo.Var([0, 1], bounds=(0, 10))
        ...     m.profit = pyo.Objective(expr=price * (m.level[0] - m.level[1]), sense=pyo.maximize)
        ...     return decomp.Stage(m, start=[m.level[0]], end=[m.level[1]])
        >>> chain = decomp.Chain(day, periods=2, noise=[1, 3], initial=[10])
        >>> run = decomp.simulate(chain, decomp.solve(chain), [(1, 5)])
        >>> round(float(run["stage_objective"].sum()))
        50
    """
    from decomp.chain.simulation import simulate

    return simulate(chain, result, paths, seed)


def check_subject(subject: object) -> None:
    if not isinstance(subject, Case | Chain):
        raise InputError(
            f"A {type(subject).__name__} cannot be solved. Give a Case or a Chain: "
            "decomp.load_case reads a case file."
        )


def dispatch(
    case: Case,
    result: Result,
    *,
    scenario: Choice = None,
    storage: Choice = None,
    day: Choice = None,
) -> Iterator[pd.DataFrame]:
    """The schedule at every sample: a table for each scenario, unit and day, made as it is read.

    Args:
        case: The case that was solved.
        result: Its result.
        scenario: Only this one, or a list of them, by name.
        storage: The same for units.
        day: The same for days. A day is a local date, or its number from 1.

    Example:
        >>> [len(table) for table in decomp.dispatch(case, result)]
        [24, 24]
    """
    from decomp.storage.dispatch import frames

    return frames(case, result, scenario, storage, day)
