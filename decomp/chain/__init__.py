"""A user's own Pyomo model, written one period at a time, as a model for the engine."""
