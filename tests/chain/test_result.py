"""The result, under the user's names."""

import datetime

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
import xarray as xr

import decomp
from tests.chain.tank import solve, tank


@pytest.mark.parametrize("method", ["benders", "direct"])
@pytest.mark.parametrize("sign", [1, -1])
def test_values_and_duals(sign, method):
    def change(m, period):
        m.pipe = pyo.Var(bounds=(0, 2.75))
        m.limit = pyo.Constraint(expr=m.sold <= m.pipe)
        if sign < 0:
            m.profit.expr, m.profit.sense = -m.profit.expr, pyo.minimize
        return {"shared": m.pipe}

    found = solve(tank(change, scenarios=["a", "b"]), method).dataset
    assert found.sold.dims == ("scenario", "period")
    assert (found.model, found.objective_units) == ("chain", "1")
    assert all("units" in variable.attrs for variable in found.data_vars.values())
    own = found.sel(scenario="b")
    np.testing.assert_allclose(own.sold, [0, 2.75, 2.25], atol=1e-6)
    np.testing.assert_allclose(own.level, [[5, 5], [5, 2.25], [2.25, 0]], atol=1e-6)
    np.testing.assert_allclose(own.stage_objective, sign * np.array([0, 8.25, 4.5]), atol=1e-6)
    # More water would sell at 2, and a wider pipe would move a sale from 2 to 3.
    np.testing.assert_allclose(own.state_dual.sel(state_link="level[0]"), [2 * sign] * 4)
    np.testing.assert_allclose(found.shared_dual.sel(shared_link="pipe"), sign)


def test_any_names_and_indices_are_saved(tmp_path):
    noon = datetime.datetime(2030, 1, 1, 12)
    indices = {
        "scenario": [0.5, 2],
        "history_gap": [1, "1", "a"],
        "a/b c": [("x", 1), ("y", 2)],
        "times": [noon, noon + datetime.timedelta(hours=1)],
        "dates": [noon.date(), noon.replace(tzinfo=datetime.UTC)],
        "débit": [(1,), (1, 2)],
        "none": [],
    }

    def change(m, period):
        for name, index in indices.items():
            if name == "débit":
                index = pyo.Set(initialize=index, dimen=None)
            m.add_component(name, pyo.Var(index, bounds=(1, 2)))
        m.period = pyo.RangeSet(period + 1)
        m.grid = pyo.Var(m.period, m.period, bounds=lambda m, i, j: (10 * i + j,) * 2)
        m.unit = pyo.Block(["north", "south"])
        m.unit["south"].power = pyo.Var(m.period, initialize=7)
        m.unit["north"].power = pyo.Var(m.period, initialize=8)
        if period == 1:
            m.once = pyo.Var(initialize=4)

    result = solve(tank(change, scenarios=[("dry", 1), 7]))
    result.save(tmp_path / "result.nc")
    found = decomp.load_result(tmp_path / "result.nc").dataset
    xr.testing.assert_identical(found, result.dataset)
    assert list(found.scenario) == ["dry,1", "7"]
    assert found.scenario_.long_name == "scenario"
    assert list(found.a_b_c[found.a_b_c.dims[2]]) == ["x,1", "y,2"]
    assert found.history_gap_.shape == (2, 3, 3)
    assert found.times.sel(times_index=noon).min() == 1
    assert found.grid.dims == ("scenario", "period", "period_", "period__")
    np.testing.assert_equal(found.grid[0, 1, :, 1].values, [12, 22, np.nan])
    power = found["unit.power"].sel(unit_index="south", period_=2)
    np.testing.assert_equal(power[0].values, [np.nan, 7, 7])
    np.testing.assert_equal(found.once[0].values, [np.nan, 4, np.nan])


def test_pyomo_units_reach_the_result():
    def stage(period, scenario):
        m, u = pyo.ConcreteModel(), pyo.units
        m.power = pyo.Var(bounds=(0, 2 * u.MW), units=u.MW)
        m.ramp = pyo.Var([0], units=u.MW / u.h)
        m.rule = pyo.Constraint(expr=m.ramp[0] * (2 * u.h) == m.power)
        m.gain = pyo.Objective(expr=3 * m.ramp[0], sense=pyo.maximize)
        return decomp.Stage(m)

    result = decomp.solve(decomp.Chain(stage, 1), backend="serial")
    assert result.objective == pytest.approx(3)
    assert [result.dataset[name].units for name in ("power", "ramp")] == ["MW", "MW/h"]


HOURS = pd.to_timedelta([2, 0, 1], unit="h")
MOMENTS = pd.Timestamp("2025-03-03") + HOURS


@pytest.mark.parametrize("index", [HOURS, HOURS.as_unit("ns"), MOMENTS], ids=["s", "ns", "times"])
@pytest.mark.parametrize("listed", [list, np.asarray])
def test_times_and_durations_label_a_variable_as_such(index, listed, tmp_path):
    def stage(period, scenario):
        m = pyo.ConcreteModel()
        m.when = pyo.Set(initialize=list(listed(index)))
        m.sold = pyo.Var(m.when, bounds=lambda m, t: (0, m.when.ord(t)))
        m.gain = pyo.Objective(expr=sum(m.sold.values()), sense=pyo.maximize)
        return decomp.Stage(m)

    decomp.solve(decomp.Chain(stage, 1), backend="serial").save(tmp_path / "result.nc")
    sold = decomp.load_result(tmp_path / "result.nc").dataset["sold"].squeeze().to_series()
    assert list(sold.index) == sorted(index)
    assert sold[index].tolist() == pytest.approx([1, 2, 3])
