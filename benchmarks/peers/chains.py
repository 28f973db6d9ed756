"""mpi-sppy on a two-stage integer chain and on a multistage one, from the same Pyomo stages.

It has two ways to reach a gap on these: its extensive form, and progressive hedging on two ranks,
which is tried at several penalties. The ratio is to whichever run is quickest. Its L-shaped method
relaxes the second stage's integers and takes no third stage, so it can close neither gap.
"""

import json
import time
from itertools import product
from typing import Any

import decomp
from benchmarks.peers import hedging, reference
from benchmarks.peers.chain_models import MODELS
from benchmarks.peers.example import Example

RHO = {"server_location": (3.0, 10.0, 30.0), "hydro_thermal": (0.1, 1.0, 10.0)}


def run(example: Example) -> dict[str, Any]:
    if hedging.MPIEXEC is None:
        return hedging.NO_MPIEXEC
    decomp.solve(MODELS["hydro_thermal"](True), backend="serial")  # pays for late imports
    return {"cases": {name: _compare(name, example) for name in MODELS}}


def _compare(name: str, example: Example) -> dict[str, Any]:
    def peer(ranks: int, **settings: Any) -> dict[str, Any]:
        out = example.price_taker.with_name("chain.json")
        stated = json.dumps({"model": name, "quick": example.quick} | settings)
        hedging.launch(ranks, "chains_rank", stated, str(out))
        found: dict[str, Any] = json.loads(out.read_text())
        reference.check("mpi-sppy", ours, found["profit"] or -1e300, found["bound"])
        return settings | found

    chain = MODELS[name](example.quick)
    ours = _solve(chain)
    runs = [peer(1, method="extensive form")]
    limit = runs[0]["seconds"]  # any longer, and it would not be quickest
    for rho in RHO[name][1:2] if example.quick else RHO[name]:
        runs.append(peer(hedging.RANKS, method="progressive hedging", rho=rho, time_limit=limit))
    best = min((each for each in runs if each["reached_gap"]), key=lambda each: each["seconds"])
    found = {"ours": ours, "peer": best, "runs": runs, "ratio": best["seconds"] / ours["seconds"]}
    if chain.noise:
        # mpi-sppy cannot be told that outcomes are independent. Here neither are we.
        paths = list(product(*chain.noise))
        tree = decomp.Chain(
            lambda period, history: chain.stage(period, history[-1]),
            chain.periods,
            initial=chain.initial,
            tree=dict.fromkeys(paths, 1 / len(paths)),
        )
        found["ours_as_a_tree"] = _solve(tree)
    return found


def _solve(chain: decomp.Chain) -> dict[str, Any]:
    start, processor = time.perf_counter(), time.process_time()
    result = decomp.solve(chain, backend="serial", gap=reference.GAP)
    times = {"seconds": time.perf_counter() - start, "cpu_seconds": time.process_time() - processor}
    if result.status != "optimal":
        raise RuntimeError(f"Our own solve ended as {result.status!r}.")
    return {"profit": result.objective, "bound": result.bound, "passes": result.iterations} | times
