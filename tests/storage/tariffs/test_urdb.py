"""URDB records: read as the same tariff written by hand, refused by field, and billed as PySAM."""

import copy
import json

import numpy as np
import pytest

import decomp
from tests.storage.tariffs.records import PUBLIC, hotel, needs_data, record, solar_mw
from tests.studies.handmade import ideal_case

FLOW = np.random.default_rng(0).uniform(-0.3, 0.9, 8760)


def year(**tariff):
    return ideal_case(365, start="2018-01-01", tariff=tariff)


def monthly(case, flow):
    return sum(case.billings["tariff"].items(flow, case.series).values())


def test_a_record_is_the_same_tariff_written_by_hand():
    peak = {"hours": range(12, 18), "months": range(6, 10), "days": "weekdays"}
    by_hand = year(
        energy=[{"price": 100}, {"price": 150} | peak],
        export=[{"price": 30}, {"price": 20} | peak],
        demand=[
            {"price": 2000},
            {"price": 1000, "months": range(7, 13)},
            {"tiers": [[0, 4000], [0.5, 6000]]} | peak,
        ],
        fixed=50,
    )
    read = year(urdb={"record": {"items": [record()]}})
    assert monthly(read, FLOW) == pytest.approx(monthly(by_hand, FLOW))
    assert read.warnings == ()


def test_a_ratchet_bills_an_earlier_peak_at_this_months_rate():
    flow = np.zeros(8760)
    flow[24 * 160] = 1  # on 10 June
    changes = {"energyratestructure": [[{"rate": 0}]] * 2, "demandratestructure": None}
    changes |= {"lookbackpercent": 0.5, "lookbackrange": 2, "fixedchargeunits": "$/day"}
    bills = monthly(year(urdb={"record": record(**changes)}), flow)
    assert bills[4:9] - 50 * np.array([31, 30, 31, 31, 30]) == pytest.approx(
        [0, 2000, 1500, 1500, 0]
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_is_read_once_however_it_was_saved(tmp_path, encoding):
    path = tmp_path / "rate.json"
    path.write_text(json.dumps({"a": {"b": record()}}), encoding=encoding)
    case = year(urdb={"file": path})
    path.unlink()
    assert case.replace(risk=None).fingerprint == year(urdb={"record": record()}).fingerprint
    assert case.fingerprint != year(urdb={"record": record(fixedchargefirstmeter=1)}).fingerprint


def test_what_is_left_out_is_named():
    tiers = [[{"rate": 0.1, "max": 9, "sell": 0.01}, {"rate": 0.2}], [{"rate": 0.2}]]
    changes = {"annualmincharge": 9, "demandreactivepowercharge": 0, "demandwindow": 15}
    changes |= {"coincidentratestructure": [[{"rate": 1}]], "energyratestructure": tiers}
    left, shared, window = year(urdb={"record": record(**changes)}).warnings
    assert "annualmincharge, coincidentratestructure, sell beyond the first tier." in left
    assert "energyratestructure[0] has tiers and shares a month" in shared
    assert "demandwindow is 15 minutes, but peaks are taken over 60" in window


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("rate,0.1", "not JSON"),
        ("[" * 100_000, "not JSON"),
        ({"items": []}, "no objects have an energyratestructure"),
        ([record(), record()], "2 objects have"),
        (
            record(energyratestructure=[[{"unit": "kWh daily"}]] * 2),
            r"\[0\]\[0\]: unit: 'kWh daily'",
        ),
        (
            record(energyratestructure=[[{"rate": "1"}]] * 2),
            r"\[0\]\[0\]: rate: '1' is not a number",
        ),
        (record(energyratestructure=[[{"rat": 1}]] * 2), "Did you mean 'rate'"),
        (record(energyratestructure=[[{"rate": 1}] * 2] * 2), r"\[0\]\[0\]: max: another tier"),
        (record(energyratestructure=[[], []]), r"energyratestructure\[0\]: .* not a list of 1 to"),
        (record(energyratestructure=[[{"rate": 1}]]), "weekdayschedule: it names period 1"),
        (record(energyweekendschedule=[[0] * 24] * 11), "weekendschedule: give the number"),
        (record(flatdemandstructure=[[{"rate": None}]] * 2), "rate: it is null"),
        (record(flatdemandmonths=None), "flatdemandmonths: it is missing"),
        (record(flatdemandunit="kVA"), "flatdemandunit: 'kVA' is not supported"),
        (record(fixedchargeunits="$/year"), "fixedchargeunits: .* not supported"),
        (record(lookbackpercent=80), "lookbackpercent: .* write 0.8"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_a_bad_record_is_refused_by_field(tmp_path, content, message):
    path = tmp_path / "rate.json"
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    with pytest.raises(decomp.InputError, match=f"tariff.urdb: .*rate.json: .*{message}"):
        ideal_case(tariff={"urdb": {"file": path}})


def pysam_bills(fields, flow):
    """Each month's energy and demand charges less its credit, and then the year's fixed charges."""
    tools = pytest.importorskip("PySAM.UtilityRateTools")
    model = pytest.importorskip("PySAM.Utilityrate5").default("PVWattsCommercial")
    rates = tools.URDBv8_to_ElectricityRates(copy.deepcopy(fields))
    # Its converter takes only the newer name for the fixed charge, and presumes net metering.
    rates.setdefault("ur_monthly_fixed_charge", fields.get("fixedmonthlycharge", 0))
    # It also wants the same tiers in all periods, so a period with one price repeats it in each.
    for name in ("ur_ec_tou_mat", "ur_dc_tou_mat"):
        ends = sorted({row[2] for row in rates[name]})
        rates[name] = [
            (
                period,
                k + 1,
                end,
                *next(r[3:] for r in rates[name] if r[0] == period and r[2] >= end),
            )
            for period in sorted({row[0] for row in rates[name]})
            for k, end in enumerate(ends)
        ]
    model.ElectricityRates.assign(rates | {"ur_metering_option": 2})
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0})
    model.Lifetime.system_use_lifetime_output = 0
    model.SystemOutput.assign({"gen": (1000 * np.maximum(-flow, 0)).tolist(), "degradation": [0]})
    model.Load.load = (1000 * np.maximum(flow, 0)).tolist()
    model.execute()
    fixed = np.array(model.Outputs.year1_monthly_fixed_with_system)
    return [*(model.Outputs.year1_monthly_utility_bill_w_sys - fixed), fixed.sum()]


def our_bills(case, flow):
    fixed = case.billings["tariff"].fixed
    return [*(monthly(case, flow) - fixed), fixed.sum()]


def test_pysam_agrees_on_the_synthetic_record():
    theirs = pysam_bills(record(), FLOW)
    assert our_bills(year(urdb={"record": record()}), FLOW) == pytest.approx(theirs, abs=0.005)


@needs_data
@pytest.mark.parametrize("name", PUBLIC)
@pytest.mark.parametrize("rating_mw", [0, 0.6])
def test_pysam_agrees_on_the_public_records(name, rating_mw):
    case = hotel(name, generator={"available": solar_mw(rating_mw)})
    result = decomp.solve(case, backend="serial")
    idle = case.series("load.power") - case.series("generator.available")
    for flow in (idle, -result.dataset["meter_mw"].to_numpy().ravel()):
        theirs = pysam_bills(case.tariffs["tariff"].urdb.record, flow)
        print(name, rating_mw, result.status, result.gap, round(sum(theirs), 2))
        assert our_bills(case, flow) == pytest.approx(theirs, abs=0.005)
    assert -result.objective == pytest.approx(sum(theirs), abs=0.005)
