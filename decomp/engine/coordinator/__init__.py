"""Move the links between blocks until a feasible schedule meets a proven bound."""
