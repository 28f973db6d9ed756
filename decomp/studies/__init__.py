"""Questions answered by solving cases. Each function takes a case and returns a `Study`."""

from decomp.studies.study import Study

__all__ = ["Study"]
