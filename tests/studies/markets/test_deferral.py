"""The least price of deferral."""

import numpy as np
import pytest

import decomp
from decomp import studies
from tests.storage.test_deferral import ASKED, PRICES
from tests.studies.handmade import ideal_case


def test_by_hand(tmp_path):
    study = studies.deferral(ideal_case(energy={"price": PRICES}, deferral=ASKED))
    assert study.summary == {
        "profit_without_usd": 30,
        "profit_with_usd": 110,
        "asked_mwh": 1,
        "delivered_percent": 100,
        "least_price_usd_per_mwh": 20,
        "utility_saving_usd": 80,
    }
    study.plot(tmp_path / "deferral.png")


def test_no_price_delivers_more_than_the_fleet_holds():
    case = ideal_case(energy={"price": PRICES}, deferral=ASKED | {"power_mw": 1})
    found = studies.deferral(case).to_dict()
    assert (found["delivered_percent"], found["least_price_usd_per_mwh"]) == (50, None)


@pytest.mark.parametrize("seed", range(2))
def test_a_little_less_than_the_least_price_falls_short(seed):
    prices = np.random.default_rng(seed).uniform(0, 90, (2, 72))
    case = ideal_case(3, {"charge_efficiency": 0.9}, energy={"price": prices}, deferral=ASKED)
    least = studies.deferral(case).summary["least_price_usd_per_mwh"]
    below, above = (
        float(
            decomp.solve(case.replace(deferral={"price": p}), gap=1e-9).dataset["deferral_mw"].sum()
        )
        for p in (0.999 * least, 1.001 * least)
    )
    assert below < 5.99 < above


def test_refusals():
    with pytest.raises(decomp.InputError, match="no deferral"):
        studies.deferral(ideal_case())
    with pytest.raises(decomp.InputError, match="nothing is asked"):
        studies.deferral(ideal_case(deferral=ASKED | {"months": [7]}))
