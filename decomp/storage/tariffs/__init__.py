"""Retail tariffs: their charges, URDB records, and the monthly bill for a given flow."""
