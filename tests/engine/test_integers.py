"""What a decomposed run does when its links leave the integers no whole values."""

import pytest

import decomp
from decomp.engine.blocks.integers import Rounding
from tests.engine.checks import assert_feasible, solve


def test_the_links_are_freed_if_no_whole_schedule_fits_them(monkeypatch):
    # Paid 10 to take energy, a unit that stores half of it buys for 32 hours and sells for 16.
    case = decomp.Case(
        horizon={"start": "2025-03-03", "days": 2},
        model={"exclusive": True},
        energy={"price": -10},
        storage=[
            {"name": "a", "power_mw": 1, "energy_mwh": 50}
            | {"charge_efficiency": 0.5, "discharge_efficiency": 1}
        ],
    )
    usual = Rounding.solve

    def only_in_one_piece(self, *given):
        return (None, float("inf")) if len(self.target) else usual(self, *given)

    monkeypatch.setattr(Rounding, "solve", only_in_one_piece)
    result = solve(case, "benders")
    assert (result.method, result.status) == ("direct", "optimal")
    assert result.objective == pytest.approx(10 * (32 - 16))
    assert_feasible(case, result)
