"""An error says which key is at fault, and how, without its message being read."""

import pickle

import pytest

import decomp
from tests.storage.case.tables import TOML, write_csv


@pytest.fixture
def case(tmp_path):
    write_csv(tmp_path / "prices.csv", energy=range(48), node=["west"] * 48)
    (tmp_path / "case.toml").write_text(TOML, encoding="utf-8")
    return decomp.load_case(tmp_path)


@pytest.mark.parametrize(
    ("change", "key", "cause"),
    [
        ({"storage.energy_mwh": -1}, "storage.0.energy_mwh", "invalid"),
        ({"storage.energy_mwh": None}, "storage.0.energy_mwh", "missing"),
        ({"storage.connection": "north"}, "storage.0.connection", "invalid"),
        ({"horizon.days": 9}, "energy.price", "uncovered"),
        ({"energy.price.where": {"node": "east"}}, "energy.price", "rows"),
        ({"energy.price.column": "gas"}, "energy.price", "invalid"),
    ],
)
def test_an_error_carries_its_key_and_cause_even_from_a_worker(case, change, key, cause):
    with pytest.raises(decomp.InputError) as caught:
        decomp.sweep(case, {name: [value] for name, value in change.items()})
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.key, error.cause, str(error)) == (key, cause, str(caught.value))


def test_a_message_alone_makes_an_error():
    error = decomp.InputError("No.")
    assert (str(error), error.args, error.key) == ("No.", ("No.",), "")
