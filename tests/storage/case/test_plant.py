"""A fault in a plant is named by its key and, where it has one, by its time."""

import re

import numpy as np
import pytest

import decomp
from decomp import InputError
from decomp.storage import obstacles
from tests.storage.case.tables import HORIZON, UNIT, make

SHARES = {"price": 5, "deployed_up": 0.1, "deployed_down": 0.1}
TWO = [{"name": "east"}, {"name": "west"}]
AT = "2018-02-02 06:00"


def unit(**keys):
    return {"storage": [UNIT | keys]}


def spike(value, otherwise=0.0, hours=1):
    """A series that has this value from the time `AT`."""
    return np.where((np.arange(48) >= 30) & (np.arange(48) < 30 + hours), value, otherwise)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"model": {"exclusive": "yes"}}, "model.exclusive: 'yes' is not true or false"),
        ({"model": {"duration_check": "end"}}, "model.duration_check: 'end' is not a choice"),
        ({"regulation": {"price": 5, "deployed_up": 0.1}}, "regulation: .* deployed_down"),
        ({"regulation": SHARES | {"deployed_up": 0.6}}, "regulation: deployed_up = 0.6"),
        ({"regulation": SHARES | {"signal": 0.5}}, "regulation: deployed_up stands in"),
        ({"regulation": {"price": 5, "signal": 0, "assumed_score": 0.9}}, "regulation: assumed_"),
        ({"regulation": SHARES | {"assumed_score": 90}}, "regulation.assumed_score: .* 0.9"),
        ({"regulation": SHARES | {"block_h": 5}}, "regulation: block_h = 5 does not divide"),
        ({"regulation": SHARES | {"block_h": 0.5}}, "regulation.block_h: .* 60 minutes"),
        ({"regulation": SHARES | {"block_start_hour": 23}}, "regulation: block_start_hour needs"),
        ({"reserve": {"price": 1, "block_h": 4, "block_start_hour": 24}}, "reserve.block_start_"),
        ({"reserve": [{"price": 1}, {"price": 2}]}, "reserve: 2 reserves have the name"),
        ({"reserve": [{"price": 1, "name": "energy"}]}, "reserve.0.name: 'energy' names another"),
        ({"reserve": [{"price": 1, "direction": "both"}]}, "reserve.0.direction: 'both'"),
        ({"reserve": [{"name": "a", "price": 1}, {"name": "b"}]}, "reserve.1.price: .* missing"),
        ({"reserve": [{"price": 1, "max_mv": 1}]}, "reserve.0: .* Did you mean 'max_mw'"),
        ({"reserve": {"price": 1, "activation_price": 9}}, "reserve: activation_price needs"),
        (
            {"reserve": [{"price": 1, "max_mw": spike(-1)}]},
            f"reserve.0.max_mw: .* negative at {AT}",
        ),
        ({"connection": {"import_mw": -1}}, "connection.import_mw: -1 is negative"),
        ({"connection": {"export_kw": 5}}, "connection: .* 'export_mw'.* 1000"),
        ({"connection": {"import_fee": spike(-2)}}, f"connection.import_fee: .* negative at {AT}"),
        ({"connection": {"impact": 1}}, "connection: impact is for a connection with a price"),
        ({"connection": {"day_ahead_price": 1}}, "connection: day_ahead_price is for"),
        ({"connection": TWO}, "storage.0.connection: .* missing.* 'east', 'west'"),
        ({"connection": TWO} | unit(connection="wets"), "storage.0.connection: .* mean 'west'"),
        ({"load": {"power": 1, "connection": "a"}}, r"load.connection: .* Add a \[connection\]"),
        ({"connection": "west"}, "connection: 'west' is not a"),
        ({"generator": {"cost": 1}}, "generator.available: this key is missing"),
        ({"generator": {"available": spike(-0.1)}}, f"generator.available: .* negative at {AT}"),
        ({"generator": [{"available": 1}] * 2}, "generator: 2 generators have the name"),
        ({"load": [{"power": spike(-1)}]}, f"load.0.power: .* negative at {AT}"),
        ({"load": {"power": 1, "lost_load_cost": -1}}, "load.lost_load_cost: -1 is negative"),
        (unit(availability=95), "storage.0.availability .* write 0.95"),
        (unit(availability=spike(95, 1)), f"storage.0.availability: .* above 1 at {AT}"),
        (unit(max_cycles=-1), "storage.0.max_cycles .* negative"),
        (unit(final_value=40), 'storage.0 .* final_value needs final_soc = "free"'),
        ({"energy": None, "day_ahead": {"price": 1}}, r"day_ahead: .* Add that as \[energy\]"),
        (
            {"energy": {"price": 1, "committed": True}, "day_ahead": {"price": 1}},
            "energy.committed",
        ),
        ({"day_ahead": {"price": 1, "offer_prices": [9, 9]}}, "day_ahead.offer_prices: .* rise"),
        ({"day_ahead": {"price": 1, "offer_prices": 9}}, "day_ahead.offer_prices: .* brackets"),
        ({"risk": {"cvar_level": 0.9}}, "risk.cvar_weight: this key is missing"),
        ({"risk": {"cvar_weight": 1, "cvar_level": 95}}, "risk.cvar_level: .* write 0.95"),
        ({"risk": {"cvar_weight": 1, "cvar_level": 1}}, "risk: cvar_level = 1"),
        (
            {"risk": {"cvar_weight": 1}, "reserve": [{"price": 1, "impact": 1}]},
            "risk.cvar_weight: .* reserve.0.impact",
        ),
        (
            unit(availability=0.9)
            | {"scenarios": {"count": 2, "vary": ["storage.0.availability"]}},
            "scenarios.vary: .* storage.0.availability above 1",
        ),
    ],
)
def test_a_bad_key_is_refused(tables, message):
    with pytest.raises(InputError, match=f"^{message}"):
        make(**tables)


