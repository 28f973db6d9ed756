"""Bills that are not convex are solved exactly, on whichever day their binaries fall."""

import numpy as np
import pytest

from benchmarks.random_tariffs import tariff_case
from benchmarks.sweep import check_plant
from tests.engine.checks import METHODS, solve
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


@pytest.mark.parametrize("seed", range(5))
def test_against_the_mixed_integer_statement(seed):
    _, faults = check_plant(tariff_case(seed), ["auto", ("benders", "ls", "admm")[seed % 3]])
    assert not faults
