"""URDB records: read as the same tariff written by hand, billed by hand, and refused by field."""

import json

import numpy as np
import pytest

import decomp
from tests.storage.tariffs.records import record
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
        (record(energyratestructure=[[{"unit": "kWh/hp"}]] * 2), r"\[0\]\[0\]: unit: 'kWh/hp'"),
        (
            record(energyratestructure=[[{"max": 1}, {"max": 2, "unit": "kWh/kW"}, {}]] * 2),
            r"\[0\]\[1\]: unit: it ends in kWh/kW, and the tier before in kWh",
        ),
        (record(lookbackpercent=0.5, lookbackmonths=[6, 7]), "lookbackmonths: it has 2 entries"),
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
        (record(fixedchargeunits="$/week"), "fixedchargeunits: .* not supported"),
        (record(lookbackpercent=80), "lookbackpercent: .* write 0.8"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_a_bad_record_is_refused_by_field(tmp_path, content, message):
    path = tmp_path / "rate.json"
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    with pytest.raises(decomp.InputError, match=f"tariff.urdb: .*rate.json: .*{message}"):
        ideal_case(tariff={"urdb": {"file": path}})


HOUR = np.arange(8760) % 24
MONTH = np.repeat(np.arange(12), 24 * np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]))
ONE, SUN = np.ones(8760), 6 * ((HOUR >= 9) & (HOUR < 15))
EVENING = [[int(16 <= hour < 21) for hour in range(24)]] * 12
NET = {"dgrules": "Net Metering"}
PEAK = {"flatdemandstructure": [[{"rate": 20}]], "flatdemandmonths": [0] * 12}


def plain(*periods, schedule=([0] * 24,) * 12, **fields):
    schedules = dict.fromkeys(["energyweekdayschedule", "energyweekendschedule"], schedule)
    return {"energyratestructure": list(periods) or [[{"rate": 0.15}]]} | schedules | fields


def two_tiers(first, end, second, unit="kWh"):
    return [{"rate": first, "max": end, "unit": unit}, {"rate": second, "unit": unit}]


def site(fields, kw, start="2018-01-01", unit=None, **urdb):
    return ideal_case(
        len(kw) // 24,
        {"power_mw": 0.001, "energy_mwh": 0.001} | ({"availability": 0} if unit is None else unit),
        start,
        load={"power": np.maximum(kw, 0) / 1000},
        generator={"available": np.maximum(-kw, 0) / 1000, "curtailable": False},
        tariff={"urdb": {"record": fields} | urdb},
    )


@pytest.mark.parametrize(
    ("fields", "kw", "bill"),
    [
        (plain(**NET), ONE - SUN, 0),
        (plain(usenetmetering=True, **PEAK), ONE - SUN, 240),
        (plain(two_tiers(0.1, 500, 0.3), **NET), ONE - SUN * (abs(MONTH - 5.5) < 3), 349.2),
        (plain(two_tiers(0.3, 300, 0.4), two_tiers(0.4, 300, 0.5), schedule=EVENING), ONE, 3326.5),
        (plain(two_tiers(0.3, 10, 0.4, "kWh daily")), ONE, 3139),
        (plain(two_tiers(0.3, 200, 0.1, "kWh/kW")), 2 * ONE, 2 * (876 + 12 * 200 * 0.2)),
        (plain(two_tiers(0.3, 5, 0.1, "kWh/kW daily")), 2 * ONE, 2 * (876 + 365 * 5 * 0.2)),
        (plain(fixedchargefirstmeter=120, fixedchargeunits="$/year"), ONE, 1434),
        (plain(mincharge=10, minchargeunits="$/day"), ONE, 3650),
        (plain(demandrateunit="kVA"), ONE, 1314),
        # Of peaks of 9 kW in February and 5 kW in July, only July's is recalled.
        (
            plain([{"rate": 0}], lookbackpercent=0.8, lookbackmonths=[0] * 6 + [1] * 6, **PEAK),
            ONE + 8 * (MONTH == 1) + 4 * (MONTH == 6),
            20 * (5 * 1 + 9 + 5 + 5 * 4),
        ),
    ],
)
def test_a_years_bill_by_hand(fields, kw, bill):
    assert monthly(site(fields, kw), kw / 1000).sum() == pytest.approx(bill)


@pytest.mark.parametrize(("start", "bill"), [("2018-11-30", 1.8), ("2018-12-31", 3.6)])
def test_a_surplus_rolls_over_until_december(start, bill):
    case = site(plain(**NET), np.append((ONE - SUN)[:24], ONE[:24]), start)
    assert decomp.solve(case).objective == pytest.approx(-bill)
    assert any("What is left then earns nothing" in text for text in case.warnings) == (bill > 2)


def test_a_battery_earns_no_cash_from_a_surplus():
    """It saves the evening's 0.5 kWh, and no more though it could export 1.5 kWh more."""
    fields = plain([{"rate": 0.1}], [{"rate": 0.4}], schedule=EVENING, **NET)
    result = decomp.solve(site(fields, 0.1 * ONE[:24], unit={"energy_mwh": 0.002}))
    assert (result.status, result.objective) == ("optimal", pytest.approx(-0.24))


@pytest.mark.parametrize("method", ["direct", "benders"])
def test_a_surplus_is_not_kept_for_a_dearer_month(method, monkeypatch):
    """May's surplus of 12 kWh is spent in June, though it would be worth more in July."""
    fields = plain(
        [{"rate": 0.1}], [{"rate": 0.4}], schedule=[[0] * 24] * 6 + [[1] * 24] * 6, **NET
    )
    kw = np.concatenate([(ONE - SUN)[:24], 0.1 * ONE[:720], ONE[:24]])
    case = site(fields, kw, "2018-05-31")
    assert any("may roll over to a month in which it is worth more" in t for t in case.warnings)
    monkeypatch.setattr("decomp.engine.coordinator.passes.BRANCH_VARIABLES", 0)  # as in a year
    result = decomp.solve(case, method=method, backend="serial")
    assert result.objective == pytest.approx(-(6 + 9.6))
    assert result.status == "optimal" or (result.status, method) == ("feasible", "benders")


def test_a_record_that_does_not_say_how_exports_are_paid():
    kw = (ONE - SUN)[:24]
    assumed, chosen = site(plain(), kw), site(plain(), kw, **NET)
    assert "net billing is assumed: exports earn nothing" in assumed.warnings[0]
    assert not any("dgrules" in text for text in chosen.warnings + site(plain(), 2 * ONE).warnings)
    assert [decomp.solve(case).objective for case in (assumed, chosen)] == pytest.approx([-2.7, 0])
    assert assumed.fingerprint != chosen.fingerprint
    with pytest.raises(decomp.InputError, match=r"tariff\.urdb\.dgrules: .*Net Metering"):
        site(plain(), kw, dgrules="net")


@pytest.mark.parametrize(
    ("fields", "warning"),
    [
        (plain(dgrules="Buy All Sell All"), "at a connection of their own"),
        (
            plain([{"rate": 0.2, "sell": 0.1}], mincharge=5),
            "cannot take its bill below the minimum",
        ),
        (plain(mincharge=5, minchargeunits="$/year"), "left out: mincharge"),
        (plain(two_tiers(0.1, 200, 0.3, "kWh/kW")), "reward a higher peak"),
        (
            plain(two_tiers(0.1, 9, 0.2), two_tiers(0.1, 9, 0.3), schedule=EVENING),
            "different amounts",
        ),
    ],
)
def test_what_is_not_exact_is_said(fields, warning):
    assert any(warning in text for text in site(fields, (ONE - SUN)[:24]).warnings)
