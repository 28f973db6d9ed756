"""The form's fields, and its faults."""

import pytest

import decomp
from decomp.app.fields import TABLES, fields_of
from decomp.app.form import STUDIES
from decomp.app.words import reword
from tests.app.conftest import said
from tests.app.running import nodes, prices, table

UNIT = "storage.battery"


@pytest.mark.parametrize("kind", TABLES)
def test_every_key_has_a_field_that_reads_what_it_shows(kind):
    model = TABLES[kind]
    fields = fields_of(model)
    assert {field.path[0] for field in fields} == set(model._keys())
    assert len({(field.path[:-1], field.label) for field in fields}) == len(fields)
    for field in fields:
        if text := field.shown(field.default):
            default = list(field.default) if isinstance(field.default, tuple) else field.default
            assert field.value(text) == default


def test_every_table_can_be_added_and_says_what_it_needs(user):
    user.upload("prices.csv", prices())
    added = {key: "on" for each in user.project.form().absent.values() for key in each}
    assert user.edit(added).status_code == 200
    assert {block.kind for block in user.project.form().blocks} == {"", *TABLES} - {*STUDIES}
    assert "Choose one of your files" in user.faults()["reserve.1.price"]
    user.edit(dict.fromkeys(added, ""))
    assert list(user.case.products) == ["energy"]


def test_all_faults_show_at_once_in_the_form_s_words(user):
    user.upload("prices.csv", prices())
    user.edit({"regulation": "on", "storage.2": "on"})
    slips = {
        f"{UNIT}.energy_mwh": ("1,500", "is not a number"),
        f"{UNIT}.power_mw": ("-3", "-3 is not positive"),
        f"{UNIT}.charge_efficiency": ("1", "Type 100, or 1%"),
        "storage.2.initial_soc": ("-5", "-5% is negative"),
        "finance.discount_rate": ("0.08", "Type 8, or 0.08% if you mean that"),
        "finance.down_payment": ("800", "Keep it within 100%"),
        "regulation.deployed_up": ("60", "“Deployed up” = 60% is above 50%"),
        "horizon.days": ("60", "Not every file covers these days"),
    }
    typed = {key: text for key, (text, _) in slips.items()}
    page = user.edit(typed | {"regulation.price": "4", "do": "solve"})
    faults = user.faults()
    for key, (text, message) in slips.items():
        assert (user.shown(key), message in faults[key]) == ([text], True), faults[key]
        assert message in said(page)
    for words in ("set “Repeat” = yes", "set “File's time zone”. See “How the file is read”."):
        assert words in faults["energy.price"]
    assert (page.status_code, user.project.last_run) == (400, 0)
    with pytest.raises(decomp.InputError):
        decomp.load_case(user.project.folder)


@pytest.mark.parametrize(
    ("message", "words"),
    [
        ("set wear_is_cash = true.", "Set “Wear is cash” = yes."),
        ("Add [energy], or give it a price.", "Add Energy, or give it a price."),
        (
            "'energy_mwh' in data/min_mw.csv: give `scale`.",
            "'energy_mwh' in min_mw.csv: give “Scale”.",
        ),
        ("Lower qualified_mw.", "Lower “Limits on offers”."),
        ("It needs committed = true.", "It needs “Offered in advance” = yes."),
        (
            "nothing says which series of a case it is.",
            "Nothing says what it holds. Choose what to use it as.",
        ),
        ("finance.finance_rate has no effect", "“Interest on the loan” has no effect"),
    ],
)
def test_a_message_names_fields_and_not_keys(message, words):
    assert reword(message) == words


def test_no_price_is_made_up(user):
    user.upload("load.csv", table(load_mw=40))
    assert user.shown("energy.price", f"{UNIT}.power_mw") == ["", "1"]
    assert list(user.faults()) == ["energy.price"]


def test_every_product_of_the_files_reaches_the_case(user):
    names = ["DA price", "RT price", "Regulation price", "Spin price", "Non-spin price"]
    user.upload("market.csv", table(**dict(zip(names, [6, 5, 4, 3, 2], strict=True))))
    case = user.case
    assert [each.name for each in case.reserve] == ["spin", "non_spin"]
    assert (case.regulation.deployed_up, set(case.series("energy.price"))) == (0.1, {5})
    user.edit({"reserve.non_spin.duration_h": "2"})
    user.edit({"reserve.spin": ""})
    assert [(each.name, each.duration_h) for each in user.case.reserve] == [("non_spin", 2)]


