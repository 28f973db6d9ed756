"""Seeded synthetic sites whose bills are not convex, and so need binaries."""

from typing import Any

import numpy as np

from benchmarks.random_cases import pick
from decomp.storage.case import Case


def tariff_case(seed: int) -> Case:
    """A tier is cheaper than the one before, or exports pay more than imports on one later day."""
    rng = np.random.default_rng([seed, 4])
    days, scenarios = pick(rng, [(2, 1), (3, 1), (4, 1), (2, 2)])
    load = rng.uniform(0.3, 1.5, (scenarios, 24 * days))

    def tiers(typical: float, dearest: float) -> Any:
        starts = np.append(0, np.sort(rng.uniform(0.5, 1.4, pick(rng, [1, 2]))) * typical)
        prices = np.append(1, rng.uniform(0.1, 0.9, len(starts) - 1)) * dearest
        return np.column_stack([starts, prices])

    tariff: dict[str, Any] = {"energy": [{"price": rng.uniform(20, 90, 24 * days)}]}
    kind = pick(rng, ["energy", "demand", "both", "both", "export"])
    if kind in ("energy", "both"):
        window = pick(rng, [{}, {"hours": range(12, 24)}])
        tariff["energy"].append({"tiers": tiers(load[0].sum() / (1 + len(window)), 80)} | window)
    if kind in ("demand", "both"):
        ratchet = pick(rng, [None, {"share": 0.8, "lookback": 1}])
        tariff["demand"] = [{"tiers": tiers(load.max(), 900), "ratchet": ratchet}]
    if kind == "export":
        tariff["export"] = [{"price": np.zeros(load.shape)}]
        tariff["export"][0]["price"][-1, -8:-5] = 150
    unit = {"name": "a", "power_mw": rng.uniform(0.3, 2), "energy_mwh": rng.uniform(0.5, 4)}
    unit |= {"charge_efficiency": 0.9, "discharge_efficiency": 1, "wear_cost": pick(rng, [2, 30])}
    return Case(
        horizon={"start": pick(rng, ["2025-07-10", "2025-07-30", "2025-07-31"]), "days": days},
        tariff=tariff | {"minimum": pick(rng, [None, None, 3000])},
        load={"power": load},
        storage=[unit],
    )
