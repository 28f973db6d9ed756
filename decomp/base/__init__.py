"""What every other package stands on: errors, array types, limits and safe files."""

__version__ = "0.3.0"