def behind(limit, **tables):
    return {"connection": {limit: 2}} | tables


def must_run(mw):
    return behind("export_mw", generator={"available": mw, "curtailable": False})


SOLD = {"capacity": {"price": 1, "hours": [6], "duration_h": 1}} | unit(capacity_mw=0.8)


@pytest.mark.parametrize(
    ("tables", "message", "certain"),
    [
        (behind("import_mw", load={"power": spike(2.5)}), f"import_mw: .* 0.5 MW at {AT}", False),
        (behind("import_mw", load={"power": spike(3.5)}), f"import_mw: .* 1.5 MW at {AT}", True),
        # A full 4 MWh delivers 3.6, which is four hours of 0.9 MW.
        (behind("import_mw", load={"power": spike(2.9, hours=4)}), f"0.9 MW at {AT}", False),
        (behind("import_mw", load={"power": spike(2.9, hours=5)}), "empty at .*02 10:00", True),
        (
            behind("import_mw", load={"power": [spike(1), spike(4)]}),
            f"2 MW at {AT} in scenario '1'",
            True,
        ),
        (behind("import_mw", load={"power": spike(2.5)}, energy=None), f"0.5 MW at {AT}", True),
        (must_run(spike(2.5)), f"export_mw: .* curtailed .* 0.5 MW at {AT}", False),
        (must_run(spike(3.5)), f"export_mw: .* curtailed .* 1.5 MW at {AT}", True),
        (SOLD | {"connection": {"export_mw": 0.5}}, "export_mw: .* 0.3 MW at .*01 06:00", False),
        (unit(final_soc=1, availability=0.01), "storage.0.final_soc, due .* 2018-02-02", True),
        (unit(final_soc=0, max_cycles=0.25), "no less than 1 MWh within max_cycles", True),
        (behind("import_mw", load={"power": 1.99}) | unit(final_soc=1), "import_mw limits", True),
        (
            {"reserve": {"price": 1}} | unit(site={"max_mw": spike(0.5, 1), "penalty": 1}),
            rf"storage.0.site.max_mw: .* {AT} .* \[connection\]",
            False,
        ),
    ],
)
def test_an_obstacle_is_named_before_the_solve_and_the_solver_agrees(tables, message, certain):
    case = make(**tables)
    [warning] = obstacles.warnings(case)
    assert re.search(message, warning)
    assert obstacles.doubts(case) == [warning] * (not certain)
    assert obstacles.certain(case) == (warning if certain else None)
    # A chain is solved without these checks.
    solved = decomp.solve(decomp.Chain.from_case(case), method="direct")
    assert solved.status == ("infeasible" if certain else "optimal")


