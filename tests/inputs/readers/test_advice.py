"""Whoever pastes in what a refusal offers first gets the right values."""

from dataclasses import replace
from datetime import UTC, date

import numpy as np
import pytest

from decomp.inputs.grid import Grid
from tests.inputs.readers.made_up import HOUR, SPRING, WINTER, counts, later, table

SUMMER = replace(WINTER, start=date(2018, 7, 1))
ERCOT = "time,Settlement Point Name,Settlement Point Type,Settlement Point Price"
DOUBTS = {
    "day first": (WINTER, "time,price", lambda t, i: f"{t:%d/%m/%Y %H:%M},{i}"),
    "month first": (WINTER, "time,price", lambda t, i: f"{t:%m/%d/%Y %H:%M},{i}"),
    "ends": (WINTER, "time,price", lambda t, i: f"{later(t, HOUR):%F %T},{i}"),
    "unmarked UTC": (WINTER, "time,price", lambda t, i: f"{t.astimezone(UTC):%F %T},{i}"),
    "even in spring": (SPRING, "time,price", lambda t, i: f"{t.astimezone(UTC):%F %T},{i}"),
    "EST in July": (SUMMER, "time (EST),price", lambda t, i: f"{t:%F %T},{i}"),
    "two times": (WINTER, "time a,time b,price", lambda t, i: f"{t:%F %T},{t + HOUR:%F %T},{i}"),
    "gap": (WINTER, "time,price", lambda t, i: f"{t:%F %T},{'' if i == 5 else i}"),
    "decimal comma": (WINTER, "time;price", lambda t, i: f"{t:%F %T};{i},000"),
    "parts of a price": (
        WINTER,
        "time,LMP_TYPE,MW",
        lambda t, i: f"{t:%F %T},MCC,-1\n{t:%F %T},LMP,{i}\n{t:%F %T},MCL,0.5",
    ),
    "hub": (WINTER, "time,node,price", lambda t, i: f"{t:%F %T},PLANT,-1\n{t:%F %T},A.HUB,{i}"),
    "auction times": (
        WINTER,
        "DATE,HOUR,GATE_CLOSURE_TIME,price",
        lambda t, i: f"{t:%F},{t.hour},2018-01-31 08:00,{i}",
    ),
}


@pytest.mark.parametrize(("grid", "header", "row"), DOUBTS.values(), ids=DOUBTS)
def test_the_first_advice_is_right(folder, grid, header, row):
    assert counts(folder.advised(table(header, row, grid), grid))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (("4,553", "12,700"), (4.553, 12.7)),
        (("987", "1,311"), (987, 1311)),
        (("987", "1.311"), (987, 1311)),
    ],
)
def test_the_likelier_decimal_mark_is_advised(folder, cells, values):
    text = table("time;price", lambda t, i: f"{t:%F %T};{cells[i % 2]}", WINTER)
    assert "decimal mark" in folder.refusal(text)
    assert folder.advised(text).values[0, :2] == pytest.approx(values)


def test_old_omie_files_have_three_digits_after_every_mark(folder):
    rows = {"": map(str, range(1, 25)), "Precio (Cent/kWh)": ["4,553"] * 24}
    rows["Demanda (MWh)"] = ["24.623"] * 24
    lines = [";".join([name, *cells]) for name, cells in rows.items()]
    text = "\n".join(["OMEL - Mercado;;02/08/2003;Precio", "", *lines])
    grid = Grid(date(2003, 8, 2), 1, "Europe/Madrid")
    assert folder.read(text, grid, column="Precio").values == pytest.approx(45.53)
    assert folder.read(text, grid, "power", column="Demanda").values == pytest.approx(24_623)


def test_an_archive_of_arrays(folder):
    np.savez(folder.path / "a.npz", price=np.arange(48), load=np.ones(48))
    assert counts(folder.advised(file="a.npz", step_s=3600))


@pytest.mark.parametrize(
    ("keys", "hint"),
    [
        ({"where": {"Settlement Point": "HB_WEST"}}, "mean 'Settlement Point Name', which holds"),
        ({"where": {"Settlement Point Type": "HB_WEST"}}, "mean 'Settlement Point Name', which"),
        ({"where": {"Settlement Point": "WEST"}}, "of: 'Settlement Point Name', 'Settlement Point"),
        ({"where": {"Settlement Point Name": "WEST"}}, "Use one of: 'HB_WEST', 'LZ_WEST'."),
        ({"where": {"Settlement Point Name": "XX_WEST"}}, "Use one of: 'HB_WEST', 'LZ_WEST'."),
        ({"column": "Settlement Point"}, "Did you mean 'Settlement Point Price'?"),
        ({"column": "Settlement Point Value"}, "Did you mean 'Settlement Point Price'?"),
        ({"column": "HB_WEST"}, 'where = { "Settlement Point Name" = "HB_WEST" }'),
    ],
)
def test_a_hint_offers_only_what_could_be_meant(folder, keys, hint):
    text = table(ERCOT, lambda t, i: f"{t:%F %T},HB_WEST,HU,{i}\n{t:%F %T},LZ_WEST,LZ,1", WINTER)
    assert hint in folder.refusal(text, **keys)
