"""Energy arbitrage alone, against PyPSA with linopy and HiGHS."""

from typing import Any

import decomp
from benchmarks.peers import reference
from benchmarks.peers.example import Example
from decomp.storage.case import Case

# HiGHS's defaults. On the month's LP they took 0.9 s of processor time, against about 1.7 s for
# the interior-point method; without presolve the solve did not finish.
HIGHS: dict[str, Any] = {}


def run(example: Example) -> dict[str, Any]:
    paths = {"price_taker": example.price_taker, "with_impact": example.with_impact}
    closed = dict.fromkeys(("regulation", "reserve", "capacity"))
    cases = {name: decomp.load_case(path).replace(**closed) for name, path in paths.items()}
    return {
        "variant": "energy only: an LP as a price taker, and a QP with the example's impact",
        "settings": {"highs": HIGHS, "io_api": "direct"},
        "cases": {name: compare(case, example.quick) for name, case in cases.items()},
    }


def compare(case: Case, quick: bool) -> dict[str, Any]:
    from benchmarks.peers import arbitrage_network

    assert case.energy is not None
    # With no capacity, nothing joins the scenarios. Building a network takes 1.5 s at any of these
    # sizes, so the LP is one network. HiGHS's active-set QP solver takes as long for one scenario,
    # and its steps grow in both number and cost with the model, so there each is solved alone.
    parts = [(1.0, case)]
    if case.energy.impact and not quick:
        parts = [(float(p), case.select(scenarios=[w])) for w, p in enumerate(case.probabilities)]
    if not quick:  # PyPSA's first network pays a second for late imports
        arbitrage_network.solve(case.select(scenarios=[0], days=[0]), HIGHS)

    solved = [(share, arbitrage_network.solve(part, HIGHS)) for share, part in parts]
    peer = {
        key: sum(found[key] for _, found in solved)
        for key in ("build_seconds", "solve_seconds", "seconds")
    }
    peer["profit"] = sum(share * found["profit"] for share, found in solved)
    ours = reference.solve(case)
    reference.check("PyPSA", ours, peer["profit"])
    return reference.size(case) | {
        "networks": len(parts),
        "ours": ours,
        "peer": peer,
        "ratio": peer["seconds"] / ours["seconds"],
    }
