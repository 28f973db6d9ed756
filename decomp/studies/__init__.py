"""Questions answered by solving cases. Each function takes a case and returns a `Study`."""

from decomp.studies.arbitrage import arbitrage
from decomp.studies.compare import compare
from decomp.studies.finance import finance
from decomp.studies.horizon import horizon
from decomp.studies.pay_for_performance import pay_for_performance
from decomp.studies.real_time import real_time
from decomp.studies.resolution import resolution
from decomp.studies.scenarios import scenarios
from decomp.studies.stacking import stacking
from decomp.studies.study import Study

__all__ = [
    "Study",
    "arbitrage",
    "compare",
    "finance",
    "horizon",
    "pay_for_performance",
    "real_time",
    "resolution",
    "scenarios",
    "stacking",
]