def test_the_form_s_answers_reach_the_case(user):
    user.upload("prices.csv", prices(currency="EUR"))
    assert "Type what one dollar is in EUR" in user.faults()["usd_rate"]
    user.edit({"usd_rate": "[0.9]"})
    assert "is not a rate" in user.faults()["usd_rate"]
    user.edit({"capacity": "on", "storage.2": "on", "usd_rate": "0.9"})
    typed = {f"{UNIT}.technology": "lithium-ion", f"{UNIT}.charge_efficiency": "90%"}
    typed |= {"capacity.price": "40", "capacity.hours": "16,17 18", "storage.2.final_soc": "free"}
    user.edit(typed | {"storage.2.charge_mw": "2", "storage.2.discharge_mw": "3"})
    case = decomp.load_case(user.project.folder)
    one, two = case.storage
    assert [one.charge_efficiency, one.discharge_efficiency**2] == pytest.approx([0.9, 0.9])
    assert (one.wear_cost, case.finance.cost_per_mwh) == (42, 0.9 * 420_000)
    assert (two.name, two.charge_mw, two.discharge_mw, two.final_soc) == ("unit 2", 2, 3, "free")
    assert case.capacity.hours == (16, 17, 18)


def test_rules_supply_the_grey_defaults(user):
    user.upload("prices.csv", table(energy_price=5, regulation_price=3))
    user.edit({"rules": "germany", "usd_rate": "1"})
    check = user.project.check()
    assert (check.case.currency, check.form.entries["regulation.block_h"].grey) == ("EUR", "4")
    user.edit({"rules": "../own.toml"})
    assert "is not in the list" in user.faults()["rules"]


def test_outlooks_tax_and_contracts_reach_the_case(user):
    user.upload("prices.csv", prices())
    user.edit({"finance.outlook.energy": "1, 0.9", "finance.toll.share": "50"})
    assert "This is needed" in user.faults()["finance.toll.per_mw_year"]
    user.edit({"finance.toll.per_mw_year": "9", "finance.depreciation": "0.6, 0.4"})
    terms = user.case.finance
    assert (terms.outlook, terms.toll.share) == ({"energy": (1, 0.9)}, 0.5)
    assert terms.depreciation == (0.6, 0.4)
    user.edit({"finance.outlook.energy": "", "finance.outlook.low.energy": "0,5"})
    assert "'0,5' is not a number" in user.faults()["finance.outlook.low.energy"]
    user.edit({"finance.outlook.low.energy": "0.5"})
    assert user.case.finance.outlook == {"low": {"energy": (0.5,)}, "central": {}}


def test_both_prices_of_energy_are_guessed_at_the_chosen_node(user):
    for name in ("day-ahead prices.csv", "real-time prices.csv"):
        user.upload(name, nodes(2))
    for node, price in (("west", 7), ("east", 9)):
        user.edit({"day_ahead.price.where.node": node})
        assert set(user.case.series("energy.price")) == {price}


def test_a_slip_is_marked_once(user):
    user.upload("prices.csv", prices())
    user.edit(slips := {f"{UNIT}.power_mw": "big", "energy.price.scale": "1,5"})
    assert user.faults().keys() == slips.keys()


@pytest.mark.parametrize(
    ("key", "text", "remedy"),
    [
        ("finance.outlook.energy", "100, 90, 80", "this is a multiple. Type 1."),
        ("finance.outlook.energy", "1,0.9,0.8", "put a space after each comma"),
        ("finance.depreciation", "MACRS", "one of these: straight, macrs-5, macrs-7, macrs-15"),
    ],
)
def test_a_slip_in_a_list_gets_its_own_remedy(user, key, text, remedy):
    user.upload("prices.csv", prices())
    user.edit({key: text})
    assert remedy in user.faults()[key]
    user.edit({key: "", "finance.depreciation": "MACRS-5"})
    assert user.case.finance.depreciation == "macrs-5"


