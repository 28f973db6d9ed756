"""Build a chain's stages on the workers, and read the solution back in the user's terms."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from actors import Lost, Pool, PoolError
from decomp.blocks.protocol import Model
from decomp.chain.bounds import LARGE
from decomp.chain.chain import Chain, stage_name
from decomp.chain.links import Links
from decomp.chain.model import Matrices
from decomp.chain.scaling import scaled
from decomp.chain.statement import Statement, Variable
from decomp.coordinator.loop import Report
from decomp.errors import DecompError, InputError

if TYPE_CHECKING:
    import xarray as xr


class ChainProblem:
    objective_units = "1"

    def __init__(self, chain: Chain, pool: Pool, halt: Callable[[], bool]) -> None:
        from decomp.chain.dataset import Shelves

        self.chain, self.statements = chain, _read_all(chain, pool, halt)
        self.links = links = Links(chain, self.statements)
        self.shelves = Shelves(chain, self.statements)
        stages = [
            scaled(statement, links.bounds[:, numbers])
            for statement, numbers in zip(self.statements, links.numbers, strict=True)
            if not links.obstacle
        ]
        unbounded = any(
            abs(np.r_[s.program.lower, s.program.upper]).max(initial=0) > LARGE for s in stages
        )
        names = [each.where for each in self.statements]
        self.model: Model = Matrices(replace(links.outline, unbounded=unbounded), stages, names)

    def obstacle(self) -> str | None:
        return self.links.obstacle

    def explain(self, finding: str) -> str:
        return f"{finding} Check the constraints, the links' bounds, and initial and final."

    def dataset(self, report: Report) -> xr.Dataset:
        dataset = self.shelves.frame(self.model.fingerprint, self.objective_units)
        if report.outcomes:
            self.shelves.fill(dataset, report)
        return dataset


def _read_all(chain: Chain, pool: Pool, halt: Callable[[], bool]) -> list[Statement]:
    """The stages, scenario after scenario."""
    try:
        pool.load(lambda: chain)
    except PoolError:
        raise
    except Exception as error:
        raise InputError(
            f"The chain cannot be sent to the workers ({error}). Open files, connections and "
            'solvers inside its function, or use backend="serial".'
        ) from error
    places = [(period, name) for name in chain.scenarios for period in range(chain.periods)]
    edges = np.linspace(0, len(places), min(pool.size, len(places)) + 1).astype(int)
    shares = {worker: places[edges[worker] : edges[worker + 1]] for worker in range(len(edges) - 1)}
    replies = pool.map("_read", shares, halt)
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
