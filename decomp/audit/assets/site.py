"""A site: soft limits on the power that crosses a unit's connection."""

import numpy as np

from decomp.audit.run import Run, UnitTerms
from decomp.audit.schedule import Samples


class Site(UnitTerms):
    costs = ("site_penalty",)

    def replay(self, run: Run, day: Samples) -> None:
        if (site := run.unit.site) is None:
            return
        t, series, key = day.t, run.scenario.series, f"storage.{run.index}.site"
        power_mw = (run.steady_out_mw - run.steady_in_mw)[t, None] + day.response_mw
        if site.max_mw is not None:
            most = series(f"{key}.max_mw") + run.reported("site_over_mw") - run.called_out_mw
            run.worst.limit("site maximum", power_mw - most[t, None], run.power, day.place)
        if site.min_mw is not None:
            least = series(f"{key}.min_mw") - run.reported("site_under_mw") + run.called_in_mw
            run.worst.limit("site minimum", least[t, None] - power_mw, run.power, day.place)

    def check(self, run: Run) -> None:
        if any(unit.site for unit in run.case.storage):
            for excess_mw in map(run.reported, ("site_over_mw", "site_under_mw")):
                run.check_range("site excess range", excess_mw, np.inf if run.unit.site else 0)

    def settle(self, run: Run) -> dict[str, float]:
        if (site := run.unit.site) is None:
            return {}
        excess_mw = run.reported("site_over_mw") + run.reported("site_under_mw")
        return {"site_penalty": run.scenario.usd(site.penalty * excess_mw, excess_mw)}
