"""The `decomp` command."""

import os
import sys

from decomp.errors import DecompError, InputError

FAILURE, BAD_INPUT, STOPPED, INFEASIBLE = 1, 2, 3, 4


def main() -> None:
    # Blocks are small, so threads would only fight over the cores that the workers need.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    from decomp.cli.app import app
    from decomp.cli.output import fail

    try:
        app(prog_name="decomp")
    except DecompError as error:
        sys.exit(fail(str(error), BAD_INPUT if isinstance(error, InputError) else FAILURE))
    except KeyboardInterrupt:
        sys.exit(fail("Interrupted.", STOPPED))
    except MemoryError:
        sys.exit(fail("Memory ran out. Use fewer scenarios or days, or a cluster.", FAILURE))