@pytest.mark.parametrize(
    ("tables", "start"),
    [
        (
            {"energy": None, "reserve": {"price": 1}, "model": {"exclusive": True}},
            "model.exclusive",
        ),
        ({"model": {"duration_check": "both"}}, "model.duration_check has no effect"),
        ({"regulation": SHARES | {"min_score": 0.5}}, "regulation.min_score has no effect"),
        ({"reserve": [{"price": 1, "activation_price": 9}]}, "reserve.0.activation_price has no"),
        ({"connection": {"price": 9}}, "energy.price has no effect"),
        ({"connection": TWO} | unit(connection="east"), "connection.1 has no effect"),
        ({"risk": {"cvar_weight": 0.5}}, "[risk] has no effect"),
        (
            {"energy": None, "reserve": {"price": 1}, "load": {"power": 1}},
            "load: its energy has no",
        ),
    ],
)
def test_a_key_with_no_effect_is_named(tables, start):
    [warning] = make(**tables).warnings
    assert warning.startswith(start)


def plant(days=2, **scenarios):
    def series():
        values = random.uniform(0.1, 1, 24 * days)
        return {"data": values, "start": HORIZON["start"], "step_s": 3600}

    random = np.random.default_rng(0)
    return make(
        horizon=HORIZON | {"days": days},
        energy={"price": series()},
        day_ahead={"price": series()},
        reserve=[{"name": "a", "price": series(), "max_mw": series()}, {"name": "b", "price": 1}],
        connection={"import_fee": series(), "export_mw": series()},
        generator={"available": series()},
        load=[{"power": series()}],
        scenarios={"count": 6} | scenarios,
        **unit(availability=series()),
    )


@pytest.mark.parametrize(
    ("scenarios", "others"),
    [
        ({}, {"reserve.1.price"}),
        ({"method": "resample"}, {"generator.available", "load.0.power"}),
        ({"method": "kde", "days_per_pattern": 20}, {"generator.available", "load.0.power"}),
    ],
)
def test_prices_vary_by_default_and_with_history_so_does_the_weather(scenarios, others):
    case = plant(8, **scenarios)
    varying = {key for key in case.day(0, 0) if np.ptp(case.by_scenario(key), axis=0).any()}
    assert varying == {"energy.price", "day_ahead.price", "reserve.0.price", *others}
    for key in varying:
        np.testing.assert_allclose(case.mean().series(key), case.by_scenario(key).mean(axis=0))


def test_sun_and_prices_are_drawn_from_the_same_day():
    given, drawn = plant(8, count=None), plant(8, method="resample")
    days = [given.day(day, 0) for day in range(8)]
    pairs = {(day["energy.price"][0], day["generator.available"][0]) for day in days}
    for day in (drawn.day(0, scenario) for scenario in range(6)):
        assert (day["energy.price"][0], day["generator.available"][0]) in pairs


def test_listed_series_err_independently_and_stay_positive():
    keys = ["generator.available", "load.0.power"]
    base, case = plant(count=None), plant(vary=keys, error=1, full_error_h=0)
    sun, load = (case.by_scenario(key) / base.series(key) for key in keys)
    assert min(sun.min(), load.min()) == 0
    assert abs(np.corrcoef(sun.ravel(), load.ravel())[0, 1]) < 0.2
    assert (case.by_scenario("energy.price") == base.series("energy.price")).all()
