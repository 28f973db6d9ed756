"""How often a power system loses load, and what storage is worth in firm power.

After Gao and Gorinevsky, "Probabilistic Modeling for Optimization of Resource Mix with Variable
Generation and Storage". Numbers in brackets are their equations.
"""
