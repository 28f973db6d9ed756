"""A result's frames, charts and display."""

import pickle

import numpy as np
import pandas as pd
import pytest

import decomp
from decomp import InputError, charts
from decomp.inputs.grid import Grid
from decomp.storage.case.plots import edges
from decomp.studies import stacking
from tests.release.kept import FOLDER
from tests.results import cases
from tests.results.cases import NAMES, solve


@pytest.fixture(scope="module")
def evenings():
    return solve(cases.evenings())


@pytest.fixture(scope="module")
def plant():
    return solve(cases.plant(), gap=1e-6)


def near(values):
    return pytest.approx(np.asarray(values), abs=1e-3)


def curves(figure):
    return {trace.name: trace for trace in figure.data}


def test_profit_revenue_and_days_are_those_worked_out_by_hand(evenings):
    assert evenings.profit == near(0.75 * 170 + 0.25 * 240)
    revenue = evenings.revenue.set_index(["scenario", "storage", "stream"])
    assert revenue["amount_usd"].to_numpy() == near([176, -6, 244, -4])
    assert revenue["expected_usd"].sum() == near(evenings.profit)
    daily = evenings.daily
    assert daily["profit_usd"].to_numpy() == near([100, 50, 20, 200, 0, 40])
    assert daily["cycles"].to_numpy() == near([1, 1, 1, 1, 0, 1])
    assert list(daily["date"][:3].dt.day) == [30, 31, 1]


def test_frames_are_in_local_time_and_the_dataset_stays_in_utc(evenings):
    sold = evenings.schedule.query("discharge_mw > 0.5 and scenario == '1'")["time"]
    assert list(sold.map(str)) == ["2018-01-30 18:00:00-05:00", "2018-02-01 18:00:00-05:00"]
    dearest = evenings.prices.loc[lambda frame: frame["energy.price"].idxmax()]
    assert (dearest["time"], dearest["scenario"]) == (sold.iloc[0], "1")
    assert evenings.dataset["time"][0] == np.datetime64("2018-01-30T05:00")


def test_a_saved_or_pickled_result_has_the_same_frames(plant, tmp_path):
    plant.save(tmp_path / "result.nc")
    for again in (decomp.load_result(tmp_path / "result.nc"), pickle.loads(pickle.dumps(plant))):
        for name in ("revenue", "daily", "schedule", "plant", "prices"):
            pd.testing.assert_frame_equal(getattr(again, name), getattr(plant, name))


@pytest.mark.parametrize("method", ["direct", "benders"])
def test_each_owner_s_days_add_up_to_its_streams(method):
    result = solve(cases.plant().select([0]), method=method, gap=1e-3)
    by_day = result.daily.groupby("storage", observed=True)["profit_usd"].sum()
    by_stream = result.revenue.groupby("storage", observed=True)["amount_usd"].sum()
    assert list(by_day.index) == [NAMES[0], "south", "(plant)"]
    assert by_day.to_numpy() == near(by_stream)
    assert by_day.sum() == pytest.approx(result.profit, abs=0.01)


def test_the_plant_s_frames_hold_its_inputs_and_limits(plant):
    case, frame = cases.plant(), plant.plant.query("scenario == '1'")
    assert frame["available_mw"].to_numpy() == near(case.series("generator.available"))
    assert frame["load_mw.mill"].to_numpy() == near([0.2] * 49)
    assert plant.prices["day_ahead.price"][49:].to_numpy() == near(
        case.series("day_ahead.price", 1)
    )
    assert plant.daily.query("storage == 'south'")["cycles"].max() == near(0.25)
    assert plant.schedule[f"reserve_offer_mw.{NAMES[2]}"].equals(plant.schedule["reserve_mw"])


