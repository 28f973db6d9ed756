"""URDB records are billed as NREL's PySAM bills them."""

import copy

import numpy as np
import pytest

import decomp
from tests.storage.tariffs.records import PUBLIC, hotel, needs_data, random_record, record, solar_mw
from tests.storage.tariffs.test_urdb import EVENING, FLOW, HOUR, MONTH, monthly, plain, year

tools = pytest.importorskip("PySAM.UtilityRateTools")
utility_rate = pytest.importorskip("PySAM.Utilityrate5")


def pysam(fields, load_mw, generation_mw, **inputs):
    model = utility_rate.default("PVWattsCommercial")
    # Its converter fails on a ratchet with no demand charge, so it is given a free one.
    free = {"flatdemandstructure": [[{"rate": 0}]], "flatdemandmonths": [0] * 12}
    rates = tools.URDBv8_to_ElectricityRates(free | copy.deepcopy(fields))
    # It takes only the newer name for the fixed charge.
    rates.setdefault("ur_monthly_fixed_charge", fields.get("fixedmonthlycharge", 0))
    if share := fields.get("lookbackpercent"):
        # It also gives every month the same share, and leaves out a month's own peak.
        months = fields.get("lookbackmonths", [True] * 12)
        rates["ur_billing_demand_lookback_percentages"] = [[100 * share * on, 1] for on in months]
        rates["ur_billing_demand_lookback_period"] = fields.get("lookbackrange", 11)
        rates["ur_yearzero_usage_peaks"] = [0] * 12
    model.ElectricityRates.assign(rates | {"ur_nm_yearend_sell_rate": 0} | inputs)
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0})
    model.Lifetime.system_use_lifetime_output = 0
    model.SystemOutput.assign({"gen": (1000 * generation_mw).tolist(), "degradation": [0]})
    model.Load.load = (1000 * load_mw).tolist()
    model.execute()
    return model.Outputs.export()


def pysam_bills(fields, *flows):
    return np.array(pysam(fields, *flows)["year1_monthly_utility_bill_w_sys"])


def home(seed):
    """Its load and its solar, in MW. Some months have a surplus."""
    random = np.random.default_rng(seed)
    sun = np.maximum(np.sin(np.pi * (HOUR - 6) / 12), 0) * random.uniform(0, 6, 12)[MONTH]
    return random.uniform(0, 1, 8760) * random.uniform(1, 3, 12)[MONTH] / 1000, sun / 1000


@pytest.mark.parametrize("seed", range(20))
def test_net_metering(seed):
    fields, (load, sun) = random_record(seed, "Net Metering"), home(seed)
    ours = monthly(year(urdb={"record": fields}), load - sun)
    assert ours == pytest.approx(pysam_bills(fields, load, sun), abs=1e-6)


@pytest.mark.parametrize("seed", range(20, 40))
def test_net_billing(seed):
    fields, (load, sun) = random_record(seed, "Net Billing Instantaneous"), home(seed)
    ours, theirs = (
        monthly(year(urdb={"record": fields}), load - sun),
        pysam_bills(fields, load, sun),
    )
    # SAM pays out a credit that passes all charges, and then bills the whole minimum.
    assert ours == pytest.approx(np.maximum(theirs, fields.get("mincharge", -np.inf)), abs=1e-6)


@pytest.mark.parametrize("seed", range(40, 50))
def test_hourly_net_billing_by_the_year(seed):
    """SAM takes each credit a month later."""
    fields, (load, sun) = random_record(seed, "Net Billing Hourly"), home(seed)
    fields.pop("mincharge", None)
    ours = monthly(year(urdb={"record": fields}), load - sun)
    assert ours.sum() == pytest.approx(pysam_bills(fields, load, sun).sum(), abs=1e-6)


@pytest.mark.parametrize("seed", range(50, 60))
def test_buy_all_sell_all_as_two_meters(seed):
    fields, (load, sun) = random_record(seed, "Buy All Sell All"), home(seed)
    seller = {name: value for name, value in fields.items() if name.startswith("energy")}
    ours = monthly(year(urdb={"record": fields}), load) + monthly(
        year(urdb={"record": seller}), -sun
    )
    assert ours == pytest.approx(pysam_bills(fields, load, sun), abs=1e-6)


@pytest.mark.parametrize("dgrules", ["Net Metering", "Net Billing Instantaneous"])
def test_a_batterys_saving(dgrules):
    rates = [{"rate": 0.1, "sell": 0.03}], [{"rate": 0.3, "sell": 0.03}]
    fields, (load, sun) = (
        plain(*rates, schedule=[[*day] for day in EVENING], dgrules=dgrules),
        home(0),
    )
    fields["energyweekendschedule"] = [[0] * 24 for _ in range(12)]
    unit = {"name": "a", "power_mw": 0.002, "energy_mwh": 0.005}
    case = year(urdb={"record": fields}).replace(
        storage=[unit | {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}],
        load={"power": load},
        generator={"available": sun, "curtailable": False},
    )
    result = decomp.solve(case, backend="serial")
    flow = -result.dataset["meter_mw"].to_numpy().ravel()
    without, with_ = (pysam_bills(fields, load, load - n).sum() for n in (load - sun, flow))
    assert -result.dataset.attrs["profit_without_storage"] == pytest.approx(without, abs=0.005)
    assert -result.objective == pytest.approx(with_, abs=0.005)
    assert (result.status, with_ < without) == ("optimal", True)


def assert_same_charges(case, flow):
    """Each month's, but the fixed ones by the year: PySAM spreads a daily charge evenly."""
    fields = copy.deepcopy(case.tariffs["tariff"].urdb.record)
    # It wants the same tiers in all periods, so a period with one price repeats it in each.
    for periods in (fields.get(f"{kind}ratestructure", []) for kind in ("energy", "demand")):
        longest = max(periods, key=len, default=[])
        for own in (each for each in periods if len(each) == 1):
            own[:] = [own[0] | {"max": tier.get("max", 1e38)} for tier in longest]
    found = pysam(fields, np.maximum(flow, 0), np.maximum(-flow, 0), ur_metering_option=2)
    bills, fixed = (
        np.array(found[f"year1_monthly_{k}"]) for k in ("utility_bill_w_sys", "fixed_with_system")
    )
    ours = case.billings["tariff"].fixed
    assert monthly(case, flow) - ours == pytest.approx(bills - fixed, abs=0.005)
    assert ours.sum() == pytest.approx(fixed.sum(), abs=0.005)
    return bills.sum()


def test_the_synthetic_record():
    assert_same_charges(year(urdb={"record": record()}), FLOW)


@needs_data
@pytest.mark.parametrize("name", PUBLIC)
@pytest.mark.parametrize("rating_mw", [0, 0.6])
def test_the_public_records(name, rating_mw):
    case = hotel(name, generator={"available": solar_mw(rating_mw)})
    result = decomp.solve(case, backend="serial")
    idle = case.series("load.power") - case.series("generator.available")
    for flow in (idle, -result.dataset["meter_mw"].to_numpy().ravel()):
        bill = assert_same_charges(case, flow)
        print(name, rating_mw, result.status, result.gap, round(bill, 2))
    assert -result.objective == pytest.approx(bill, abs=0.005)
