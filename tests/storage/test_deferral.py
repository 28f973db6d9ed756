"""Deferral by hand."""

import numpy as np
import pytest

import decomp
from tests.studies.handmade import IDEAL, ideal_case

PRICES = np.array([20.0] * 17 + [50, 30, 30] + [20] * 4)
ASKED = {"price": 100, "power_mw": 0.5, "hours": [18, 19]}


def test_the_service_outbids_the_dearest_hour():
    case = ideal_case(energy={"price": PRICES})
    assert decomp.solve(case).objective == pytest.approx(30)
    result = decomp.solve(case.replace(deferral=ASKED))
    assert result.objective == pytest.approx(110)
    assert result.dataset["deferral_mw"].to_numpy().ravel()[17:21] == pytest.approx(
        [0, 0.5, 0.5, 0]
    )


def test_drawing_power_costs_the_same_price():
    prices = np.where(np.arange(24) == 18, -300, 0)
    result = decomp.solve(ideal_case(energy={"price": prices}, deferral=ASKED | {"hours": [18]}))
    assert result.objective == pytest.approx(300 - 100)
    assert float(result.dataset["revenue_usd"].sel(market="deferral").sum()) == pytest.approx(-100)


def test_a_downward_offer_is_not_firm_output():
    reserve = [{"direction": "down", "price": 1}]
    case = ideal_case(energy={"price": 0}, reserve=reserve, deferral=ASKED)
    offered = decomp.solve(case).dataset["reserve_offer_mw"].to_numpy().ravel()
    assert offered[18:20] == pytest.approx([0, 0], abs=1e-6)


def test_units_that_give_more_than_is_asked_share_the_pay():
    case = ideal_case(energy={"price": PRICES}, deferral=ASKED | {"hours": [17]})
    result = decomp.solve(case.replace(storage=[IDEAL, IDEAL | {"name": "b"}]))
    assert result.dataset["deferral_mw"][0, :, 17].to_numpy() == pytest.approx([0.25, 0.25])
