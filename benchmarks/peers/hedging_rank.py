"""One MPI rank of mpi-sppy's progressive hedging: `python -m ... CASE SETTINGS_JSON OUT_JSON`."""

import json
import math
import sys
import time
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from mpisppy.convergers.converger import Converger
from mpisppy.opt.ph import PH
from mpisppy.utils.sputils import attach_root_node, solver_options_layer
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import LinearExpression, MonomialTermExpression

import decomp
from decomp.base.arrays import Floats, Ints
from decomp.engine.blocks.block import Block
from decomp.engine.blocks.layout import Span
from decomp.engine.blocks.scenarios import common_links
from decomp.engine.history import relative_gap
from decomp.storage.fleet import Fleet

QUIET = {"convthresh": -1.0, "verbose": False, "display_progress": False}  # only the gap ends a run


def scenario_model(name: str, fleet: Fleet) -> pyo.ConcreteModel:
    """A scenario's horizon from our own grouped and scaled matrices.

    The first stage is the capacity and any committed offers, each running from 0 to 1.
    """
    outline, scenario = fleet.outline, int(name)
    first_stage = common_links(outline)
    span = Span(range(outline.periods), range(scenario, scenario + 1))
    joined = Block.of(fleet, span, first_stage).joined
    program, rows = joined.program, joined.program.A
    if outline.relaxed or not program.linear:
        raise ValueError("Progressive hedging is set up for the paper's variant, as a price taker.")

    model = pyo.ConcreteModel(name=name)
    bounds = list(zip(program.lower.tolist(), program.upper.tolist(), strict=True))
    model.x = pyo.Var(range(len(bounds)), bounds=lambda _, j: bounds[j])
    x = list(model.x.values())

    def weighted(weights: Floats, columns: Ints) -> Any:
        terms = zip(weights.tolist(), columns.tolist(), strict=True)
        return LinearExpression([MonomialTermExpression((a, x[j])) for a, j in terms])

    model.rows = pyo.ConstraintList()
    limits = zip(program.row_lower.tolist(), program.row_upper.tolist(), strict=True)
    for (first, end), (low, high) in zip(pairwise(rows.indptr), limits, strict=True):
        body = weighted(rows.data[first:end], rows.indices[first:end])
        model.rows.add((body, low) if low == high else (low, body, high))

    usd = joined.money * program.c
    profit = joined.money * program.constant + weighted(usd, np.arange(len(x)))
    model.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
    model.first_stage_usd = usd[: len(first_stage)].tolist()
    attach_root_node(model, 0, x[: len(first_stage)])
    model._mpisppy_probability = float(outline.probabilities[scenario])
    return model


class Gap(Converger):
    """Stop on the gap between the best incumbent and the best Lagrangian bound, as a hub does."""

    def __init__(self, ph: PH) -> None:
        super().__init__(ph)
        self.ph, self.profit, self.bound = ph, -math.inf, float(ph.trivial_bound)
        self.decisions = {"ROOT": np.empty(0)}  # by node of the tree
        for model in ph.local_scenarios.values():
            # Without this, Pyomo rebuilds each row that holds a variable whenever that is fixed.
            updates = model._solver_plugin.update_config
            updates.treat_fixed_vars_as_params = updates.update_constraints = False

    @property
    def gap(self) -> float:
        return relative_gap(self.profit, self.bound)

    def is_converged(self) -> bool:
        ph, target = self.ph, self.ph.options["gap"]
        ph._save_nonants()
        if (profit := self._evaluate(point := self._means())) == -math.inf and not ph.multistage:
            profit = self._evaluate(point := {"ROOT": self._least()})
        if profit > self.profit:
            self.profit, self.decisions = profit, point
        if self.gap > target:
            ph.solve_loop(dis_prox=True, gripe=True)
            self.bound = min(self.bound, float(ph.Ebound()))
            ph._restore_nonants()
        return self.gap <= target

    def _means(self) -> dict[str, Floats]:
        return {
            node.name: np.array(
                [
                    np.clip(model._mpisppy_model.xbars[node.name, k].value, *variable.bounds)
                    for k, variable in enumerate(node.nonant_vardata_list)
                ]
            )
            for model in self.ph.local_scenarios.values()
            for node in model._mpisppy_node_list
        }

    def _least(self) -> Floats:
        """What every scenario can deliver, as mpi-sppy's heuristic `slammin` chooses it."""
        own = [
            [variable.value for variable in model._mpisppy_data.nonant_indices.values()]
            for model in self.ph.local_scenarios.values()
        ]
        least: Floats = np.min(self.ph.mpicomm.allgather(np.min(own, axis=0)), axis=0)
        return least.clip(0, 1)

    def _evaluate(self, point: dict[str, Floats]) -> float:
        ph = self.ph
        ph.disable_W_and_prox()
        if ph.conv > 1e-12:  # otherwise the scenarios agree, and their solutions stand
            ph._fix_nonants(point)
            ph.solve_loop(need_solution=False)
        profit = -math.inf if ph.no_incumbent_prob() else float(ph.Eobjective())
        ph.reenable_W_and_prox()
        ph._restore_nonants()
        return profit


def main(path: Path, settings: dict[str, Any], out: Path) -> None:
    case = decomp.load_case(path)
    fleet = Fleet(case)

    revenues = np.abs(scenario_model("0", fleet).first_stage_usd).clip(1).tolist()

    def rho(model: pyo.ConcreteModel) -> list[tuple[int, float]]:
        share = settings["rho_per_revenue"]
        return [(id(model.x[j]), share * usd) for j, usd in enumerate(revenues)]

    options = settings["options"] | {
        "solver_options_layers": [solver_options_layer("default", settings["highs"])],
        "defaultPHrho": 1.0,  # required, and replaced by `rho`
        **QUIET,
    }
    start = time.perf_counter()
    with PauseGC():
        ph = PH(
            options,
            [str(scenario) for scenario in range(len(case.scenario_names))],
            scenario_model,
            scenario_creator_kwargs={"fleet": fleet},
            ph_converger=Gap,
            rho_setter=rho,
        )
        built = time.perf_counter()
        ph.ph_main(finalize=False)
    lower, _, upper = fleet.outline.shared.reshape(3, -1)
    shares = ph.convobject.decisions["ROOT"][: len(lower)]
    found = {
        "capacity_mw": (lower + (upper - lower) * shares).tolist() if len(shares) else None,
        "profit": ph.convobject.profit,
        "bound": ph.convobject.bound,
        "gap": ph.convobject.gap,
        "iterations": ph._PHIter,
        "build_seconds": built - start,
        "seconds": time.perf_counter() - start,
    }
    if ph.cylinder_rank == 0:
        out.write_text(json.dumps(found))


if __name__ == "__main__":
    main(Path(sys.argv[1]), json.loads(sys.argv[2]), Path(sys.argv[3]))