def test_charts_draw_the_chosen_scenario_or_the_mean(evenings):
    mean, second = curves(evenings.plot.dispatch()), curves(evenings.plot.dispatch(scenario=1))
    assert mean["Energy"].x[42] == np.datetime64("2018-01-31T18:00")
    assert [mean["Energy"].y[42], second["Energy"].y[42]] == near([0.75 * 62 + 2.5, 10])
    assert [mean["Energy sold"].y[42], second["Energy sold"].y[42]] == near([0.75, 0])
    assert curves(evenings.plot.charge(0))["State of charge"].y[[0, 18, 19]] == near([0, 100, 0])
    assert evenings.plot.profit().data[0].y == near([125, 37.5, 25])
    assert evenings.plot.profit(by="month").data[0].y == near([162.5, 25])
    assert evenings.plot.revenue().data[0].x == near([193, -5.5, 187.5])
    assert curves(evenings.plot.convergence())["Best found"].y[-1] == near(187.5)
    assert curves(cases.evenings().plot.prices())["Energy"].y == near(mean["Energy"].y)


def test_one_pass_is_drawn_on_an_axis_of_money_with_room_around_it(evenings):
    layout = evenings.plot.convergence().layout
    low, high = layout.yaxis.range
    assert 187 < low < 187.49 < 187.51 < high < 188
    assert layout.title.text.endswith(charts.text(", $"))


def test_a_product_has_one_colour_in_every_chart(plant):
    bars = plant.plot.revenue()
    colours = dict(zip(bars.layout.yaxis.ticktext, bars.data[0].marker.color, strict=True))
    drawn = [*plant.plot.dispatch().data, *cases.plant().plot.prices().data]
    for name in ("Day-ahead", "Regulation", "fall", charts.text(NAMES[2])):
        assert [trace.line.color for trace in drawn if trace.name == name] == [colours[name]] * 3


def test_names_stay_text(plant):
    case = cases.plant()
    for figure in (plant.plot.dispatch(), plant.plot.revenue(), case.plot.power()):
        labels = [trace.name or "" for trace in figure.data] + [
            *(figure.layout.yaxis.ticktext or ())
        ]
        assert any("&" in label for label in labels)
        assert not set("<$%") & set("".join(labels))
    assert "&lt;script&gt;" in case._repr_html_()
    assert "<script" not in case._repr_html_() + plant._repr_html_()


def test_the_clock_of_a_chart_never_runs_back():
    times = edges(Grid(pd.Timestamp("2018-11-04").date(), 1, "America/New_York"))
    assert [str(time)[11:16] for time in times[:5]] == ["00:00", "01:00", "01:30", "02:00", "03:00"]
    assert times[-1] == np.datetime64("2018-11-05")


def test_displays_are_short(plant):
    study = stacking(cases.evenings(), backend="serial")
    for shown in (cases.plant(), plant, study):
        assert len(repr(shown)) < 250
        assert len(shown._repr_html_()) < 4000
    assert f"${plant.profit:,.2f}" in plant._repr_html_()


def test_what_a_result_lacks_is_explained(evenings):
    old = decomp.load_result(FOLDER / "fleet.nc")
    assert old.revenue["expected_usd"].sum() == pytest.approx(old.profit)
    assert "Reserve" in curves(old.plot.dispatch())
    summary = solve(cases.evenings(), summary=True)
    assert summary.revenue["expected_usd"].sum() == near(187.5)
    impossible = solve(
        cases.evenings().replace({"storage.final_soc": 1, "storage.power_mw": 0.001})
    )
    assert "infeasible" in impossible._repr_html_()
    for remedy, ask in {
        "earlier release, so it lacks daily_profit_usd": lambda: old.daily,
        "without `summary`": lambda: summary.schedule,
        "no schedule: its status is infeasible": lambda: impossible.revenue,
        "Did you mean 'north'": lambda: evenings.plot.charge(storage="nort"),
        "chain's": lambda: decomp.load_result(FOLDER / "bounded.nc").schedule,
    }.items():
        with pytest.raises(InputError, match=remedy):
            ask()


def test_a_bill_is_in_the_days_and_the_trades_behind_a_tariff_are_drawn():
    tariff = {"energy": [{"price": 100}], "demand": [{"price": 5000}]}
    load = {"power": 1 + np.arange(72) % 24 / 12}
    result = solve(cases.evenings().replace(energy=None, scenarios=None, load=load, tariff=tariff))
    assert result.daily["profit_usd"].sum() == pytest.approx(result.profit)
    assert max(curves(result.plot.dispatch())["Energy sold"].y) > 0.1