def test_a_new_table_shows_what_it_needs_first(user):
    user.upload("prices.csv", prices())
    user.edit({"regulation": "on", "tariff.1": "on"})
    assert list(user.faults()) == ["regulation.price"]
    shown = [each for each in user.project.form().block("tariff.1").entries if not each.fold]
    assert [each.new_row[1] for each in shown if each.new_row] == [
        "Energy charge",
        "Demand charge",
        "Export credit",
    ]


def add_row(user, to, **typed):
    key = user.project.form().entries[to].new_row[0]
    user.edit({key: "on"} | {f"{key}.{name}": text for name, text in typed.items()})
    return key


def test_a_tariff_s_charges_are_rows_of_fields(user):
    user.upload("prices.csv", prices())
    user.edit({"tariff.1": "on", "energy": ""})
    first = add_row(user, "tariff.1.energy")
    assert "needs one kind of price" in user.faults()[first]
    add_row(user, "tariff.1.energy", price="prices.csv")
    peak = add_row(user, "tariff.1.energy", price="90", hours="17, 24", days="weekdays")
    user.edit({first: ""})
    assert user.faults() == {f"{peak}.hours": "24 is above the limit. Give 23 or less."}
    demand = add_row(user, "tariff.1.demand", **{"ratchet.share": "80"})
    tier = add_row(user, f"{demand}.tiers", from_quantity="1", price="9000")
    assert "must start at 0" in user.faults()[f"{demand}.tiers"]
    add_row(user, f"{demand}.tiers", from_quantity="2", price="15000")
    user.edit(
        {f"{peak}.hours": "17, 18", f"{tier}.from_quantity": "0", "tariff.1.export": "import"}
    )
    case = decomp.load_case(user.project.folder)
    tariff = case.tariffs["tariff.0"]
    assert set(case.series("tariff.0.energy.0.price")) == {10, 60}
    assert (tariff.energy[1].price, tariff.energy[1].hours) == (90, (17, 18))
    assert (tariff.demand[0].tiers, tariff.export) == (((0, 9000), (2, 15_000)), "import")
    assert tariff.demand[0].ratchet.share == 0.8
    assert user.project.form().labels[f"{peak}.price"] == "tariff 1: Energy charge 2: Price"
    assert "Tariff 1: the horizon has only part of 2025-03" in said(user.open("project"))
    assert user.open("chart/prices").status_code == 200


def test_wear_by_depth_is_rows_of_fields(user):
    user.upload("prices.csv", prices())
    one = add_row(user, f"{UNIT}.depth_wear", wear_cost="-2")
    two = add_row(user, f"{UNIT}.depth_wear", from_depth="50", wear_cost="1")
    assert user.faults() == {
        f"{one}.from_depth": "This is needed. Fill it in.",
        f"{one}.wear_cost": "-2 is negative. Give zero or more.",
    }
    user.edit({f"{one}.from_depth": "0", f"{one}.wear_cost": "2"})
    assert "Give prices that rise" in user.faults()[f"{UNIT}.depth_wear"]
    user.edit({f"{two}.wear_cost": "10"})
    assert decomp.load_case(user.project.folder).storage[0].depth_wear == ((0, 2), (0.5, 10))


def test_rows_that_are_edited_in_the_case_file_reach_their_fields(user):
    user.upload("prices.csv", prices())
    user.edit({"constraint.1.max": "3"})
    rows = [add_row(user, "constraint.1.terms", variable=name) for name in ("in_mw", "out_mw")]
    user.edit({rows[0]: ""})
    file = user.project.folder / "case.toml"
    text = file.read_text().replace('"out_mw" }', '"out_mw", times = 2 }, { variable = "in_mw" }')
    file.write_text(text.replace("[[storage]]", "[[storage]]\ndepth_wear = [[0, 1], [0.3, 7]]"))
    user.open("project")
    assert user.shown(f"{rows[1]}.times") == ["2"]
    terms = user.case.resolved()["constraint"][0]["terms"]
    assert [(each["variable"], each["times"]) for each in terms] == [("out_mw", 2), ("in_mw", 1)]
    bands = user.project.form().entries[f"{UNIT}.depth_wear"].rows
    assert [[each.text for each in row.entries] for row in bands] == [["0", "1"], ["30", "7"]]


