"""Energy arbitrage alone, against PyPSA with linopy and HiGHS."""

from typing import Any

import decomp
from benchmarks.peers import reference
from benchmarks.peers.example import Example

# On the month, the default dual simplex took 0.9 s of processor time, the interior-point method
# about 1.7 s, and simplex without presolve had not finished in a minute on a busy machine.
HIGHS = {"solver": "simplex"}


def run(example: Example) -> dict[str, Any]:
    from benchmarks.peers import arbitrage_network

    case = decomp.load_case(example.price_taker)
    case = case.replace(regulation=None, reserve=None, capacity=None)
    # PyPSA's first model pays about a second for late imports and caches.
    arbitrage_network.solve(case.select(scenarios=[0], days=[0]), HIGHS)
    ours, peer = reference.solve(case), arbitrage_network.solve(case, HIGHS)
    reference.check("PyPSA", ours, peer["profit"])
    return reference.size(case) | {
        "variant": "price-taker LP, energy only",
        "settings": {"highs": HIGHS, "io_api": "direct"},
        "ours": ours,
        "peer": peer,
        "ratio": peer["seconds"] / ours["seconds"],
    }
