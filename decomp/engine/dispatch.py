"""Send tasks to the workers, and try a task once more if it costs a worker its life."""

import math
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from decomp.actors import Halted, Lost, Pool
from decomp.base.errors import DecompError
from decomp.engine.solvers.libraries import write_mps
from decomp.engine.solvers.program import Program

Placement = Callable[[list[Any]], Sequence[int]]  # the worker of each of some tasks


@dataclass
class Dispatcher:
    """The only caller of a pool's `map` in the engine."""

    pool: Pool
    halt: Callable[[], bool] = lambda: False  # once it is true, a call raises `Halted`
    say: Callable[[str], None] = lambda text: None
    crashed: set[int] = field(default_factory=set)  # the subproblems that have lost a worker
    deadline: float = math.inf  # when the time limit is met, on `time.monotonic`
    waited: float = 0.0  # seconds

    def send(
        self,
        method: str,
        tasks: Sequence[Any],
        place: Placement | None = None,
        useful: int = 0,
        batch: int = 0,
    ) -> list[Any]:
        """What the workers' `method` returns for each task, or `Lost`. By default, workers take
        the tasks in turn. If a cluster grows towards `useful` workers, the rest is placed anew.

        With a `batch`, the method takes a list of up to so many tasks, and returns a list.
        """
        replies: dict[int, Any] = {}
        while left := [k for k in range(len(tasks)) if k not in replies]:
            owners = place([tasks[k] for k in left]) if place else range(len(left))
            shares: dict[int, list[list[int]]] = defaultdict(list)
            for k, owner in zip(left, owners, strict=True):
                share = shares[int(owner) % self.pool.size]
                if not share or len(share[-1]) >= batch:
                    share.append([])
                share[-1].append(k)
            given = {
                worker: [[tasks[k] for k in some] if batch else tasks[some[0]] for some in share]
                for worker, share in shares.items()
            }
            for worker, answered in self._map(method, given, useful).items():
                for some, reply in zip(shares[worker], answered, strict=False):
                    listed = batch and not isinstance(reply, Lost)
                    replies.update(zip(some, reply if listed else [reply] * len(some), strict=True))
        return [replies[k] for k in range(len(tasks))]

    def ask(
        self,
        method: str,
        tasks: Sequence[Any],
        place: Placement,
        name: Callable[[int], str],
        useful: int = 0,
        batch: int = 0,
    ) -> list[Any]:
        """As `send`, for tasks that each have a `subproblem` and a `crashed` flag. A task that
        loses its worker by itself is sent again with the flag set, which changes the solver."""
        crashed = set(self.crashed)
        posed = [replace(t, crashed=True) if t.subproblem in crashed else t for t in tasks]
        replies = self.send(method, posed, place, useful, batch)
        lost = [k for k, reply in enumerate(replies) if isinstance(reply, Lost)]
        for k in lost if batch <= 1 else ():
            what = f"{name(tasks[k].subproblem)}: {replies[k].reason}"
            if tasks[k].subproblem in crashed:
                remedy = "Give the workers more memory, or more time with --patience."
                if self.pool.name == "process":
                    remedy = "It is too large for one piece: use --method auto."
                raise DecompError(f"Two solvers were lost on {what}. {remedy}")
            self.crashed.add(tasks[k].subproblem)
            self.say(f"The solver was lost on {what}. Trying another.")
        if lost:
            again = self.ask(method, [tasks[k] for k in lost], place, name, useful, min(batch, 1))
            for k, reply in zip(lost, again, strict=True):
                replies[k] = reply
        return replies

    def _map(self, method: str, tasks: dict[int, list[Any]], useful: int) -> dict[int, list[Any]]:
        pool, size, began = self.pool, self.pool.size, time.monotonic()
        try:
            return pool.map(method, tasks, lambda: self.halt() or pool.grow(useful) > size)
        except Halted as halted:
            if pool.size == size:
                raise
            return halted.results
        finally:
            self.waited += time.monotonic() - began


def unsolved(program: Program, name: str, stem: str = "program") -> DecompError:
    """Write a program that no solver could solve to a file, and say where."""
    path = Path(tempfile.mkdtemp(prefix="decomp-")) / f"{stem}.mps"
    write_mps(program, path)
    return DecompError(
        f"No solver could solve {name}. Its program is in {path}. "
        "Look for inputs of extreme size there, or try another method."
    )
