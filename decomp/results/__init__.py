"""A result as an analyst reads it: figures, frames and charts in the case's local time."""
