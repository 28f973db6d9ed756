import numpy as np
import pytest

from decomp.base.errors import InputError
from decomp.storage.case import load_case
from tests.storage.case.tables import TOML, UNIT, assert_same_day, full, make, write_csv


@pytest.fixture(params=["given", "forecast", "resample", "kde"])
def case(request):
    if request.param == "given":
        return full(days=4, scenarios=4)
    errors = {"autocorrelation": 0.9} if request.param == "forecast" else {}
    return full(days=4, scenarios=1).replace(
        scenarios={"count": 4, "seed": 7, "method": request.param} | errors
    )


def test_a_selection_has_the_data_of_its_parent(case):
    part = case.select(scenarios=[3, 1], days=range(1, 4))
    assert (part.scenario_names, part.probabilities.tolist()) == (("3", "1"), [0.5, 0.5])
    assert part.grid.dates == case.grid.dates[1:]
    for day in range(3):
        assert_same_day(part.day(day, 0), case.day(day + 1, 3))
    assert_same_day(part.select([1], [2]).day(0, 0), case.day(3, 1))
    assert_same_day(part.replace(model={"losses": "gross"}).day(1, 1), case.day(2, 1))


def test_dropping_or_replacing_a_series_leaves_the_others(case):
    part = case.select([2], range(1, 3))
    expected = case.day(2, 2)
    del expected["energy.price"]
    assert_same_day(part.replace(energy=None).day(1, 0), expected)
    changed = part.replace(energy={"price": 0})
    assert changed.energy.impact == 0.5
    assert_same_day(changed.day(1, 0), expected | {"energy.price": np.zeros(24)})


def test_the_mean_is_weighted_and_keeps_the_first_signal(case):
    shares = [0.1, 0.2, 0.3, 0.4]
    mean = case.replace(scenarios={"probabilities": shares}).mean()
    assert mean.probabilities.tolist() == [1]
    for key in case.day(0, 0):
        weights = [1, 0, 0, 0] if key == "regulation.signal" else shares
        expected = sum(share * case.series(key, k) for k, share in enumerate(weights))
        np.testing.assert_allclose(mean.series(key), expected, rtol=1e-14)
    assert "reserve.price" not in mean.replace(reserve=None).day(0, 0)


def test_different_parts_have_different_fingerprints(case):
    parts = [case, case.select([0]), case.select([1]), case.select(days=[1]), case.mean()]
    assert len({part.fingerprint for part in parts}) == len(parts)
    assert case.select(range(4), range(4)).fingerprint == case.fingerprint
    assert case.replace().fingerprint == case.fingerprint


def test_selected_probabilities_keep_their_proportions():
    case = full().replace(scenarios={"probabilities": [0.1, 0.6, 0.3]})
    np.testing.assert_allclose(case.select([2, 0]).probabilities, [0.75, 0.25])


@pytest.mark.parametrize(
    "choice", [{"days": [0, 2]}, {"days": [3]}, {"scenarios": []}, {"scenarios": [1, 1]}]
)
def test_bad_selections(choice):
    with pytest.raises(InputError, match=next(iter(choice))):
        full().select(**choice)


def test_derived_cases_do_not_need_the_files(tmp_path):
    write_csv(tmp_path / "prices.csv", energy=np.arange(72))
    (tmp_path / "case.toml").write_text(TOML, encoding="utf-8")
    case = load_case(tmp_path)
    assert case.replace(horizon={"days": 3}).series("energy.price")[-1] == 71
    (tmp_path / "prices.csv").unlink()
    later = case.replace(horizon={"start": "2018-02-02", "days": 1}, scenarios={"count": 2})
    assert later.series("energy.price", 1)[0] == 24


def test_data_from_memory_cannot_be_extended():
    with pytest.raises(InputError, match="Pass the series again"):
        full().replace(horizon={"days": 4})


def test_units_take_their_site_limits_with_them():
    case = full()
    south = case.storage[1]
    alone = case.replace(storage=[south.model_copy(update={"energy_mwh": 9}), UNIT])
    assert [unit.energy_mwh for unit in alone.storage] == [9, 4]
    np.testing.assert_array_equal(
        alone.series("storage.0.site.max_mw", 2), case.series("storage.1.site.max_mw", 2)
    )
    with pytest.raises(InputError, match="not positive"):
        case.replace(storage=[south.model_copy(update={"energy_mwh": -1})])


def test_dropping_capacity_drops_what_was_sold():
    sold = full(storage=[UNIT | {"capacity_mw": 0.5}])
    assert sold.replace(capacity=None).storage[0].capacity_mw is None


def test_one_offer_becomes_two():
    two = {"price": None, "price_up": 1, "price_down": 2}
    assert make(regulation={"price": 3, "signal": 0}).replace(regulation=two).regulation.two_offers


def test_the_fingerprint_ignores_what_cannot_change_the_optimum():
    same = [
        make(energy={"price": np.full(48, 30), "impact": 0}),
        make(storage=[UNIT | {"name": "other", "final_soc": 0.5}], model={"losses": "net"}),
        make(finance={}, scenarios={"probabilities": [1]}),
    ]
    assert {case.fingerprint for case in same} == {make().fingerprint}


def test_the_fingerprint_sees_all_that_can():
    base = full(scenarios=1)
    nudged = base.series("regulation.signal")
    nudged[-1, -1] *= 0.999
    changes = [
        {},
        {"regulation": {"signal": nudged}},
        {"regulation": {"mileage_ratio": 2}},
        {"regulation": {"mileage_price": 0}},
        {"regulation": {"settle_energy": False}},
        {"reserve": None},
        {"reserve": {"price": 0}},
        {"capacity": {"price": 101}},
        {"capacity": {"hours": [14]}},
        {"model": {"losses": "gross"}},
        {"storage": base.storage[::-1]},
        {"scenarios": {"count": 2}},
        {"scenarios": {"count": 3}},
        {"scenarios": {"count": 2, "seed": 1}},
        {"scenarios": {"count": 2, "error": 0.1}},
        {"scenarios": {"count": 2, "vary": ["energy.price"]}},
        {"scenarios": {"count": 2, "probabilities": [0.4, 0.6]}},
        {"scenarios": {"count": 2, "method": "resample"}},
        {"scenarios": {"count": 2, "method": "resample", "history_days": 2}},
        {"scenarios": {"count": 2, "method": "kde"}},
    ]
    assert len({base.replace(**change).fingerprint for change in changes}) == len(changes)


def test_fingerprints_and_draws_stay_as_released():
    """Saved results are matched to their cases by these. Changing them orphans those results."""
    case = make(
        regulation={"price": np.arange(48), "signal": np.arange(96) / 128},
        scenarios={"count": 2, "seed": 1, "autocorrelation": 0.5},
    )
    assert case.fingerprint == "3941c3697717d17d56bf8d3e3e7ee5518f0a7d367cd275351ecbbc082d4c00f3"
    assert case.day(1, 1)["energy.price"][5] == pytest.approx(28.431832212465, rel=1e-12)


def test_the_mean_of_equal_values_is_exact():
    site = {"min_mw": 0.1, "max_mw": np.full((7, 48), 0.1), "penalty": 1}
    assert (
        make(storage=[UNIT | {"site": site}]).mean().series("storage.0.site.max_mw") == 0.1
    ).all()
