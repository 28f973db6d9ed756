"""Bills that are not convex are solved exactly, on whichever day their binaries fall."""

import time

import numpy as np
import pytest

from benchmarks.random_tariffs import tariff_case
from benchmarks.sweep import check_plant
from decomp.engine import checkpoint
from decomp.engine.blocks import integers
from tests.engine.checks import METHODS, solve
from tests.reference import solve_literal
from tests.studies.handmade import ideal_case


def site(days, day, tariff):
    unit = {"energy_mwh": 4, "wear_cost": 30}
    return ideal_case(days, unit, load={"power": np.tile(day, days)}, tariff=tariff)


@pytest.mark.parametrize("method", METHODS)
def test_a_peak_is_shaved_though_the_next_tier_is_cheap(method):
    """A flat 16/15 MW costs 9,600 for the month. Each day, 4/3 MWh go in and out at 30 each way."""
    tariff = {"energy": [{"price": 100}], "demand": [{"tiers": [[0, 9000], [1.5, 1000]]}]}
    result = solve(site(3, [1] * 12 + [1.4] * 4 + [1] * 8, tariff), method)
    assert result.status == "optimal"
    assert -result.objective == pytest.approx(3 * 2560 + 9600 + 3 * 80, rel=1e-4)
    assert result.dataset.attrs["profit_without_storage"] == pytest.approx(-3 * 2560 - 12_600)
    assert method in ("auto", "direct") or f"{method} handed over" in result.message


@pytest.mark.parametrize("days", [31, 181])
def test_declining_energy_tiers_at_any_length(days):
    """Each month pays 120 for 600 MWh, and 80 for the rest."""
    result = solve(site(days, [1] * 24, {"energy": [{"tiers": [[0, 120], [600, 80]]}]}), "auto")
    bill = 80 * 24 * days + 40 * 600 * round(days / 30)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-bill, rel=1e-4))
    assert result.dataset.attrs["profit_without_storage"] == pytest.approx(-bill)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 9])
def test_against_the_mixed_integer_statement(seed):
    _, faults = check_plant(tariff_case(seed), ["auto", ("benders", "ls", "admm")[seed % 3]])
    assert not faults


def test_cuts_that_an_earlier_release_made_for_a_tariff_are_not_trusted(tmp_path, capsys):
    case = site(3, [1] * 12 + [2] * 12, {"energy": [{"price": 100}], "demand": [{"price": 500}]})
    solve(case, "benders", max_iterations=1, checkpoint=tmp_path)
    state = checkpoint.read(tmp_path / checkpoint.FILE, checkpoint.FORMAT_VERSION)
    del state["corrected"]
    state["standing"]["bound"] = -1e9
    checkpoint.write(tmp_path / checkpoint.FILE, state)
    result = solve(case, "benders", checkpoint=tmp_path, resume=True, progress=True)
    assert "Starting anew" in capsys.readouterr().err
    assert (result.status, result.bound) == (
        "optimal",
        pytest.approx(solve_literal(case), rel=1e-4),
    )


def test_branch_and_bound_stops_at_the_time_limit(monkeypatch):
    """The clock jumps an hour as the search for whole integers begins."""
    case, clock, usual, asked = tariff_case(1), time.monotonic, integers.branch_and_bound, []
    monkeypatch.setattr(time, "monotonic", lambda: clock() + 3600 * bool(asked))

    def late(*given, halt):
        asked.append(halt())
        asked.append(halt())
        return usual(*given, halt=halt)

    monkeypatch.setattr(integers, "branch_and_bound", late)
    assert solve(case, "direct", time_limit=1800).objective is not None
    assert asked[:2] == [False, True]
