"""Rainflow counts, fade and augmentation, and the technology library, against hand calculations."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest

from decomp import Case, InputError, studies
from decomp.storage.assets.technologies import TECHNOLOGIES
from decomp.studies.finance.cycles import count
from tests.studies.finance.test_finance import PRICES, make, run

EXAMPLE = Path(__file__).parents[3] / "examples/project.toml"


def column(study, name, table="cash_flows"):
    return study.tables[table][name].tolist()


def test_the_repeating_history_of_astm_e1049():
    depths, counts = count(np.array([-2.0, 1, -3, 5, -1, 3, -4, 4, -2]))
    assert dict(zip(depths, counts, strict=True)) == {3: 1, 4: 1, 7: 1, 9: 1}
    assert [len(each) for each in count(np.ones(5))] == [0, 0]


def test_cycles_add_up_to_half_the_distance_wherever_the_series_begins():
    levels = np.random.default_rng(0).integers(-1, 2, 500).cumsum().astype(float)
    depths, counts = count(levels)
    assert depths @ counts == abs(levels - np.roll(levels, 1)).sum() / 2
    assert np.array_equal(count(np.roll(levels, 123)), (depths, counts))


def test_fade_and_augmentation_by_hand(tmp_path):
    # 365 full cycles a year, of 730 that leave 80%, take a tenth of the rating.
    terms = {"life_years": 4, "cycle_life": 730, "augment_below": 0.85}
    study = run(make(finance=terms), workbook=tmp_path / "book.xlsx")
    assert column(study, "full_cycles_per_year", "first_year") == pytest.approx([365])
    assert column(study, "cycles_per_year", "cycles") == pytest.approx([0] * 9 + [365])
    assert column(study, "health_percent", "life") == pytest.approx([90, 80, 90, 80])
    earned = [36_500 * share for share in (0, 0.95, 0.85, 0.95, 0.85)]
    assert column(study, "energy_usd") == pytest.approx(earned, abs=0.1)
    assert column(study, "first_year_revenue_usd", "first_year") == pytest.approx(earned[1:2])
    assert column(study, "augmentation_usd") == pytest.approx([0, 0, -8_000, 0, 0], abs=0.1)
    sheet = openpyxl.load_workbook(tmp_path / "book.xlsx")["Size 1"]
    assert "Augmentation" in [cell.value for cell in sheet["A"]]
    assert len(study.plot().axes) == 3


def test_energy_that_was_never_used_can_fade_for_nothing():
    # 1 MW moves 12 MWh a day. Of 16 MWh that is a depth of 0.75, and it needs no more than 75%.
    terms = {"life_years": 3, "cycle_life": 3650, "depth_exponent": 2}
    study = run(make(finance=terms), [(1, 16)])
    assert column(study, "energy_usd") == pytest.approx([0, *[12 * 36_500] * 3], abs=0.1)
    assert 100 - column(study, "health_percent", "life")[0] == pytest.approx(2 * 0.75**2, rel=0.02)


def test_a_replacement_renews_the_cells_and_worn_out_cells_earn_nothing():
    terms = {"life_years": 6, "calendar_fade": 0.4}
    terms |= {"replacement_years": [2], "replacement_cost_per_mwh": 1}
    study = run(make(finance=terms))
    assert column(study, "health_percent", "life") == pytest.approx([60, 20, 60, 20, 0, 0])
    earned = [36_500 * share for share in (0, 0.8, 0.4, 0.8, 0.4, 0, 0)]
    assert column(study, "energy_usd") == pytest.approx(earned, abs=0.1)
    assert any("end_of_life in year 1" in note for note in study.notes)


def test_cycles_within_an_interval_are_counted_and_scenarios_weighted():
    # An offer of 1 MW swings the charge by 0.25 MWh twice an hour, unless nothing is paid for it.
    regulation = {"price": np.outer([50, 0], np.ones(48)), "min_score": 1}
    regulation["signal"] = np.tile([1.0, -1, 1, -1], (48, 1))
    scenarios = {"probabilities": [0.25, 0.75]}
    case = make(
        {"initial_soc": 0.5},
        {"cycle_life": 1e9},
        energy=None,
        regulation=regulation,
        scenarios=scenarios,
    )
    cycles = column(run(case), "cycles_per_year", "cycles")
    assert cycles == pytest.approx([0, 0, 0.25 * 2 * 8_760, *[0] * 7], abs=1e-3)


def test_keys_of_fade_that_have_no_effect_are_named():
    case = make(finance={"augment_below": 0.9, "depth_exponent": 2})
    assert [text.split()[0] for text in case.warnings] == [
        "finance.depth_exponent",
        "finance.augment_below",
    ]


def unit_of(technology, **keys):
    unit = {"name": "a", "technology": technology, "power_mw": 1, "energy_mwh": 2} | keys
    return Case(horizon={"start": "2025-01-01", "days": 1}, energy={"price": 1}, storage=[unit])


@pytest.mark.parametrize(
    ("name", "wear", "revenue", "net"),
    [
        ("pumped-hydro", 7.33, 153_600, 1.09),
        ("compressed-air", 5.42, 154_500, 1.22),
        ("sodium-sulfur", 90, 46_400, -4.04),
        ("lithium-ion", 46.67, 72_000, -2.08),
    ],
)
def test_the_library_gives_table_3_of_the_dissertation(name, wear, revenue, net):
    case, row = unit_of(name), TECHNOLOGIES[name]
    [unit] = case.storage
    assert unit.wear_cost == pytest.approx(wear, abs=0.005)
    assert unit.charge_efficiency * unit.discharge_efficiency == pytest.approx(0.9)
    fifty_years = 10 * revenue - 2 * row.cost_per_mwh * 50 / row.life_years
    assert fifty_years / 1e6 == pytest.approx(net, abs=0.01)
    assert any("flatters" in text for text in case.warnings) == (wear < 10)


def test_keys_that_are_given_win():
    [unit] = unit_of("home", discharge_efficiency=0.9).replace(finance={}).storage
    assert (unit.charge_efficiency, unit.discharge_efficiency, unit.min_energy_mwh) == (
        0.95,
        0.9,
        0.2,
    )
    assert unit_of("pumped-hydro", charge_efficiency=0.87).warnings == ()
    with pytest.raises(InputError, match="Did you mean 'lithium-ion'"):
        unit_of("Lithium Ion")
    with pytest.raises(InputError, match=r"energy_mwh .*: 'two' is not a number"):
        unit_of("home", energy_mwh="two")


def test_technologies_are_ranked_by_their_annuities():
    case = make(finance={"fixed_cost": 1e9, "discount_rate": 0.1}, energy={"price": PRICES})
    study = studies.technologies(case, gap=1e-7, backend="serial")
    eta = 0.9**0.5
    daily = 120 * eta - 20 / eta  # unless wear, on what goes in and comes out, takes more

    def yearly(capital, years):
        return capital * 0.1 / (1 - 1.1**-years)

    expected = {
        "compressed-air": 365 * daily - yearly(130_000, 40),
        "pumped-hydro": 365 * daily - yearly(220_000, 50),
        "lithium-ion": -yearly(420_000, 15),
        "sodium-sulfur": -yearly(450_000, 10),
        "generic": 36_500 - 10_000 - yearly(1_000_000, 10),
    }
    assert study.table["technology"].tolist() == list(expected)
    assert study.table["npv_per_year_usd"].tolist() == pytest.approx(
        list(expected.values()), abs=0.1
    )
    assert study.table["full_cycles_per_year"].tolist() == pytest.approx(
        [365, 365, 0, 0, 365], abs=0.01
    )
    assert study.summary["best_technology"] == "compressed-air"
    notes = " ".join(study.notes)
    for words in (
        "2020 or before",
        "flatters",
        "no upkeep for pumped-hydro, compressed-air, sodium-sulfur, lithium-ion, so",
        "compressed-air would use up its 12,000 cycles in 33",
    ):
        assert words in notes


def test_the_commands_on_the_example(command, tmp_path):
    plot = tmp_path / "plot.svg"
    ran = command("study", "technologies", EXAMPLE, "--json", "--plot", plot)
    assert len(ran.json["tables"]["technologies"]) == 5
    assert "lithium-ion" in plot.read_text()
    ran = command("study", "finance", EXAMPLE, "--power", "2", "--energy", "1,1.01")
    assert (ran.code, "at limit: most energy" in ran.out) == (0, True)
