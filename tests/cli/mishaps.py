"""The real battery model, with traps that kill the process that is solving it."""

import os
import signal
from contextlib import suppress

import piqp

from decomp.problem import StorageProblem
from decomp.solvers.solver import Solver
from decomp.storage.fleet import Fleet

SOLVE = Solver.solve


def die(*arguments):
    os.kill(os.getpid(), signal.SIGKILL)


class Trapped:
    """Stands in for a case. Each worker calls `trap(stage)` on the stages that it builds."""

    def __init__(self, case, trap):
        self.case, self.trap = case, trap
        self.scenarios, self.periods = case.scenario_names, case.grid.days

    def pose(self, pool, halted):
        return StorageProblem(_TrappedFleet(self.case, self.trap))


class _TrappedFleet(Fleet):
    def __init__(self, case, trap):
        super().__init__(case)
        self.trap = trap

    def stage(self, period, scenario):
        stage = super().stage(period, scenario)
        self.trap(stage)
        return stage


def on_demand(folder, stage):
    """Sign in as PID.alive. Once that is renamed PID.doomed, die in the middle of a block."""
    (folder / f"{os.getpid()}.alive").touch()

    def solve(*arguments, **options):
        with suppress(FileNotFoundError):
            (folder / f"{os.getpid()}.doomed").unlink()
            die()
        return SOLVE(*arguments, **options)

    Solver.solve = solve


def in_the_usual_solver(stage):
    piqp.SparseSolver = die


def always(stage):
    die()
