import pytest

import decomp
from decomp.base.errors import InputError
from decomp.studies import finance
from tests.operation.cases import committed, day, run


@pytest.fixture(scope="module")
def history():
    """Bids made on the first day earn 28 + 2 on the third, where foresight earns 68 + 2."""
    case = committed(day(h3=10, h18=50), day(), day(h3=10, h18=40, h19=80))
    return case, run(case)


def test_the_revenue_is_the_backtests_and_the_study_says_so(history, tmp_path):
    case, result = history
    result.save(tmp_path / "run.nc")
    study = finance(case, backtest=tmp_path / "run.nc")
    assert study.tables["first_year"]["first_year_revenue_usd"].tolist() == [365 * 30]
    assert study.summary["revenue_from"] == "backtest"
    assert any("backtest's from 2025-01-03" in note for note in study.notes)
    assert finance(case, sizes=[1]).summary["revenue_from"] == "foresight"


def test_a_backtests_revenue_fades_as_a_solves_would(history):
    case, result = history
    study = finance(case.replace(finance={"calendar_fade": 0.2, "life_years": 2}), backtest=result)
    assert study.tables["cash_flows"]["energy_usd"].tolist() == pytest.approx(
        [0, 0.9 * 365 * 30, 0.7 * 365 * 30], rel=1e-3
    )


def test_a_backtest_that_sells_its_opening_charge_gets_a_warning(history):
    emptied = history[0].replace({"storage.initial_soc": 1}).replace({"storage.final_soc": 0})
    for case, result in (history, (emptied, run(emptied))):
        notes = finance(case, backtest=result).notes
        assert any("the difference again" in note for note in notes) == (case is emptied)


def test_refusals(history):
    case, result = history
    with pytest.raises(InputError, match="other sizes"):
        finance(case, backtest=result, sizes=[2])
    with pytest.raises(InputError, match="a solve's"):
        finance(case, backtest=decomp.solve(case))
    with pytest.raises(InputError, match="not solved from this case"):
        finance(case.replace(energy={"impact": 1}), backtest=result)
