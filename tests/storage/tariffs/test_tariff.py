"""Bills worked by hand, the same on every method, and what a tariff refuses."""

import numpy as np
import pytest

import decomp
from tests.studies.handmade import IDEAL, ideal_case

ENERGY = [{"price": 100}, {"price": 100, "hours": [17, 18]}]
DEMAND = [{"price": 1000}, {"price": 500, "hours": [17, 18]}]


def spiked(days=1, **peaks):
    """A load of 1 MW, but for those given as `at12=3`."""
    load = np.ones(24 * days)
    load[[int(name[2:]) for name in peaks]] = list(peaks.values())
    return {"power": load}


def bills(case, **options):
    """Without storage, and with it."""
    result = decomp.solve(case, **{"gap": 1e-8} | options)
    assert result.status == "optimal"
    paid = result.dataset["plant_cost_usd"].sel(cost="bill") @ result.dataset["probability"]
    assert result.objective == pytest.approx(-float(paid))
    daily = result.dataset["plant_daily_profit_usd"].sum("day") @ result.dataset["probability"]
    assert result.objective == pytest.approx(float(daily))
    return pytest.approx((-result.dataset.attrs["profit_without_storage"], float(paid)), rel=1e-6)


def test_energy_and_demand_charges_add_up():
    case = ideal_case(load=spiked(at12=3), tariff={"energy": ENERGY, "demand": DEMAND})
    assert bills(case) == (2800 + 3500, 2700 + 2250)
    assert "only part of 2025-01" in case.warnings[0]


@pytest.mark.parametrize(
    ("tariff", "expected"),
    [
        ({"demand": {"tiers": [[0, 1000], [2.5, 400]]}}, (2700, 2000)),
        ({"demand": {"tiers": [[0, 400], [2.5, 1000]]}}, (1500, 800)),
        ({"energy": {"tiers": [[0, 100], [20, 10], [25, 300]]}}, (2350, 2350)),
        ({"energy": {"tiers": [[0, 0], [1, 50]], "hours": [12]}}, (100, 50)),
        ({"demand": {"price": 1000}, "fixed": 10, "multiplier": 1.5}, (4515, 3015)),
        ({"demand": {"price": 1000}, "energy": {"price": 1}, "minimum": 2500}, (3026, 2500)),
        ({"demand": {"price": 1000, "days": "weekends"}}, (0, 0)),
        ({"demand": {"price": 1000, "days": "weekends"}, "holidays": ["2025-01-01"]}, (3000, 2000)),
        ({"demand": {"price": 1000, "months": [2]}, "fixed": 7}, (7, 7)),
    ],
)
def test_each_key_by_hand(tariff, expected):
    assert bills(ideal_case(load=spiked(at12=3), tariff=tariff)) == expected


@pytest.mark.parametrize("method", ["direct", "auto", "benders", "admm"])
def test_a_ratchet_carries_a_peak_into_the_next_month(method):
    demand = {"price": 100, "ratchet": {"share": 0.8, "lookback": 1}}
    case = ideal_case(3, start="2025-01-30", load=spiked(3, at12=5), tariff={"demand": demand})
    assert bills(case, method=method, gap=1e-7) == (500 + 400, 400 + 320)


def test_a_ratchet_forgets_after_its_lookback():
    demand = {"price": 100, "ratchet": {"share": 0.8, "lookback": 1}}
    case = ideal_case(30, start="2025-01-31", load=spiked(30, at12=5), tariff={"demand": demand})
    assert bills(case) == (500 + 400 + 100, 400 + 320 + 100 * (1 - 0.5 / 24))


def test_net_metering_credits_a_negative_total_at_the_first_tier():
    tariff = {"energy": {"tiers": [[0, 100], [5, 200]]}, "export": "import"}
    case = ideal_case(generator={"available": 2}, load={"power": 1}, tariff=tariff)
    assert bills(case) == (-2400, -2400)


def test_export_above_import_needs_binaries(monkeypatch):
    case = ideal_case(tariff={"energy": [{"price": 100}], "export": [{"price": 150}]})
    assert "not convex, as export pays more than import costs" in case.warnings[0]
    result = decomp.solve(case, method="direct")
    assert (result.status, result.objective) == ("optimal", pytest.approx(575))

    monkeypatch.setattr("decomp.engine.coordinator.passes.BRANCH_VARIABLES", 0)
    result = decomp.solve(case, method="benders")
    assert (result.status, result.bound) == ("feasible", pytest.approx(600))
    assert 0 <= result.objective <= 575 + 1e-6


