"""The duals of the links are slopes of the profit: in each block's cuts, and in the result."""

import numpy as np
import pytest

from benchmarks.random_cases import MARKETS, small_case
from decomp.engine.blocks.layout import Layout
from decomp.engine.blocks.messages import Question
from decomp.engine.blocks.worker import BlockSolver
from decomp.storage.fleet import Fleet
from tests.engine.checks import METHODS, solve
from tests.studies.handmade import ideal_case

RISING = {"price": np.repeat([10.0, 30, 50], 24)}
FALLING = {"price": np.repeat([50.0, 30, 10], 24)}


def values(case, method):
    result = solve(case, method, gap=1e-6)
    assert result.status == "optimal"
    names = "energy_value_usd_per_mwh", "capacity_value_usd_per_mw"
    return tuple(result.dataset[name].values.squeeze() for name in names)


@pytest.mark.parametrize("seed", range(8))
def test_a_cut_touches_its_blocks_value_and_lies_above_it_elsewhere(seed):
    # Odd seeds have a slow unit, so that some targets are out of reach.
    hours = (60, 60) if seed % 2 else (0.3, 4)
    fleet = Fleet(small_case(seed, days=3, scenarios=1, markets=MARKETS, duration_h=hours))
    layout = Layout(fleet.outline, [0, 1, 2, 3])
    worker, rng = BlockSolver(fleet, layout), np.random.default_rng(seed)
    guess = layout.guess[layout.link[layout.copies(1)]]
    targets = [np.clip(guess + rng.normal(0, k / 12, len(guess)), 0, 1) for k in range(8)]
    held = [(target, worker.answer(Question(1, target, loss=1e-7))) for target in targets]
    reached = [(target, answer.value) for target, answer in held if not answer.feasibility_cuts]
    room = 1e-6 * max(abs(value) for _, value in reached)
    prices = rng.normal(0, 100, len(guess))
    traded = [
        worker.answer(Question(1, guess, prices, rho, loss=1e-7)) for rho in (None, abs(prices))
    ]

    for target, answer in held:
        if not answer.feasibility_cuts:
            assert answer.links == pytest.approx(target, abs=1e-7)
        for intercept, slopes in answer.feasibility_cuts:
            assert intercept + slopes @ target < 0
            assert min(intercept + slopes @ point for point, _ in reached) >= -1e-7
    for answer in [answer for _, answer in held] + traded:
        for point, value in reached:
            assert answer.intercept + answer.slopes @ point >= value - room
        if not answer.feasibility_cuts:
            height = answer.intercept + answer.slopes @ answer.links
            assert height == pytest.approx(answer.value, abs=room)


@pytest.mark.parametrize("method", METHODS)
def test_a_slow_unit_values_energy_at_its_one_marginal_trade(method):
    # It charges all the first day and discharges all the last, so only the second has room.
    unit = {"energy_mwh": 100, "initial_soc": 0.3, "final_soc": 0.4}
    energy, _ = values(ideal_case(3, unit, energy=RISING), method)
    assert energy == pytest.approx([30, 30, 30, 30], rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_each_scenario_has_its_own_value_whatever_its_probability(method):
    unit = {"energy_mwh": 100, "initial_soc": 0.3, "final_soc": 0.4}
    energy = {"price": np.stack([RISING["price"], 2 * RISING["price"]])}
    case = ideal_case(3, unit, energy=energy, scenarios={"probabilities": [0.9, 0.1]})
    assert values(case, method)[0] == pytest.approx(np.repeat([[30], [60]], 4, 1), rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_capacity_already_sold_is_worth_its_price_less_the_energy_it_holds_back(method):
    # A MW holds 2 MWh over two midnights, at each of which the price falls by 20.
    unit = {"energy_mwh": 4, "capacity_mw": 0.5}
    terms = {"price": 100, "hours": [0], "hold_h": 2}
    energy, capacity = values(ideal_case(3, unit, energy=FALLING, capacity=terms), method)
    assert capacity == pytest.approx(100 - 2 * 2 * 20, rel=1e-4)
    assert energy[[0, -1]] == pytest.approx([50, 10], rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("impact", "sold", "worth"), [(0, 1, 70), (100, 0.35, 0)])
def test_capacity_is_worth_nothing_more_unless_it_is_at_its_limit(method, impact, sold, worth):
    # A MW of capacity displaces a MW of reserve for two hours on each of three days.
    terms = {"price": 100, "impact": impact, "hours": [16, 17], "duration_h": 1}
    case = ideal_case(3, {"energy_mwh": 4}, reserve={"price": 5}, capacity=terms)
    dataset = solve(case, method, gap=1e-7).dataset
    assert dataset["capacity_mw"].item() == pytest.approx(sold, abs=2e-3)
    assert dataset["capacity_value_usd_per_mw"].item() == pytest.approx(worth, abs=0.2)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("impact", [0, 0.1])
@pytest.mark.parametrize(("soc", "prices"), [(0, FALLING), (1, RISING)], ids=["empty", "full"])
def test_an_empty_or_full_unit_values_energy_within_the_range_of_prices(
    method, impact, soc, prices
):
    unit = {"initial_soc": soc, "charge_efficiency": 0.8}
    energy, _ = values(ideal_case(3, unit, energy=prices | {"impact": impact}), method)
    assert (energy >= 10 - 1e-3).all()
    assert (energy <= 50 / 0.8 + 1e-3).all()


@pytest.mark.parametrize("seed", range(3))
def test_values_lie_between_the_finite_differences(seed):
    fixed = {"initial_soc": 0.6, "final_soc": 0.5, "capacity_mw": 0.1, "min_energy_mwh": 0}
    fixed |= {"energy_mwh": (4, 60)[seed % 2], "retention_per_hour": 1}
    traits = {"days": 3, "units": 1, "scenarios": 1, "markets": MARKETS, "period": "horizon"}

    def case(**changes):
        return small_case(seed, **traits, power_mw=(1, 1), storage=fixed | changes)

    def slopes(key, step):
        less, more = (solve(case(**{key: fixed[key] + h}), "direct") for h in (-step, step))
        return (more.objective - optimum) / step, (optimum - less.objective) / step

    optimum, size = solve(case(), "direct").objective, fixed["energy_mwh"]
    expected = [
        np.divide(slopes("initial_soc", 0.02), size),
        np.divide(slopes("final_soc", 0.02), -size),
        slopes("capacity_mw", 0.02),
    ]
    for method in ("direct", METHODS[2 + seed % 3]):
        energy, capacity = values(case(), method)
        for found, ends in zip((energy[0], energy[-1], capacity), expected, strict=True):
            room = 0.02 * max(np.abs(ends)) + 0.05
            assert min(ends) - room <= found <= max(ends) + room, (method, found, ends)
