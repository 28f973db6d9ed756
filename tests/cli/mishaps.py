"""The real battery model, with traps that kill the process that is solving it."""

import os
import signal
from contextlib import suppress

import piqp

from decomp.api import size_of
from decomp.engine.options import Options
from decomp.engine.session import Workers
from decomp.engine.solvers.solver import Solver
from decomp.storage.fleet import Fleet

SOLVE = Solver.solve


def die(*arguments):
    os.kill(os.getpid(), signal.SIGKILL)


class Trapped(Fleet):
    """Each worker calls `trap(stage)` on the stages that it builds."""

    def __init__(self, case, trap):
        super().__init__(case)
        self.trap, self.outline = trap, Fleet(case).outline  # the coordinator builds a day for it

    def stage(self, periods, scenario):
        stage = super().stage(periods, scenario)
        self.trap(stage)
        return stage


def solve(fleet, method, watcher=None, **workers):
    options = Options.of(method)
    return Workers(**workers).run(
        lambda session, case: session.run(fleet, options), lambda: fleet.case, size_of, options,
        watcher=watcher,
    )  # fmt: skip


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
