"""The default method, which chooses how to cut the model from its size."""

from dataclasses import dataclass

from decomp.engine.method import Method, Search
from decomp.engine.methods.admm import Admm
from decomp.engine.methods.benders import Benders, Direct
from decomp.engine.methods.cross import Cross
from decomp.engine.methods.ipm import InteriorPoint
from decomp.engine.size import BRANCH_VARIABLES, Size
from decomp.engine.solvers.kernel import is_available

# The variables up to which one solve of coupled scenarios is the quickest: as they are, and where
# each refinement repeats that solve.
ONE_PIECE = 150_000, 8_000
ONE_PIECE_WITHOUT_NUMBA = 800_000, 50_000


@dataclass
class Auto(Method):
    """It stands for the method that `chosen` returns."""


def chosen(method: Method, size: Size) -> Method:
    """The method that will run. The number of workers has no say, so it cannot change a result."""
    if not isinstance(method, Auto):
        return method
    total = size.variables * size.scenarios
    if size.mixed_integer and total <= BRANCH_VARIABLES:
        return Direct()
    if size.together:
        compiled = is_available()
        small = total <= (ONE_PIECE if compiled else ONE_PIECE_WITHOUT_NUMBA)[size.relaxed]
        return Direct() if small or size.periods == 1 else InteriorPoint() if compiled else Admm()
    return WholeScenarios()


class WholeScenarios(Method):
    """Cutting planes on blocks that are as long as can be, so that few links join them."""

    name = Benders.name
    blocks = "scenarios"
    max_iterations = None

    def start(self, search: Search) -> Method:
        return Cross() if search.links.shared.all() else Benders()
