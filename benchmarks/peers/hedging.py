"""mpi-sppy's progressive hedging on our reduced model, with capacity and any committed offers as
the first stage.

HiGHS is the open solver that Pyomo keeps warm between solves. Its QP solver does not finish a
month, so both sides solve the price-taker LP and the proximal terms are linearised.

A hub with a spoke for each bound needs three ranks that each hold and solve every scenario. On
two cores it is less work to share the scenarios between two ranks and take both bounds in turn.
"""

import json
import re
import shutil
import sys
import sysconfig
from pathlib import Path
from typing import Any

import decomp
from benchmarks.measure import command, committed
from benchmarks.peers import reference
from benchmarks.peers.example import Example

RANKS = 2
MPIEXEC = shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or shutil.which("mpiexec")
NO_MPIEXEC = {"skipped": "There is no mpiexec. Run: pip install mpich"}
SETTINGS: dict[str, Any] = {
    # Each capacity's rho, as a share of the revenue from selling all of it. The contested month
    # took 5 iterations at 0.1, and was at a gap of 4e-4 after 6 at 0.3. Two days took 9, 4, 3
    # and 6 iterations at 0.03, 0.1, 0.3 and 1.
    "rho_per_revenue": 0.1,
    "highs": {"solver": "simplex"},  # the one algorithm that starts from the last solution
    "options": {
        "solver_name": "appsi_highs",
        "linearize_proximal_terms": True,
        "proximal_linearization_tolerance": 1e-6,  # the default, 0.1, is coarse for a range of 1
        "gap": reference.GAP,
        "PHIterLimit": 200,
        "time_limit": 60.0,
    },
}
COMMITTED_RHO = (0.1, 1.0, 10.0)  # with committed offers each is tried, and the best run counts


def run(example: Example) -> dict[str, Any]:
    if MPIEXEC is None:
        return NO_MPIEXEC
    # At the example's price every scenario sells all it can, which leaves nothing to hedge. At
    # this share of it they disagree.
    cases = {"contested": _reprice(example.price_taker, 0.8 if example.quick else 0.92)}
    if not example.quick:
        cases["example"] = example.price_taker
        cases["committed"] = committed(example.price_taker)
    return {
        "variant": "price-taker LP",
        "settings": SETTINGS | {"ranks": RANKS},
        "cases": {name: _compare(path, example.quick) for name, path in cases.items()},
    }


def _reprice(path: Path, share: float) -> Path:
    """A copy of a case file, with a share of its capacity price: the only one that is a number."""
    text = re.sub(r"(?m)^price = (\d+)", lambda m: f"price = {share * int(m[1])}", path.read_text())
    copy = path.with_name("contested.toml")
    copy.write_text(text)
    return copy


def launch(ranks: int, module: str, *arguments: str) -> float:
    """The seconds that a module of this folder takes on so many ranks."""
    # Under `-m mpi4py`, an exception on one rank aborts them all.
    rank = [sys.executable, "-m", "mpi4py", "-m", f"benchmarks.peers.{module}"]
    return reference.timed([str(MPIEXEC), "-n", str(ranks), *rank, *arguments])


def _hedge(path: Path, rho: float) -> dict[str, Any]:
    stated, out = {"rho_per_revenue": rho}, path.with_suffix(".json")
    seconds = launch(RANKS, "hedging_rank", str(path), json.dumps(SETTINGS | stated), str(out))
    return stated | json.loads(out.read_text()) | {"command_seconds": seconds}


def _compare(path: Path, quick: bool) -> dict[str, Any]:
    case = decomp.load_case(path)
    offers = case.regulation and case.regulation.committed
    runs = [
        _hedge(path, rho) for rho in (COMMITTED_RHO if offers else [SETTINGS["rho_per_revenue"]])
    ]
    peer = min(runs, key=lambda run: (max(run["gap"], reference.GAP), run["seconds"]))
    ours, by_days = reference.solve(case), reference.solve(case, "ipm")
    reference.check("ipm", ours, by_days["profit"], by_days["bound"])
    reference.check("Progressive hedging", ours, peer["profit"], peer["bound"])
    if not offers:
        sold = zip(case.storage, peer["capacity_mw"], strict=True)
        units = [unit.model_copy(update={"capacity_mw": mw}) for unit, mw in sold]
        incumbent = reference.solve(case.replace(storage=units))
        name = "Progressive hedging, with its capacity fixed,"
        reference.check(name, incumbent, peer["profit"], tolerance=reference.GAP)
        peer["profit_of_its_capacity_by_our_solver"] = incumbent["profit"]
    if not quick:
        ours["command_seconds"] = command(path, "--backend", "auto")["seconds"]
    return reference.size(case) | {
        "capacity_price": float(case.capacity_prices[0]),
        "ours": ours,
        "ipm": by_days,
        "peer": peer,
        "runs": runs,
        "reached_gap": peer["gap"] <= reference.GAP,  # if not, the ratio is only a lower limit
        "ratio": peer["seconds"] / ours["seconds"],
        "ratio_to_ipm": peer["seconds"] / by_days["seconds"],
    }
