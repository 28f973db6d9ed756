"""Kinds of storage, with their losses, lives and costs. The figures date from 2020 or before.

They are from Vejdan, "Service Revenue Evaluation Methodologies to Maximize the Benefits of Energy
Storage": table 3, appendix A and section 4.6.2.3.
"""

import math
from dataclasses import dataclass, replace

ROUND_TRIP_90 = math.sqrt(0.9)


@dataclass(frozen=True)
class Technology:
    cost_per_mwh: float
    efficiency: float  # each way
    life_years: int | None = None
    cycles: int | None = None
    cost_per_mw: float = 0.0
    upkeep_per_mw_year: float = 0.0
    unused: float = 0.0  # the share of the energy rating that always stays stored
    flattered: bool = False  # by an efficiency that the source gives to batteries too

    def converted(self, usd_rate: float) -> "Technology":
        """With its costs in a currency of which `usd_rate` make a US dollar."""
        return replace(
            self,
            cost_per_mwh=usd_rate * self.cost_per_mwh,
            cost_per_mw=usd_rate * self.cost_per_mw,
            upkeep_per_mw_year=usd_rate * self.upkeep_per_mw_year,
        )

    def keys(self, energy_mwh: float) -> dict[str, float]:
        """Those of a unit. Wear spreads the cells' cost over what goes in and out of them."""
        return {
            "charge_efficiency": self.efficiency,
            "discharge_efficiency": self.efficiency,
            "min_energy_mwh": self.unused * energy_mwh,
            "wear_cost": self.cost_per_mwh / (2 * self.cycles) if self.cycles else 0.0,
        }


TECHNOLOGIES = {
    "pumped-hydro": Technology(220_000, ROUND_TRIP_90, 50, 15_000, flattered=True),
    "compressed-air": Technology(130_000, ROUND_TRIP_90, 40, 12_000, flattered=True),
    "sodium-sulfur": Technology(450_000, ROUND_TRIP_90, 10, 2_500),
    "lithium-ion": Technology(420_000, ROUND_TRIP_90, 15, 4_500),
    "generic": Technology(500_000, 1.0, 10, cost_per_mw=500_000, upkeep_per_mw_year=10_000),
    "home": Technology(6_700 / 0.015, 0.95, unused=0.1),
    "commercial": Technology(400_000, 0.95, unused=0.1),
}
FLATTERED = "the library's round trip of 90% is a battery's, and flatters"
