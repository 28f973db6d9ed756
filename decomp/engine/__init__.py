"""Solve a model of linked stages by decomposition. It knows no battery, no Pyomo and no file."""
