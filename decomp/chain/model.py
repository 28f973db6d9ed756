"""A chain as a model for the engine: the matrices of every stage, built on the workers."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from decomp.actors import Lost, Pool, PoolError
from decomp.base.arrays import Floats
from decomp.base.errors import DecompError, InputError
from decomp.chain.bounds import LARGE, magnitude
from decomp.chain.chain import Chain, building, stage_name
from decomp.chain.links import Links
from decomp.chain.scaling import Scaled, scaled
from decomp.chain.statement import Statement, Variable
from decomp.engine.protocol import Report

if TYPE_CHECKING:
    import xarray as xr


class Reader:
    """What each worker holds while the stages are built."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain

    def read(self, place: tuple[int, Any]) -> Statement:
        from decomp.chain.reader import read  # only now is Pyomo needed

        with building(*place):
            stage = self.chain.stage(*place)
        return read(stage, stage_name(*place))

    def ends(self, states: int) -> list[list[float | None] | None]:
        """The initial and final values, once the stages have shown how many states there are."""
        return [self.chain.initial, self.chain.final]


class ChainModel:
    objective_units = "1"

    def __init__(self, reader: Reader, pool: Pool, halt: Callable[[], bool]) -> None:
        from decomp.chain.dataset import Labels  # workers need no xarray

        statements = _read_all(reader, pool, halt)
        links = Links(reader.chain, statements, reader.ends(len(statements[0].link_names[0])))
        self.labels, self.conflict = Labels(reader.chain, statements), links.obstacle
        self.names = [each.where for each in statements]
        self.stages = [  # scenario after scenario
            scaled(statement, links.bounds[:, numbers])
            for statement, numbers in zip(statements, links.numbers, strict=True)
            if not links.obstacle
        ]
        sizes = (magnitude(stage.program.lower, stage.program.upper) for stage in self.stages)
        self.outline = replace(links.outline, unbounded=any((s > LARGE).any() for s in sizes))

    def __getstate__(self) -> dict[str, Any]:
        """Workers need no names, and the user's function need not be one that can be sent."""
        return {name: value for name, value in vars(self).items() if name != "labels"}

    @cached_property
    def fingerprint(self) -> str:
        outline, digest = self.outline, hashlib.sha256()
        parts: list[Any] = [outline.probabilities, outline.seasons, outline.table, outline.sense]
        for stage in self.stages:
            program, A, Q = stage.program, stage.program.A, stage.program.Q
            parts += [stage.links, program.c, program.constant, [program.lower, program.upper]]
            parts += [*A.coords, A.data, program.row_lower, program.row_upper, *Q.coords, Q.data]
        for part in parts:
            digest.update(np.append(np.size(part), part).astype("<f8").tobytes())
        return digest.hexdigest()

    def stage(self, periods: range, scenario: int) -> Scaled:
        return self.stages[scenario * self.outline.periods + periods.start]

    def name(self, period: int, scenario: int) -> str:
        return self.names[scenario * self.outline.periods + period]

    def obstacle(self) -> str | None:
        return self.conflict

    def explain(self, finding: str) -> str:
        return f"{finding} Check the constraints, the links' bounds, and initial and final."

    def arrays(self, schedules: list[list[Floats]], summary: bool) -> dict[str, Any]:
        stages = [values for periods in schedules for values in periods]
        sizes = np.array([len(values) for values in stages])
        return {} if summary else {"values": np.concatenate(stages), "sizes": sizes}

    def dataset(self, report: Report) -> xr.Dataset:
        dataset = self.labels.frame(self.fingerprint, self.objective_units)
        if report.outcomes:
            self.labels.fill(dataset, report)
        return dataset


def _read_all(reader: Reader, pool: Pool, halt: Callable[[], bool]) -> list[Statement]:
    """The stages, scenario after scenario."""
    try:
        pool.load(lambda: reader)
    except PoolError:
        raise
    except Exception as error:
        raise InputError(
            f"The chain cannot be sent to the workers ({error}). Open files, connections and "
            'solvers inside its function, or use backend="serial".'
        ) from error
    chain = reader.chain
    places = [(period, name) for name in chain.scenarios for period in range(chain.periods)]
    edges = np.linspace(0, len(places), min(pool.size, len(places)) + 1).astype(int)
    shares = {worker: places[edges[worker] : edges[worker + 1]] for worker in range(len(edges) - 1)}
    replies = pool.map("read", shares, halt)
    statements = []
    seen: dict[tuple[Variable, ...], tuple[Variable, ...]] = {}  # most stages have the same ones
    for worker, share in shares.items():
        for place, reply in zip(share, replies[worker], strict=True):
            if isinstance(reply, Lost):
                raise DecompError(
                    f"A worker was lost while building {stage_name(*place)}: {reply.reason}. "
                    'Give it more memory or patience, or look for the cause with backend="serial".'
                )
            variables = seen.setdefault(reply.variables, reply.variables)
            statements.append(replace(reply, variables=variables))
    return statements