def test_conflicts_show_beside_the_other_faults_of_their_table(user):
    user.upload("prices.csv", prices())
    user.edit({"regulation": "on"})
    marked = {
        f"{UNIT}.energy_mwh": ("big", "is not a number"),
        f"{UNIT}.min_soc": ("80", "is a higher charge than “Most state of charge” = 60%"),
        f"{UNIT}.final_value": ("5", "needs “Final state of charge”"),
        f"{UNIT}.site.min_mw": ("2", "is above “Most power” = 1"),
        f"{UNIT}.site.penalty": ("-1", "is negative"),
        "regulation.price": ("", "Choose one of your files"),
        "regulation.deployed_up": ("60", "is above 50%"),
        "regulation.deployed_down": ("70", "is above 50%"),
        "regulation.block_h": ("5", "does not divide 24"),
    }
    sound = {f"{UNIT}.max_soc": "60", f"{UNIT}.site.max_mw": "1", f"{UNIT}.min_energy_mwh": "9"}
    user.edit({key: text for key, (text, _) in marked.items()} | sound)
    faults = user.faults()
    assert faults.keys() == marked.keys()
    for key, (_, message) in marked.items():
        assert message in faults[key]
    user.edit({"regulation.block_h": "five"})
    assert "'five' is not a number" in user.faults()["regulation.block_h"]


def test_no_slip_brings_a_conflict_between_numbers_that_are_sound(user):
    user.upload("prices.csv", prices())
    user.edit({"scenarios.count": "2", "risk.cvar_weight": "50", f"{UNIT}.min_energy_mwh": "1"})
    user.edit({f"{UNIT}.min_soc": "30", f"{UNIT}.max_soc": "90"})
    assert user.faults() == {}
    for key in (*user.project.choices, "scenarios.method", "horizon.start", f"{UNIT}.energy_mwh"):
        assert [at.key for at in user.project.check({key: "x"}).faults] == [key]


@pytest.mark.parametrize(
    ("technology", "upkeep", "words"),
    [("lithium-ion", 10_000, "gives no upkeep"), ("commercial", 0, "counts no separate upkeep")],
)
def test_a_technology_s_guessed_costs_say_what_they_include(user, technology, upkeep, words):
    user.upload("prices.csv", prices())
    page = said(user.edit({f"{UNIT}.technology": technology}))
    assert (user.case.finance.cost_per_mw, user.case.finance.upkeep_per_mw_year) == (0, upkeep)
    assert ("cost of energy includes that of power" in page, words in page) == (True, True)


def test_a_fault_hides_no_default_of_the_technology_or_the_rules(user):
    user.upload("prices.csv", table(energy_price=5, regulation_price=3))
    user.edit({"rules": "germany", "currency": "USD", f"{UNIT}.technology": "lithium-ion"})
    user.edit({f"{UNIT}.energy_mwh": "big", "reserve.1": "on"})
    check = user.project.check()
    keys = (f"{UNIT}.wear_cost", f"{UNIT}.charge_efficiency", "regulation.block_h")
    assert [check.form.entries[key].grey for key in keys] == ["46.667", "94.868", "4"]
    assert check.case is None


def test_a_fault_between_tables_shows_beside_a_slip_but_never_because_of_it(user):
    user.upload("prices.csv", prices())
    user.edit({"finance.cost_per_mwh": "250,000", f"{UNIT}.dc_generator": "sun"})
    assert list(user.faults()) == [f"{UNIT}.dc_generator", "finance.cost_per_mwh"]
    user.edit({f"{UNIT}.dc_generator": "", f"{UNIT}.min_energy_mwh": "9"})
    user.edit({f"{UNIT}.energy_mwh": "2oo"})  # its guess, 4, would be too small
    assert list(user.faults()) == [f"{UNIT}.energy_mwh", "finance.cost_per_mwh"]


def test_each_chart_stands_with_its_fields(user):
    user.upload("prices.csv", prices())
    assert "chart/power" not in user.open("project").text
    user.upload("load.csv", table(load_mw=2))
    markets, site = user.open("project").text.split("<h2>Site</h2>")
    assert ("chart/prices" in markets, "chart/power" in site) == (True, True)
    assert "Load: Power" in user.open("chart/power").text
