"""A case with only [energy], and perhaps generators behind one connection, as a PyPSA network."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

import numpy as np
import pandas as pd
import pypsa
from pyomo.common.log import LoggingIntercept
from pyomo.common.tee import capture_output

from decomp.storage.case import Case


def solve(case: Case, highs: dict[str, Any]) -> dict[str, float]:
    with pypsa.option_context("general.allow_network_requests", False), _quiet():
        start = time.perf_counter()
        network = _network(case)
        model = network.optimize.create_model(include_objective_constant=False)
        built = time.perf_counter()
        # PyPSA's `solve_model` would also fill its result tables, which the profit does not need.
        _, condition = model.solve("highs", io_api="direct", output_flag=False, **highs)
        end = time.perf_counter()
    if condition != "optimal" or model.objective.value is None:
        raise RuntimeError(f"PyPSA's solve ended as {condition!r}.")
    return {
        "profit": -float(model.objective.value),
        "build_seconds": built - start,
        "solve_seconds": end - built,
        "seconds": end - start,
    }


@contextmanager
def _quiet() -> Iterator[None]:
    """Hide linopy's log, and the banner that HiGHS prints before linopy passes on its options."""
    with LoggingIntercept(module="linopy"), capture_output(capture_fd=True):
        yield


def _network(case: Case) -> pypsa.Network:
    """A bus for each scenario, with a copy of each unit, and a generator that is the market."""
    assert case.energy is not None
    network = pypsa.Network(snapshots=pd.RangeIndex(case.grid.intervals))
    network.snapshot_weightings.loc[:, :] = case.grid.dt
    buses, shares = pd.Index(case.scenario_names), case.probabilities
    network.add("Carrier", "AC")
    network.add("Bus", buses)

    def series(key: str, names: pd.Index) -> pd.DataFrame:
        values = np.column_stack([case.series(key, w) for w in range(len(buses))])
        return pd.DataFrame(values, network.snapshots, names)

    most_in = most_out = sum(max(unit.charge_mw, unit.discharge_mw) for unit in case.storage)
    for connection in case.connections.values():
        most_in, most_out = cast(tuple[float, float], (connection.import_mw, connection.export_mw))
    network.add(
        "Generator",
        buses,
        bus=buses,
        p_nom=most_in,
        p_min_pu=-most_out / most_in,
        marginal_cost=series("energy.price", buses) * shares,
        marginal_cost_quadratic=case.energy.impact * shares,
    )
    for key, generator in case.generators.items():
        names = buses + f" {generator.name}"
        available = series(f"{key}.available", names)
        network.add("Generator", names, bus=buses, p_nom=1, p_max_pu=available)
    for unit in case.storage:
        if unit.final_soc != unit.initial_soc or unit.retention_per_hour < 1 or unit.min_energy_mwh:
            raise ValueError(
                f"{unit.name} must end as it began, keep its charge and have no floor."
            )
        names = buses + f" {unit.name}"
        final = pd.DataFrame(np.nan, network.snapshots, names)
        final.iloc[-1] = unit.initial_soc * unit.energy_mwh
        # A StorageUnit has no cost of charging. But one that ends as it began charges a fixed
        # multiple of what it discharges, so it needs no Store with two Links, a larger model.
        charged = 1 / (unit.charge_efficiency * unit.discharge_efficiency)
        network.add(
            "StorageUnit",
            names,
            bus=buses,
            p_nom=unit.discharge_mw,
            p_min_pu=-unit.charge_mw / unit.discharge_mw,
            max_hours=unit.energy_mwh / unit.discharge_mw,
            efficiency_store=unit.charge_efficiency,
            efficiency_dispatch=unit.discharge_efficiency,
            marginal_cost=unit.wear_cost * (1 + charged) * shares,
            state_of_charge_initial=unit.initial_soc * unit.energy_mwh,
            state_of_charge_set=final,
        )
    return network
