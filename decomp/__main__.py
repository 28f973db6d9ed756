"""`python -m decomp` is the `decomp` command."""

from decomp.cli import main

main()
