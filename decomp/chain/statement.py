"""A stage once it has been read: plain arrays and names, which need no Pyomo."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.engine.solvers.program import Program

ROLES = ("start", "end", "shared")


@dataclass(frozen=True)
class Variable:
    """A Pyomo variable with all its members, which take consecutive columns."""

    name: str
    units: str
    axes: tuple[str, ...]  # a name for each index set
    indices: tuple[tuple[Hashable, ...], ...]  # by member: a label on each axis

    @property
    def private(self) -> bool:
        return self.name.startswith("_")


@dataclass(frozen=True)
class Statement:
    """The columns of `program` are the `variables`, then a copy of each link that is repeated."""

    where: str  # what a message calls this stage
    program: Program  # of the negated objective, if `sense` is -1
    constraints: int  # how many of its rows are the user's. The rest tie those copies
    constants: Floats  # by row: the size of its terms that are no variables
    sense: int
    objective: str
    variables: tuple[Variable, ...]
    links: Ints
    link_names: tuple[tuple[str, ...], ...]  # by role
    guesses: Floats  # by link: the variable's own value, or NaN
    tracked: Ints  # the columns of the variables that the reader was asked to follow
    tracked_rows: Ints  # the same for constraints, with -1 for one that is not active

    @property
    def families(self) -> Ints:
        """The number of the variable that each column belongs to."""
        counts = [len(variable.indices) for variable in self.variables]
        counts += [1] * (len(self.program.c) - sum(counts))
        return np.repeat(np.arange(len(counts)), counts)

    @property
    def public(self) -> Ints:
        """The columns that the result shows."""
        shown = [k for k, variable in enumerate(self.variables) if not variable.private]
        return np.flatnonzero(np.isin(self.families, shown))

    def column_name(self, column: int) -> str:
        if column in self.links:
            return sum(self.link_names, ())[list(self.links).index(column)]
        families = self.families
        variable = self.variables[families[column]]
        index = variable.indices[column - np.searchsorted(families, families[column])]
        return variable.name + (f"[{','.join(map(str, index))}]" if index else "")
