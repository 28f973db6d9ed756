"""A case has one currency, and all that it prints is in it."""

import json
import re
import zipfile

import pytest

import decomp
from decomp import studies
from decomp.base.money import money
from decomp.cli.summary import show_summary

UNIT = {"power_mw": 1, "energy_mwh": 2, "charge_efficiency": 0.9, "discharge_efficiency": 0.9}
PRICES = [20 + 60 * (hour > 11) for hour in range(24)]


def case(**tables):
    return decomp.Case(
        horizon={"start": "2025-01-01", "days": 1},
        storage=[{"name": "a", **UNIT}],
        **{"energy": {"price": PRICES}} | tables,
    )


def test_amounts():
    assert money(-1234.5, "EUR") == "-€1,234.50"
    assert money(12, "CHF", 0) == "CHF 12"
    assert money(-0.001, "USD") == "$0.00"


def test_it_is_a_label_and_no_part_of_the_fingerprint():
    assert (case().currency, case(currency="eur").currency) == ("USD", "EUR")
    assert case(currency="£").mean().currency == "GBP"
    assert case(currency="EUR").fingerprint == case().fingerprint
    with pytest.raises(decomp.InputError, match="currency: 'euros' is not a currency"):
        case(currency="euros")


def test_no_output_of_a_case_in_euros_shows_dollars(tmp_path, capsys):
    euros = case(currency="EUR")
    result = decomp.solve(euros, backend="serial")
    show_summary(result, {"out": None}, False)
    decomp.write_report(result, tmp_path / "page.html")
    answer = studies.finance(euros, workbook=tmp_path / "book.xlsx", backend="serial")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    texts = [
        capsys.readouterr().out,
        re.sub(r"(?s)<script(?![^>]*json).*?</script>", "", page),  # code may name a variable $
        zipfile.ZipFile(tmp_path / "book.xlsx").read("xl/styles.xml").decode(),
        " ".join(axes.get_xlabel() + axes.get_ylabel() for axes in answer.plot().axes),
    ]
    assert [("€" in text, "$" in text) for text in texts] == [(True, False)] * 4
    assert answer.to_dict()["currency"] == "EUR"
    assert result.dataset["energy_value_usd_per_mwh"].units == "EUR/MWh"
    assert "USD" not in json.dumps([each.attrs for each in result.dataset.values()])


def priced(unit, **keys):
    return {"price": {"data": PRICES, "unit": unit, **keys}}


def test_it_is_read_from_the_series():
    euros = case(energy=priced("ct/kWh"))
    assert (euros.currency, euros.series("energy.price")[0]) == ("EUR", 200)
    assert euros.replace(energy={"price": 30}).currency == "EUR"
    assert case(energy=priced("$/MWh")).currency == "USD"
    assert case(energy=priced("$/MWh"), currency="NZD").currency == "NZD"
    assert case(energy=priced("øre/kWh"), reserve=priced("NOK/MW/h")).currency == "NOK"


def test_two_currencies_are_refused_until_one_is_converted():
    with pytest.raises(decomp.InputError, match=r"reserve.price .* GBP, but energy.price .* EUR"):
        case(energy=priced("EUR/MWh"), reserve=priced("£/MW/h"))
    with pytest.raises(decomp.InputError, match="`currency` is USD"):
        case(energy=priced("EUR/MWh"), currency="USD")
    converted = case(energy=priced("EUR/MWh"), reserve=priced("£/kW/h", scale=1.25))
    assert (converted.currency, converted.series("reserve.price")[0]) == ("EUR", 25_000)


@pytest.mark.parametrize(("unit", "cause"), [("bananas", "not understood"), ("kW", "cannot give")])
def test_a_unit_must_be_a_price(unit, cause):
    with pytest.raises(decomp.InputError, match=f"energy.price: unit = .* {cause}"):
        case(energy=priced(unit))
