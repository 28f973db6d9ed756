"""Subproblems: what a model must provide, and how a worker answers questions about it."""
