import json

import numpy as np
import pyomo.environ as pyo
import pytest
from typer.testing import CliRunner

import decomp
from decomp.cli.app import app
from tests.studies.handmade import ideal_case

CASE = """
[horizon]
start = 2025-01-01
days = 2
[energy]
price = 10
[regulation]
price = 5
signal = 0.1
[scenarios]
count = 2
[[storage]]
name = "a"
power_mw = 1
energy_mwh = 100
charge_efficiency = 0.9
discharge_efficiency = 0.9
"""


def two_days():
    """The unit buys 0.5 MWh at 10 and sells it at 50."""
    return ideal_case(2, energy={"price": np.repeat([10.0, 50.0], 24)})


def test_every_method_brackets_the_optimum():
    study = decomp.compare(two_days(), published=True, max_iterations=60)
    table = study.table.set_index("method")
    assert list(table.index[5:]) == ["ls (published)", "admm (published)"]
    assert list(table.status[:5]) == ["optimal"] * 5
    assert list(table.profit[:5]) == pytest.approx([20] * 5, rel=1e-4)
    assert (table.profit <= 20 + 1e-6).all()
    assert (table.bound >= 20 - 1e-6).all()
    assert (table.ideal_seconds <= table.seconds).all()
    history = study.tables["history"].groupby("method")
    assert history.size().to_dict() == table.passes.to_dict()
    assert history.solves.last().to_dict() == table.block_solves.to_dict()
    assert table.block_solves["ls"] >= 2 * table.passes["ls"]


def test_a_chain_that_minimises():
    def stock(period, scenario):
        """One item is needed each period. They cost 1, then 3, and two at most can be kept."""
        m = pyo.ConcreteModel()
        m.level, m.buy = pyo.Var([0, 1], bounds=(0, 2)), pyo.Var(bounds=(0, 5))
        m.balance = pyo.Constraint(expr=m.level[1] == m.level[0] + m.buy - 1)
        m.cost = pyo.Objective(expr=(3 if period else 1) * m.buy)
        return decomp.Stage(m, start=[m.level[0]], end=[m.level[1]])

    study = decomp.compare(decomp.Chain(stock, periods=4, initial=[0.0]))
    assert list(study.table.status) == ["optimal"] * 5
    assert list(study.table.profit) == pytest.approx([3 + 3] * 5, rel=1e-4)
    assert (study.table.bound <= 6 + 1e-6).all()
    profit, gap, *_ = study.plot().axes
    best = [line.get_ydata()[-1] for line in profit.lines if line.get_linestyle() == "-"]
    assert best == pytest.approx(list(study.table.profit))
    assert not any("$" in label.get_text() for label in gap.get_yticklabels())


def test_a_method_that_is_refused_is_a_row(monkeypatch):
    monkeypatch.setattr("decomp.engine.effort.DIRECT_BYTES", 10**15)
    study = decomp.compare(two_days(), methods=["direct", "benders"])
    assert list(study.table.status) == ["failed", "optimal"]
    assert study.notes[0].startswith("direct: Solving this in one piece needs")
    assert json.loads(json.dumps(study.to_dict()))["tables"]["methods"][0]["passes"] is None
    assert decomp.compare(two_days(), methods="direct").plot().axes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["bender"]}, "Did you mean 'benders'"),
        ({"methods": []}, "none is named"),
        ({"methods": ["direct"], "published": True}, "only ls and admm"),
        ({"gap": -1}, "gap"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(decomp.InputError, match=message):
        decomp.compare(two_days(), **options)


@pytest.mark.parametrize(
    ("command", "extra", "code", "word"),
    [
        ("compare --methods benders,direct", "", 0, "optimal"),
        ("compare --methods ls --max-iterations 1", "", 3, "iteration_limit"),
        ("compare --methods ls,direct", "final_soc = 1", 4, "infeasible"),
        ("study resolution", "", 0, "every sample"),
        ("study horizon", "", 0, "separate days"),
        ("study stacking", "", 0, "energy + regulation"),
        ("study scenarios --counts 1,2 --fresh 2", "", 0, "perfect information"),
    ],
)
def test_commands(tmp_path, command, extra, code, word):
    (tmp_path / "case.toml").write_text(CASE + extra)
    arguments = [*command.split(), str(tmp_path / "case.toml")]
    printed = CliRunner().invoke(app, arguments)
    assert (printed.exit_code, word in printed.stdout) == (code, True)
    plot = tmp_path / "plot.svg"
    answer = CliRunner().invoke(app, [*arguments, "--json", "--plot", str(plot)])
    assert word in json.dumps(json.loads(answer.stdout)["tables"])
    assert "<svg" in plot.read_text()
