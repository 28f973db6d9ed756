"""A sparse LP or convex QP, and the solvers that take it."""
