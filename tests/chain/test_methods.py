"""Every method against the same model solved whole."""

import runpy
import sys
from functools import cache

import pytest

import decomp
from decomp.storage.case.example import write_example
from examples import cycle_limit, demand_charge, hydro
from tests.chain.random_chains import random_chain
from tests.chain.whole import assert_solved, optimum
from tests.engine.checks import METHODS

example_optimum = cache(optimum)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_random_chains(seed):
    best = optimum(random_chain(seed, plain=True))
    for method in METHODS:
        assert_solved(decomp.solve(random_chain(seed), method=method, backend="serial"), best)


@pytest.mark.parametrize("method", ["ls", "admm", "benders"])
@pytest.mark.parametrize("example", [hydro, demand_charge], ids=["hydro", "demand_charge"])
def test_examples(example, method):
    result = decomp.solve(example.chain, method=method, backend="serial")
    assert_solved(result, example_optimum(example.chain))


@pytest.mark.slow
@pytest.mark.parametrize("example", [hydro, demand_charge, cycle_limit])
def test_examples_run_as_scripts(example, tmp_path, monkeypatch, capsys):
    write_example(tmp_path, days=1, scenarios=1, units=1)
    monkeypatch.setattr(sys, "argv", [example.__file__, str(tmp_path / "case.toml")])
    runpy.run_path(example.__file__, run_name="__main__")
    assert "status='optimal'" in capsys.readouterr().out


def test_compare():
    table = decomp.compare(random_chain(3), backend="serial").tables["methods"]
    assert list(table["status"]) == ["optimal"] * len(METHODS)
    best = optimum(random_chain(3, plain=True))
    assert list(table["profit"]) == pytest.approx([best] * len(METHODS), rel=1e-4)
