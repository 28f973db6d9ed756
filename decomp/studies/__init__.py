"""Questions answered by solving cases. Each function takes a case and returns a `Study`."""

from decomp.studies.finance.investment import finance
from decomp.studies.markets.horizon import horizon
from decomp.studies.markets.pay_for_performance import pay_for_performance
from decomp.studies.markets.resolution import resolution
from decomp.studies.markets.stacking import stacking
from decomp.studies.methods.compare import compare
from decomp.studies.methods.scenarios import scenarios
from decomp.studies.study import Study
from decomp.studies.trading.arbitrage import arbitrage
from decomp.studies.trading.real_time import real_time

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
