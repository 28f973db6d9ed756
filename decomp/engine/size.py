"""What a model can say of its size before it is built, and the sizes at which choices change."""

from dataclasses import dataclass

BRANCH_VARIABLES = 20_000  # up to this size, branch and bound on a block is quick
BLOCK_VARIABLES = 400_000  # about the most in a block of several periods
# From so many variables in all, blocks of one period repay loading the compiled kernel, and then
# longer blocks, which are solved less often.
KERNEL_VARIABLES = 20_000, 300_000
KERNEL_BLOCK = 60_000  # the most in a block that the kernel solves
BATCH_VARIABLES = 250_000  # in the blocks that a worker solves side by side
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
