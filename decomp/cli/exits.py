"""The exit codes of the commands."""

FAILURE, BAD_INPUT, STOPPED, INFEASIBLE = 1, 2, 3, 4
