"""A user's own Pyomo model, written one period at a time and solved by the same coordinator."""

from decomp.chain.chain import Chain, Stage

__all__ = ["Chain", "Stage"]
