"""The battery model."""
