"""Every study gives the release's tables and figures, from the command line and from Python."""

import zipfile
from pathlib import Path

import pandas as pd
import pytest

import decomp
from decomp import studies
from tests.release.kept import ANSWERS, OPTIMA, assert_has, within
from tests.release.studies import QUESTIONS

GAP = 1e-6
COMMON_FLAGS = f"--gap {GAP} --backend serial --workers 1 --plot plot.svg --json"
COMMON_KEYWORDS = {"gap": GAP, "backend": "serial", "workers": 1, "address": None}
QUIET = ("arbitrage", "pay-for-performance")  # these have no `progress`


def line(name):
    words = name if name == "compare" else f"study {name}"
    return f"{words} {QUESTIONS[name].case} {QUESTIONS[name].flags} {COMMON_FLAGS}"


def keywords(name):
    return (
        QUESTIONS[name].keywords | COMMON_KEYWORDS | ({} if name in QUIET else {"progress": True})
    )


def assert_as_released(name, summary, tables):
    released = ANSWERS["studies"][name]
    assert_has(summary, released["summary"])
    for table, columns in released["columns"].items():
        assert_has(tables[table].columns, columns)
    assert next(iter(tables)) == next(iter(released["columns"]))
    figures = QUESTIONS[name].figures({table: tables[table] for table in released["columns"]})
    # A figure may be a sum or a difference of optima, and tables round them to the cent.
    margin = 100 * GAP * max(map(abs, released["figures"])) + 0.01
    assert figures == pytest.approx(released["figures"], abs=margin)
    if name == "finance":
        assert "xl/workbook.xml" in zipfile.ZipFile("finance.xlsx").namelist()


@pytest.mark.parametrize("name", QUESTIONS)
def test_the_command(command, name):
    ran = command(*line(name).split())
    assert (ran.code, ran.json["study"]) == (0, name)
    assert_has(ran.json, "notes")
    tables = {table: pd.DataFrame(rows) for table, rows in ran.json["tables"].items()}
    assert_as_released(name, ran.json, tables)
    assert "<svg" in Path("plot.svg").read_text()


@pytest.mark.parametrize("name", QUESTIONS)
def test_the_function(name):
    function = getattr(studies, name.replace("-", "_"))
    study = function(case=decomp.load_case(QUESTIONS[name].case), **keywords(name))
    assert isinstance(study, studies.Study)
    assert_as_released(name, study.summary, study.tables)
    assert study.table.equals(next(iter(study.tables.values())))
    assert all(isinstance(note, str) for note in study.notes)


def test_nodes_by_name_and_every_kind_of_plot():
    case = decomp.load_case("trading.toml")
    study = studies.arbitrage(case, nodes={"calm": 0.5 * case.series("energy.price")})
    own, calm = study.tables["nodes"]["profit_usd"]
    assert calm == within(2e-4, own / 2)
    assert study.to_dict()["tables"]["nodes"][1]["node"] == "calm"
    for name, mark in {"plot.png": b"\x89PNG", "plot.pdf": b"%PDF"}.items():
        study.plot(path=name)
        assert Path(name).read_bytes().startswith(mark)


def test_compare_adds_the_published_rules():
    case = decomp.load_case("reserve.toml")
    table = decomp.compare(case, methods=["ls"], published=True).table
    assert table["method"].tolist() == ["ls", "ls (published)"]
    assert table["profit"].tolist() == within(1e-4, [OPTIMA["reserve"]] * 2)


def test_finance_has_the_same_defaults():
    defaults = {"fixed_cost": 0, "cost_per_mw": 300_000, "cost_per_mwh": 250_000}
    defaults |= {"upkeep_per_mw_year": 10_000, "disposal_cost_per_mwh": 0, "wear_is_cash": False}
    defaults |= {"life_years": 15, "discount_rate": 0.08, "reinvestment_rate": 0.05}
    defaults |= {"revenue_growth": 0, "cost_growth": 0, "down_payment": 1, "finance_rate": 0.06}
    terms = studies.finance(decomp.load_case("trading.toml"), sizes=[1]).tables["terms"]
    assert terms.set_index("key")["value"][list(defaults)].to_dict() == defaults
