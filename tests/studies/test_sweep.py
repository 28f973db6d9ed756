"""Every combination of some values, in one frame."""

from itertools import count

import numpy as np
import pandas as pd
import pytest

import decomp
from decomp import InputError
from tests.results.cases import evenings
from tests.storage.case.tables import write_csv

CASE = """
horizon = { start = 2018-02-01, days = 1 }
energy = { price = { file = "prices.csv", column = "energy" } }
[[storage]]
name = "north"
power_mw = 1
energy_mwh = 1
charge_efficiency = 1
discharge_efficiency = 1
initial_soc = 0
"""


@pytest.mark.slow
@pytest.mark.parametrize("where", [{"backend": "serial"}, {"backend": "ray", "workers": 2}])
def test_each_row_is_the_optimum_of_its_variant(where):
    vary = {"storage.north.power_mw": np.array([0.5, 1]), "storage.wear_cost": [0, 30]}
    frame = decomp.sweep(evenings(), vary, gap=1e-8, **where)
    assert frame[list(vary)].to_numpy().tolist() == [[0.5, 0], [0.5, 30], [1, 0], [1, 30]]
    # With a wear of 60 a cycle, only the first day's spreads of 102 and 202 pay.
    free, worn = 0.75 * 176 + 0.25 * 244, 0.75 * 42 + 0.25 * 142
    assert list(frame["profit_usd"]) == pytest.approx([free / 2, worn / 2, free, worn], abs=1e-3)
    assert list(frame["wear_usd"]) == pytest.approx([0, -30, 0, -60], abs=1e-3)


def test_an_infeasible_variant_has_a_row_with_no_money():
    case = evenings().replace({"storage.final_soc": 1})
    frame = decomp.sweep(case, {"storage.power_mw": [0.001, 1]}, backend="serial")
    assert list(frame["status"]) == ["infeasible", "optimal"]
    assert frame.filter(like="_usd").isna().all(axis=1).tolist() == [True, False]
    assert frame["message"][0]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"storage.energy_mwh": [1, -2]}, "With storage.energy_mwh = -2: "),
        ({"model.losses": "net"}, "give a list of values"),
        ({"energy.impact": count()}, "limited to 10,000 combinations"),
        ({}, "give keys and their values"),
    ],
)
def test_bad_values_are_refused(vary, message):
    with pytest.raises(InputError, match=message):
        decomp.sweep(evenings(), vary)


def test_the_command(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_csv(tmp_path / "prices.csv", energy=np.tile([10] * 23 + [50], 2))
    (tmp_path / "case.toml").write_text(CASE)
    vary = ["--vary", "energy.price.scale=1, 2", "--vary", "storage.name==1+1,south"]
    ran = command("sweep", "case.toml", *vary, "--out", "sweep.csv", "--json")
    assert ran.code == 0
    assert [row["profit_usd"] for row in ran.json["rows"]] == pytest.approx([40, 40, 80, 80], 1e-3)
    assert list(pd.read_csv("sweep.csv")["storage.name"]) == ["'=1+1", "south"] * 2
    assert "energy.price.scale" in command("sweep", "case.toml", *vary[:2]).out
    for words in (["--vary", "energy.impact"], [*vary, *vary], [*vary, "--out", "prices.csv"]):
        assert command("sweep", "case.toml", *words).code == 2
