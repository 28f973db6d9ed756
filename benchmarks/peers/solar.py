"""Solar plus storage behind a connection that is smaller than the two, against PyPSA."""

from typing import Any

import numpy as np

import decomp
from benchmarks.peers import arbitrage
from benchmarks.peers.example import Example
from decomp.storage.case import Case

PEAK_MW, EXPORT_MW, IMPORT_MW = 6, 4, 1  # beside the example's 3 MW of storage


def run(example: Example) -> dict[str, Any]:
    return {
        "variant": "energy only, as a price taker, with a curtailable generator and both limits",
        "settings": {"highs": arbitrage.HIGHS, "io_api": "direct"},
        "cases": {"price_taker": arbitrage.compare(plant(example), example.quick)},
    }


def plant(example: Example) -> Case:
    """The example's fleet and prices, with synthetic sun that is different in each scenario."""
    case = decomp.load_case(example.price_taker)
    clear = np.maximum(np.sin(np.pi * (case.grid.clock - 6) / 14), 0)
    clouds = np.random.default_rng(0).uniform(0.5, 1, (len(case.scenario_names), len(clear)))
    prices = case.by_scenario("energy.price")
    return case.replace(
        **dict.fromkeys(("regulation", "reserve", "capacity", "scenarios")),
        energy={"price": prices},
        generator={"available": PEAK_MW * clear * clouds},
        connection={"export_mw": EXPORT_MW, "import_mw": IMPORT_MW},
    )
