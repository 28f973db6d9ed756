"""One nested value changed in one call."""

import re

import numpy as np
import pytest

import decomp
from decomp import Case, InputError
from tests.results.cases import UNIT, evenings
from tests.storage.case.tables import write_csv

FILE = """
[horizon]
start = 2018-02-01
days = 1
[energy]
price = {{ file = "prices.csv", column = "{column}", scale = {scale} }}
[[reserve]]
name = "fast"
price = {fast}
[[storage]]
name = "a.b"
power_mw = {power}
energy_mwh = {energy}
initial_soc = {initial}
charge_efficiency = 1
discharge_efficiency = 1
[[storage]]
name = "0"
power_mw = 1
energy_mwh = {energy}
charge_efficiency = 1
discharge_efficiency = 1
{more}
"""
AS_WRITTEN = {"column": "low", "scale": 1, "fast": 2, "power": 1, "energy": 2, "initial": 0.5}


@pytest.fixture
def written(tmp_path):
    write_csv(tmp_path / "prices.csv", low=np.arange(48.0), high=np.arange(48.0) + 50)

    def load(**edits):
        (tmp_path / "case.toml").write_text(FILE.format(**AS_WRITTEN | {"more": ""} | edits))
        return decomp.load_case(tmp_path)

    return load


@pytest.mark.parametrize(
    ("values", "edits"),
    [
        ({"storage.energy_mwh": 6}, {"energy": 6}),
        ({"storage.a.b.power_mw": 3}, {"power": 3}),
        ({"storage.a.b.initial_soc": 0.2}, {"initial": 0.2}),
        ({"storage.0.wear_cost": 9}, {"more": "wear_cost = 9"}),  # a name goes before a number
        ({"storage.1.wear_cost": 9}, {"more": "wear_cost = 9"}),
        ({"reserve.fast.price": 7}, {"fast": 7}),
        ({"energy.price.column": "high", "energy.price.scale": 2}, {"column": "high", "scale": 2}),
        (
            {"regulation.price": 5, "regulation.signal": 0},
            {"more": "[regulation]\nprice=5\nsignal=0"},
        ),
        (
            {"storage.1.site.max_mw": 0.5, "storage.1.site.penalty": 3},
            {"more": "site = { max_mw = 0.5, penalty = 3 }"},
        ),
    ],
)
def test_a_change_gives_the_case_that_editing_the_file_would(written, values, edits):
    case = written()
    before = case.fingerprint
    assert case.replace(values).fingerprint == written(**edits).fingerprint != before
    assert case.replace({}).fingerprint == before


def test_a_technology_brings_its_own_figures_unless_they_are_given(written):
    home = written().replace({"storage.charge_efficiency": 0.8, "storage.technology": "home"})
    unit = home.replace({"storage.energy_mwh": 30}).storage[0]
    assert (unit.charge_efficiency, unit.discharge_efficiency, unit.min_energy_mwh) == (
        0.8,
        0.95,
        3,
    )


def test_an_assignment_points_to_replace():
    with pytest.raises(InputError, match=r"energy_mwh: a case never changes.*case\.replace"):
        evenings().storage[0].energy_mwh = 3


def test_a_table_s_repr_leaves_its_data_out():
    assert "array" not in repr(evenings().energy)


def test_a_series_from_memory_is_scaled_from_its_first_values():
    horizon = {"start": "2018-02-01", "days": 1}
    case = Case(horizon=horizon, energy={"price": np.arange(24.0)}, storage=[UNIT])
    thrice = case.replace({"energy.price.scale": 2}).replace({"energy.price.scale": 3})
    assert thrice.series("energy.price") == pytest.approx(3 * np.arange(24))
    with pytest.raises(InputError, match="only its scale can change"):
        case.replace({"energy.price.column": "x"})


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"storge.energy_mwh": 1}, "Did you mean 'storage'"),
        ({"storage.energy_mw": 1}, "Did you mean 'energy_mwh'"),
        ({"storage.a.c.energy_mwh": 1}, "none named 'a'"),
        ({"storage.energy_mwh": -1}, "storage.0.energy_mwh"),
        ({"energy.price.scal": 2}, "Did you mean 'scale'"),
        ({"energy.price.scale": "x"}, "energy.price.scale: 'x' cannot be used"),
        ({"reserve.price.scale": 2}, "has no key 'scale'"),
        ("storage.energy_mwh", "Give the changes as a dict"),
    ],
)
def test_a_slip_is_named(written, values, message):
    with pytest.raises(InputError, match=re.escape(message)):
        written().replace(values)
