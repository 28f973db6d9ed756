"""A chain as a model for the coordinator: the matrices of every stage."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from decomp.blocks.protocol import Outline
from decomp.chain.scaling import Scaled


@dataclass(frozen=True)
class Matrices:
    outline: Outline
    stages: list[Scaled]  # scenario after scenario
    names: list[str]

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

    def stage(self, period: int, scenario: int) -> Scaled:
        return self.stages[scenario * self.outline.periods + period]

    def name(self, period: int, scenario: int) -> str:
        return self.names[scenario * self.outline.periods + period]
