"""What a model can say of its size before it is built, and the sizes at which choices change."""

from dataclasses import dataclass

BRANCH_VARIABLES = 20_000  # up to this size, branch and bound on a block is quick
BLOCK_VARIABLES = 400_000  # about the most in a block of several periods
KERNEL_VARIABLES = 20_000  # in all blocks, from which the compiled kernel solves them
REFINED = 4  # about how much refining enlarges a stage


@dataclass(frozen=True)
class Size:
    scenarios: int
    periods: int
    variables: int  # about how many a scenario has
    relaxed: bool = False  # whether its stages may need refining
    together: bool = False  # see `Outline`
    mixed_integer: bool = False  # and linear

    @property
    def block_room(self) -> float:
        """How many variables, before refining, a block of several periods may have."""
        return BLOCK_VARIABLES / (REFINED if self.relaxed else 1)
