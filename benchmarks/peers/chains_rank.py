"""One MPI rank of mpi-sppy on a chain: `python -m ... SETTINGS_JSON OUT_JSON`."""

import json
import math
import sys
import time
from itertools import product
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from mpisppy.opt.ef import ExtensiveForm
from mpisppy.opt.ph import PH
from mpisppy.scenario_tree import ScenarioNode
from mpisppy.utils.sputils import create_nodenames_from_branching_factors, solver_options_layer
from pyomo.common.gc_manager import PauseGC

import decomp
from benchmarks.peers import hedging, reference
from benchmarks.peers.chain_models import MODELS
from benchmarks.peers.hedging_rank import QUIET, Gap
from decomp.engine.history import relative_gap


def scenario_model(name: str, chain: decomp.Chain, paths: list[tuple[int, ...]]) -> Any:
    """A path's stages in one model. It numbers each period's outcome, and all are as likely."""
    model, path = pyo.ConcreteModel(), paths[int(name.removeprefix("path"))]
    model.ties, model._mpisppy_node_list = pyo.ConstraintList(), []
    state, profit, parent = chain.initial, 0, None
    for period, outcomes in enumerate(chain.noise or [chain.scenarios]):
        stage = chain.stage(period, list(outcomes)[path[period]])
        model.add_component(f"period{period}", stage.model)
        stage.model.profit.deactivate()
        profit += stage.model.profit.expr
        for variable, before in zip(stage.start, state or (), strict=True):
            model.ties.add(variable == before)
        state = stage.end
        if stage.shared or period + 1 < chain.periods:
            node = f"{parent}_{path[period]}" if parent else "ROOT"
            common, chance = [*stage.shared, *stage.end], 1 / len(outcomes) if parent else 1.0
            model._mpisppy_node_list.append(
                ScenarioNode(node, chance, period + 1, 0, common, model, parent_name=parent)
            )
            parent = node
    model.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
    model._mpisppy_probability = 1 / len(paths)
    return model


def main(settings: dict[str, Any], out: Path) -> None:
    chain = MODELS[settings["model"]](settings["quick"])
    counts = [len(outcomes) for outcomes in chain.noise or [chain.scenarios]]
    paths = list(product(*map(range, counts)))
    tree = {
        "all_scenario_names": [f"path{k}" for k in range(len(paths))],
        "scenario_creator": scenario_model,
        "scenario_creator_kwargs": {"chain": chain, "paths": paths},
        "all_nodenames": create_nodenames_from_branching_factors(counts[1:])
        if chain.noise
        else None,
    }
    highs = {"mip_rel_gap": reference.GAP, "threads": 1}
    highs |= {"mip_heuristic_run_feasibility_jump": False}  # as we do
    start, processor = time.perf_counter(), time.process_time()
    with PauseGC():
        if settings["method"] == "extensive form":
            solver = ExtensiveForm({"solver": "appsi_highs"}, **tree)
            ends = solver.solve_extensive_form(highs).problem
            profit, bound = ends.lower_bound, ends.upper_bound
        else:
            layer = solver_options_layer("default", highs | {"mip_rel_gap": 0})
            options = hedging.SETTINGS["options"] | QUIET | {
                "solver_options_layers": [layer],
                "linearize_binary_proximal_terms": True,
                "proximal_linearization_tolerance": 1e-2,
                "defaultPHrho": settings["rho"],
                "time_limit": settings["time_limit"],
            }  # fmt: skip
            solver = PH(options, ph_converger=Gap, **tree)
            solver.ph_main(finalize=False)
            profit, bound = solver.convobject.profit, solver.convobject.bound
    gap = relative_gap(profit, bound)
    found = {
        "profit": profit if math.isfinite(profit) else None,
        "bound": bound,
        "reached_gap": gap <= reference.GAP,
        "seconds": time.perf_counter() - start,
        "cpu_seconds": time.process_time() - processor,
    }
    if solver.cylinder_rank == 0:
        out.write_text(json.dumps(found))


if __name__ == "__main__":
    main(json.loads(sys.argv[1]), Path(sys.argv[2]))
