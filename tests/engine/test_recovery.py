"""Warm starts and recovery may speed a method up, and never change what it proves."""

import numpy as np
import pytest

import decomp
from decomp.engine.blocks.scenarios import ScenarioSolver
from tests.engine.checks import assert_solves, solve


def offers(scenarios=6, committed=True):
    hours = np.arange(72)
    return decomp.Case(
        horizon={"start": "2025-03-03", "days": 3},
        energy={"price": 40 + 25 * np.cos(hours / 3.1), "impact": 1},
        reserve={"price": 6 + 5 * np.sin(hours / 5), "duration_h": 2, "committed": committed},
        capacity={"price": 30, "impact": 5, "hours": [17, 18], "duration_h": 2},
        storage=[
            {"name": "a", "power_mw": 1, "energy_mwh": 5, "wear_cost": 2}
            | {"charge_efficiency": 0.9, "discharge_efficiency": 0.95}
        ],
        scenarios={"count": scenarios, "error": 0.5},
    )


@pytest.fixture(scope="module")
def optimum():
    return solve(offers(), "direct").objective


@pytest.mark.parametrize("method", ["admm", "ls"])
def test_the_log_names_the_cheaper_model_and_the_published_rules_have_none(method, capsys):
    solve(offers(committed=False), method, progress=True, max_iterations=2)
    assert "cheaper model: 2 of the 6 scenarios" in capsys.readouterr().err
    solve(offers(committed=False), method, progress=True, max_iterations=2, published=True)
    assert "cheaper" not in capsys.readouterr().err


def test_a_sample_is_never_the_case_itself(capsys):
    solve(offers(2), "admm", progress=True, max_iterations=2)
    assert "cheaper" not in capsys.readouterr().err


def test_admm_needs_more_passes_without_recovery_and_is_still_right(monkeypatch):
    # A store that takes days to fill ties each midnight to distant ones, which recovery sees.
    case = offers().replace({"storage.energy_mwh": 40})
    optimum = solve(case, "direct").objective
    recovered = assert_solves(case, "admm", optimum)
    assert set(recovered.dataset["history_method"].values) == {"admm"}
    monkeypatch.setattr(ScenarioSolver, "solve", lambda self, task: None)
    assert assert_solves(case, "admm", optimum).iterations > 2 * recovered.iterations


def test_a_block_is_one_day_with_all_its_scenarios():
    solves = solve(offers(), "benders", max_iterations=1).dataset["history_solves"]
    assert solves.values.tolist() == [3]


@pytest.mark.parametrize("passes", [1, 3, 4])
def test_a_checkpoint_of_committed_offers_resumes(optimum, passes, tmp_path):
    solve(offers(), "admm", max_iterations=passes, checkpoint=tmp_path)
    resumed = solve(offers(), "admm", checkpoint=tmp_path, resume=True)
    assert resumed.status == "optimal"
    assert resumed.objective == pytest.approx(optimum, rel=1e-4)
    assert np.ptp(resumed.dataset["reserve_mw"].values, axis=0).max() < 1e-9


def test_auto_solves_a_small_case_in_one_piece_and_a_large_one_by_days(monkeypatch):
    assert solve(offers(), "auto").method == "direct"
    monkeypatch.setattr("decomp.engine.methods.auto.ONE_PIECE", (100, 100))
    assert solve(offers(), "auto").method == "ipm"
    monkeypatch.setattr("decomp.engine.methods.auto.is_available", lambda: False)
    assert solve(offers(), "auto").method == "direct"
    monkeypatch.setattr("decomp.engine.methods.auto.ONE_PIECE_WITHOUT_NUMBA", (100, 100))
    assert solve(offers(), "auto").method == "admm"
