"""Models whose decisions follow a scenario tree: their subproblems, cuts and extensive form."""
