"""The fit against a general solver, and its convolution against sampling."""

import sys
from dataclasses import replace

import clarabel
import numpy as np
import pytest
from scipy import sparse

from decomp import studies
from decomp.studies.adequacy.history import CELLS, History
from decomp.studies.adequacy.quantiles import EDGES, LEVELS, Fit, QuantileModel
from decomp.studies.adequacy.regression import Design, regress
from tests.studies.handmade import ideal_case

YEAR = 8_760


def test_the_regression_reaches_the_optimum_of_its_quadratic_program():
    random, levels, rows = np.random.default_rng(0), np.array([0.05, 0.5, 0.8]), 60
    kind, driver = random.integers(0, 2, rows), random.normal(size=rows)
    y = kind + 2 * driver + random.exponential(size=rows)
    # At each level an intercept and two indicators, and one slope for all.
    columns = np.c_[0 * kind, 1 + kind, np.full(rows, 3)]
    places = np.array([[k, 3 + k, 6 + k, 9] for k in range(3)])
    steps = np.diff(np.eye(10)[3:6], axis=0)
    penalty = 5 * steps.T @ steps
    x = regress(Design(columns, np.c_[np.ones((rows, 2)), driver], places), y, levels, penalty)

    dense = np.c_[np.ones(rows), kind == 0, kind == 1, driver]
    matrix, q, n = np.vstack([dense @ np.eye(10)[own] for own in places]), levels.repeat(rows), 180
    residual = np.tile(y, 3) - matrix @ x
    found = np.maximum(q * residual, (q - 1) * residual).sum() + x @ penalty @ x
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    best = clarabel.DefaultSolver(
        sparse.triu(sparse.block_diag([2 * penalty, sparse.coo_array((n, n))]), format="csc"),
        np.r_[np.zeros(10), np.ones(n)],
        sparse.csc_matrix(np.vstack([np.c_[-s[:, None] * matrix, -np.eye(n)] for s in (q, q - 1)])),
        -np.r_[q, q - 1] * np.tile(y, 6),
        [clarabel.NonnegativeConeT(2 * n)],
        settings,
    ).solve()
    assert found == pytest.approx(best.obj_val, rel=1e-5)


def test_a_series_that_the_calendar_explains_fully_is_fitted_exactly():
    cell = np.arange(CELLS).repeat(3)
    y, indicators = 0.5 + 0.01 * (cell % 24), np.c_[0 * cell, 1 + cell % 24]
    fit = Fit.of(y, indicators, cell, [0 * y])
    assert fit.quantiles(indicators) == pytest.approx(np.tile(y[:, None], 10), abs=1e-6)


def weather(hours, seed):
    """Load has slopes of 20 MW on wind and 10 on sun, and wind one of 0.5 on sun."""
    random, hour = np.random.default_rng(seed), np.arange(hours) % 24
    solar = random.uniform(0, 1, hours) * (abs(hour - 12) < 9)
    wind = 0.5 * solar + random.uniform(0, 0.5, hours)
    return 50 + hour / 2 + 20 * wind + 10 * solar + random.laplace(0, 1, hours), wind, solar


@pytest.fixture(scope="module")
def case():
    load, wind, solar = weather(YEAR + 24 * 120, 0)
    table = {"load": load, "units": [{"mw": 10, "outage_rate": 0.05, "count": 5}], "draws": 20}
    table |= {"wind": {"mw": 100, "profile": wind}, "solar": {"mw": 100, "profile": solar}}
    return ideal_case(365 + 120, {"power_mw": 5, "energy_mwh": 10}, adequacy=table | {"step_mw": 1})


@pytest.fixture(scope="module")
def model(case):
    return QuantileModel(History.of(case, case.adequacy)[:YEAR])


def test_slopes_and_tails_are_recovered(model):
    slopes = [*(model.peak_mw * model.load.slopes).mean(axis=1), model.wind.slopes.mean()]
    assert slopes == pytest.approx([20, 10, 0.5], rel=0.03)
    assert model.peak_mw * np.array(model.mean_excess) == pytest.approx([1, 1], rel=0.15)


def test_the_convolution_gives_what_sampling_the_model_does(model):
    random, cell = np.random.default_rng(1), model.history.cell
    inner = model.load.quantiles(model._calendar(model.history))
    (below, above), sample = model.mean_excess, []
    for hour, own in enumerate(cell):
        u = random.random((3, 100))
        solar = np.interp(u[0], EDGES, model.solar_knots[own])
        wind = np.interp(u[1], EDGES, model.wind_knots[own]) + model.wind.slopes[0, own] * solar
        load = np.interp(u[2], LEVELS, inner[hour]) + model.load.slopes[:, own] @ [wind, solar]
        load += below * np.log(np.minimum(u[2] / 0.05, 1))
        load -= above * np.log(np.minimum((1 - u[2]) / 0.05, 1))
        sample.append(model.peak_mw * load - 100 * wind - 100 * solar)
    mw, shares = model.net_load(100, 100, 0.1)
    assert shares.sum() == pytest.approx(1)
    for level in (-99.95, -49.95, 0.05, 40.05, 55.05, 62.05):
        share = (np.array(sample) > level).mean()
        error = np.sqrt(share / (100 * YEAR))
        assert shares[:, mw > level].sum() == pytest.approx(share, abs=4 * error)


def test_the_weights_of_wind_and_sun_follow_from_the_slopes(model):
    """With unit ratings they are 0.8 and 1.3. The paper's (21) and (22) give 0.5 and 1.35."""
    made = QuantileModel.__new__(QuantileModel)
    vars(made).update(vars(model), peak_mw=1.0, mean_excess=[0, 0])
    made.load = Fit(0 * model.load.effects, np.repeat([[0.2], [0.1]], CELLS, axis=1))
    made.wind = replace(model.wind, slopes=np.full((1, CELLS), 0.5))
    for wind, solar, weight in ((1, 0, 0.8), (0, 1, 1.3)):
        made.wind_knots, made.solar_knots = (np.full((CELLS, len(EDGES)), v) for v in (wind, solar))
        mw, shares = made.net_load(1, 1, 0.01)
        assert shares.sum(axis=0) @ mw == pytest.approx(-weight)


@pytest.mark.slow
def test_the_study_fits_bounds_and_tests(case, monkeypatch):
    module = sys.modules["decomp.studies.adequacy.assessment"]
    monkeypatch.setattr(module, "WINDOWS", range(1, 3))  # each is a fit
    study = studies.adequacy(case, test_from="2026-01-01", gap=0.01, backend="serial")
    found = study.table.set_index("estimate")["lolh"]
    assert found["no storage, convolution"] == pytest.approx(found["no storage, replay"], rel=0.15)
    assert found["lower bound"] < found["upper bound"] < found["no storage, convolution"]
    table = study.tables["validation"]
    assert table["to_quantile"][:-1].tolist() == pytest.approx(LEVELS)
    for name in ("load", "wind", "solar"):
        share, expected = table[f"{name}_share"], table["expected_share"]
        assert share.tolist() == pytest.approx(expected.tolist(), abs=0.025)
        chi2 = ((2880 * share - 2880 * expected) ** 2 / (2880 * expected)).sum()
        assert study.summary[f"{name}_chi2"] == pytest.approx(chi2)
