"""Questions answered by solving cases. Each function takes a case and returns a `Study`.

To import a study here is to list it: it is then public, and has a command.
"""

from decomp.studies.adequacy.assessment import adequacy as adequacy
from decomp.studies.finance.investment import finance as finance
from decomp.studies.finance.technologies import technologies as technologies
from decomp.studies.markets.deferral import deferral as deferral
from decomp.studies.markets.horizon import horizon as horizon
from decomp.studies.markets.pay_for_performance import pay_for_performance as pay_for_performance
from decomp.studies.markets.resolution import resolution as resolution
from decomp.studies.markets.stacking import stacking as stacking
from decomp.studies.methods.compare import compare as compare
from decomp.studies.methods.scenarios import scenarios as scenarios
from decomp.studies.retail.bill import bill as bill
from decomp.studies.retail.microgrid import microgrid as microgrid
from decomp.studies.retail.outage import outage as outage
from decomp.studies.retail.system_impact import system_impact as system_impact
from decomp.studies.study import Study as Study
from decomp.studies.trading.arbitrage import arbitrage as arbitrage
from decomp.studies.trading.real_time import real_time as real_time

__all__ = sorted(name for name, value in globals().items() if callable(value))
