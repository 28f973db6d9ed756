"""Questions answered by solving cases. Each function takes a case and returns a `Study`."""

from decomp.studies.compare import compare
from decomp.studies.horizon import horizon
from decomp.studies.resolution import resolution
from decomp.studies.scenarios import scenarios
from decomp.studies.stacking import stacking
from decomp.studies.study import Study

__all__ = ["Study", "compare", "horizon", "resolution", "scenarios", "stacking"]
