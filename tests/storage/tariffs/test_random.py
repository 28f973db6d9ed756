"""On random tariffs, the engine finds the literal model's optimum, and the audit its bill."""

import numpy as np
import pytest

import decomp
from decomp.audit import audit
from tests.engine.checks import assert_brackets, assert_feasible, solve
from tests.reference import solve_literal
from tests.storage.tariffs.records import random_record, record
from tests.studies.handmade import ideal_case

pytestmark = pytest.mark.slow


def random_case(seed):
    """Over the end of a month. Even seeds have a convex bill."""
    random, convex = np.random.default_rng(seed), not seed % 2

    def maybe(value, chance=0.5):
        return value if random.random() < chance else None

    def tiers(end, dearest):
        prices = random.uniform(0.2, 1, 3) * dearest
        starts = [0, *np.sort(random.uniform(0.2, 1, 2)) * end]
        return np.column_stack([starts, np.sort(prices) if convex else prices])

    evening = {"hours": range(16, 21), "days": maybe("weekdays")}
    ratchet = {"share": random.uniform(0.7, 1), "lookback": 1}
    export = [{"price": 10}, {"price": 0 if convex else 200, "hours": [11, 12]}]
    tariff = {
        "energy": [
            {"price": random.uniform(0, 60, 48)},
            {"tiers": tiers(30, 80)},
            {"price": 50} | evening,
        ],
        "demand": [{"tiers": tiers(2.5, 300), "ratchet": maybe(ratchet)}, {"price": 90} | evening],
        "export": maybe("import", 0.3) or export,
        "minimum": maybe(random.uniform(1500, 2500)),
        "fixed": 20,
        "multiplier": maybe(1.2),
    }
    sun = random.uniform(1, 3) * np.maximum(np.sin(np.pi * (np.arange(48) - 6) / 12), 0)
    return ideal_case(
        2,
        {"energy_mwh": 2, "charge_efficiency": 0.9, "wear_cost": maybe(3)},
        start="2025-01-31",
        tariff=tariff,
        load={"power": random.uniform(0.3, 2.5, (2 if convex else 1, 48))},
        generator={"available": sun},
        connection={"export_mw": maybe(1.2)},
        regulation=maybe({"price": 12, "signal": random.uniform(-1, 0.7, (48, 2))}, 0.3),
        deferral=maybe({"price": 40, "power_mw": 0.6, "hours": [7, 8]}),
        risk=maybe({"cvar_weight": 0.5, "cvar_level": 0.5}, 0.3 * convex),
    )


@pytest.mark.parametrize("seed", range(6))
def test_against_the_literal_model_and_the_audit(seed):
    case = random_case(seed)
    optimum = solve_literal(case)
    for method in ("direct", ("benders", "admm", "ls")[seed % 3]):
        result = solve(case, method)
        assert result.status == "optimal" or (seed % 2 and method != "direct")
        assert_brackets(result, optimum)
        assert_feasible(case, result)


def random_site(seed, even):
    """A day on either side of a month's end, each as large as a month. Odd seeds net meter."""
    random = np.random.default_rng(seed)
    fields = random_record(seed, ("Net Billing Instantaneous", "Net Metering")[seed % 2], 30, even)
    for period in fields["energyratestructure"]:
        for tier in period[:-1]:
            tier["max"] *= 30 if "daily" in tier["unit"] else 1
    sun = np.maximum(np.sin(np.pi * (np.arange(48) - 6) / 12), 0)
    return ideal_case(
        2,
        {"power_mw": 0.001, "energy_mwh": 0.003, "charge_efficiency": 0.9},
        start="2018-07-31",
        load={"power": random.uniform(0.3, 2.5, 48) / 1000},
        generator={"available": sun * random.uniform([2, 0], [7, 3]).repeat(24) / 1000},
        tariff={"urdb": {"record": fields}},
    )


@pytest.mark.parametrize(
    ("seed", "even"), [*((seed, True) for seed in range(10)), (0, False), (6, False)]
)
def test_random_records_against_the_literal_model_and_the_audit(seed, even):
    case = random_site(seed, even)
    optimum, exact = solve_literal(case), not any("No linear" in text for text in case.warnings)
    for method in ("direct", ("benders", "admm", "ls")[seed % 3]):
        result = solve(case, method)
        proven = exact and method == "direct"
        assert result.status in ("optimal", "optimal" if proven else "feasible")
        assert result.objective - 1e-6 <= optimum <= result.bound + 1e-6
        assert_feasible(case, result)


@pytest.mark.parametrize("method", ["direct", "benders"])
def test_each_scenario_rolls_over_its_own_surplus(method):
    case = random_site(5, even=True)
    case = case.replace(load={"power": np.outer([0.3, 1.5], case.series("load.power"))})
    result = solve(case, method)
    assert_brackets(result, solve_literal(case))
    assert_feasible(case, result)


@pytest.mark.parametrize("seed", [1, 3])
def test_net_metered_tiers_that_no_linear_model_states(seed):
    """The bound must hold for the schedule that is best under any other tariff."""
    case = random_site(seed, even=False)
    result = solve(case, "direct")
    assert result.status == "feasible"
    assert_feasible(case, result)
    for other in range(5):
        rival = solve(
            case.replace({"tariff.urdb": {"record": random_record(other, "Net Metering")}}),
            "direct",
        )
        flow = -rival.dataset["meter_mw"].to_numpy().ravel()
        assert -sum(case.billings["tariff"].items(flow, case.series).values()).sum() <= result.bound
    with pytest.raises(decomp.InputError, match="which no linear model states"):
        solve_literal(case)


def test_a_record_over_a_change_of_clocks():
    fields = record(lookbackpercent=0.9, lookbackrange=1, fixedchargeunits="$/day")
    case = ideal_case(
        load={"power": np.random.default_rng(0).uniform(0, 1, 24)},
        tariff={"urdb": {"record": fields}},
    ).replace(
        horizon={"start": "2025-10-31", "days": 3, "timezone": "America/New_York"},
        load={"power": np.linspace(2, 0.2, 73)},
    )
    result = solve(case, "direct")
    assert result.objective == pytest.approx(solve_literal(case))
    assert_feasible(case, result)


@pytest.mark.parametrize(
    ("variable", "check"),
    [("plant_cost_usd", "plant_cost_usd bill"), ("deferral_mw", "deferral is firm")],
)
def test_the_audit_notices(variable, check):
    asked = {"price": 1, "power_mw": 2, "hours": [3]}
    case = ideal_case(load={"power": 1}, tariff={"demand": {"price": 0.1}}, deferral=asked)
    result = solve(case, "direct")
    wrong = result.dataset.assign({variable: 1.1 * result.dataset[variable]})
    assert check in [
        each.name for each in audit(case, wrong, decomp.dispatch(case, result)).violations
    ]