def test_energy_that_is_worth_nothing_is_not_wasted(monkeypatch):
    monkeypatch.setattr("decomp.engine.solvers.solver.SIMPLEX_COLUMNS", 0)  # as in a long horizon
    sun = {"available": 3.0 * (abs(np.arange(24) - 12) < 5)}
    tables = {"load": spiked(), "generator": sun, "tariff": {"energy": ENERGY}}
    result = decomp.solve(ideal_case(unit={"charge_efficiency": 0.8}, **tables))
    assert result.objective == pytest.approx(-(1500 + 200) + 50 + 200 - 50 / 0.8)
    assert float(result.dataset["wasted_mwh"].sum()) < 1e-8


def test_a_run_cut_short_still_reports_the_bill_of_its_schedule():
    load = np.random.default_rng(0).uniform(1, 3, 96)
    case = ideal_case(4, load={"power": load}, tariff={"demand": {"price": 100}})
    for method in ("ls", "benders", "admm"):
        result = decomp.solve(case, method=method, max_iterations=2)
        assert result.objective == pytest.approx(100 * float(result.dataset["meter_mw"].min()))


def test_each_scenario_and_each_connection_has_its_own_peak():
    case = decomp.Case(
        horizon={"start": "2025-01-01", "days": 1},
        storage=[IDEAL | {"connection": "east"}],
        connection=[{"name": "west"}, {"name": "east"}],
        load=[
            {"name": "a", "connection": "west", "power": 2},
            {"name": "b", "connection": "east", "power": [spiked(at12=x)["power"] for x in (3, 5)]},
        ],
        tariff=[
            {"connection": "east", "demand": {"price": 100}},
            {"connection": "west", "demand": {"price": 10}},
        ],
    )
    assert bills(case) == (420, 320)


def test_prices_are_in_the_fingerprint_and_posted_ones_do_not_vary():
    def case(price, **tables):
        return ideal_case(
            load=spiked(), tariff={"energy": ENERGY, "demand": {"price": price}}, **tables
        )

    assert case(1).fingerprint != case(2).fingerprint
    assert len(case(1, scenarios={"count": 3}).by_scenario("tariff.energy.0.price")) == 1


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"tariff": {"energy": 100}}, "tariff.energy: 100 is not a list of charges"),
        ({"tariff": {"export": "net"}}, r'tariff.export: .* or "import"'),
        ({"tariff": {"energy": [{}]}}, "tariff.energy.0: a charge needs one kind of price"),
        ({"tariff": {"energy": {"tiers": [[1, 5]]}}}, "energy.0.tiers: .* do not start at 0"),
        ({"tariff": {"energy": {"tiers": [0, 5]}}}, "energy.0.tiers: .* are not tiers"),
        ({"tariff": {"energy": {"price": 1, "hours": [24]}}}, "energy.0.hours.0: 24 is above"),
        ({"tariff": {"energy": {"price": 1, "months": []}}}, "months: the list is empty"),
        ({"tariff": {"energy": {"price": 1, "hours": "14-19"}}}, "hours: .* List each by its"),
        ({"tariff": {"urdb": "r.json"}}, "tariff.urdb: .* Write { file = 'r.json' }"),
        ({"tariff": {"demand": {"price": -1}}}, "tariff.demand.0.price: -1 is negative"),
        ({"tariff": {"demand": {"price": 1, "ratchet": {"share": 80}}}}, "share: .* write 0.8"),
        ({"tariff": {"fixed": 1, "urdb": {"file": "r.json"}}}, "urdb stands in for fixed"),
        ({"tariff": [{}, {"name": "b"}]}, "tariff.1: tariff.0 bills the same connection"),
        ({"tariff": {"fixed": 1}, "connection": {"price": 3}}, "connection.price: tariff takes"),
        ({"reserve": {"name": "bill", "price": 1}}, "names another product or stream"),
    ],
)
def test_refusals(tables, message):
    with pytest.raises(decomp.InputError, match=message):
        ideal_case(**tables)


def test_prices_copied_by_the_kwh_and_kw_are_noticed():
    def noticed(energy, demand):
        case = ideal_case(tariff={"energy": {"price": energy}, "demand": {"price": demand}})
        return [text for text in case.warnings if "by 1,000" in text]

    energy, demand = noticed(0.12, 15)
    assert "0.12 per MWh. If that is per kWh" in energy
    assert "15 per MW. If that is per kW," in demand
    assert noticed(120, 15_000) == noticed(0, 0) == []
