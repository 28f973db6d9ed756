"""The bill and system-impact studies, by hand and on public data."""

import numpy as np
import pytest

import decomp
from decomp import studies
from tests.storage.tariffs.records import hotel, needs_data
from tests.storage.tariffs.test_tariff import DEMAND, ENERGY, spiked
from tests.studies.handmade import ideal_case


def example(**tables):
    return ideal_case(load=spiked(at12=3), tariff={"energy": ENERGY, "demand": DEMAND}, **tables)


def test_the_bill_by_hand(tmp_path):
    study = studies.bill(example())
    charges = study.tables["charges"].set_index("storage")[["energy_usd", "demand_usd", "peak_mw"]]
    assert charges.loc["without"].tolist() == [2800, 3500, 3]
    assert charges.loc["with"].tolist() == [2700, 2250, 2]
    assert study.summary["saving_usd"] == study.table["saving_usd"].item() == 1350
    study.plot(tmp_path / "bill.png")


def test_wear_is_apart():
    case = example(unit={"wear_cost": 1})
    summary = studies.bill(case).summary
    assert [summary[f"{k}_usd"] for k in ("saving", "wear", "storage_adds")] == [1350, 4, 1346]


@pytest.mark.parametrize("days", [1, 31])
def test_finance_counts_a_demand_charge_once_a_month(days):
    tariff = {"demand": {"price": 1000}, "fixed": 70}
    study = studies.finance(ideal_case(days, load=spiked(days, at12=3), tariff=tariff), sizes=[1])
    revenue = study.tables["first_year"]["first_year_revenue_usd"].item()
    assert revenue == pytest.approx(1000 * 365 / 31, abs=0.01)


def test_system_impact_takes_the_smoothest_cheapest_schedule(tmp_path):
    study = studies.system_impact(example())
    assert study.table["peak_mw"].tolist() == pytest.approx([3, 2.5, 2], abs=1e-5)
    day = study.tables["mean_days"].query("penetration == 1")["load_mw"]
    # Each refill is spread evenly over the hours that it has.
    by_hand = [1 + 0.5 / 12] * 12 + [2] + [1.25] * 4 + [0.5] * 2 + [1.1] * 5
    assert day.to_numpy() == pytest.approx(by_hand, abs=1e-4)
    assert study.table["steepest_ramp_mw_per_h"].iloc[-1] == pytest.approx(1 - 0.5 / 12, abs=1e-4)
    study.plot(tmp_path / "impact.png")


def test_summer_is_kept_apart():
    load = {"power": np.repeat([1.0, 2.0], 24)}
    case = ideal_case(2, start="2025-05-31", load=load, tariff={"energy": {"price": 1}})
    days = studies.system_impact(case, penetration=0).tables["mean_days"]
    assert days.groupby("season")["load_mw"].mean().to_dict() == {
        "June to September": 2,
        "October to May": 1,
    }


def test_refusals():
    with pytest.raises(decomp.InputError, match="no tariff"):
        studies.bill(ideal_case(energy={"price": 1}))
    with pytest.raises(decomp.InputError, match=r"penetration: .* write 0\.5"):
        studies.system_impact(example(), penetration=["50"])
    with pytest.raises(decomp.InputError, match="What storage adds has no measure"):
        studies.bill(example(connection={"import_mw": 2.5}))


@needs_data
def test_the_hotel():
    summary = studies.bill(hotel("incentives", connection={"export_mw": 0})).summary
    assert (summary["bill_without_usd"], summary["bill_with_usd"]) == (329_492.35, 311_126.77)
