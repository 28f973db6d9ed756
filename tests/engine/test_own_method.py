"""What a user's method gets for free, and what it cannot do."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

import decomp
from decomp.storage.case.example import write_example
from tests.chain.reservoir import noisy
from tests.engine.checks import assert_brackets, assert_feasible, solve
from tests.reference import solve_literal
from tests.studies.handmade import ideal_case

EXAMPLE = Path(__file__).parents[2] / "examples" / "own_method.py"
BUNDLE = f"{EXAMPLE}:Bundle"
# The unit takes two days to fill, so many values of the links are out of reach.
CASE = ideal_case(
    4,
    {"energy_mwh": 48, "charge_efficiency": 0.9, "initial_soc": 0.1},
    energy={"price": np.random.default_rng(0).uniform(0, 30, (2, 96)) + np.arange(96) / 3},
    capacity={"price": 20, "hours": [18]},
)


@pytest.fixture(scope="module")
def optimum():
    return solve_literal(CASE)


class Lagrangian(decomp.Method):
    """It never fixes the links."""

    def start(self, search):
        self.prices, self.count = np.zeros(len(search.links.link)), 0
        return self

    def iterate(self, search):
        self.count += 1
        self.prices += 600 / self.count * search.links.balanced(search.price(self.prices).links)
        return self


class Stubborn(decomp.Method):
    """It asks only for links that are out of reach."""

    def iterate(self, search):
        search.fix(np.arange(len(search.links)) % 2)
        return self


class Vandal(decomp.Method):
    """It asks at random, and then overwrites every array that it has seen."""

    def iterate(self, search):
        links, rng = search.links, np.random.default_rng(len(vars(self)))
        setattr(self, f"mark{len(vars(self))}", 0)
        point = search.project(rng.uniform(-0.1, 0.4, len(links)))
        passes = [search.price(rng.normal(0, 1e3, len(links.link)), point, 50), search.fix(point)]
        arrays = [each for made in passes for each in (made.values, made.links, made.slopes)]
        for each in (point, links.guess, links.weights, links.range, search.candidate, *arrays):
            if each is not None:
                each[:] = 0.123
        return self


def test_the_example_is_short_and_proves_the_optimum(optimum):
    assert len(EXAMPLE.read_text().splitlines()) <= 80
    result = solve(CASE, BUNDLE, max_iterations=60)
    assert (result.status, result.passes) == ("optimal", {"bundle": result.iterations})
    assert_brackets(result, optimum)
    assert_feasible(CASE, result)


@pytest.mark.parametrize("method", [Lagrangian(), Stubborn(), Vandal()])
@pytest.mark.parametrize("passes", [1, 6])
def test_any_method_gets_a_schedule_and_a_true_bound(method, passes, optimum):
    result = solve(CASE, method, max_iterations=passes)
    assert (result.status, result.iterations) == ("iteration_limit", passes)
    assert np.isfinite(result.gap)
    assert_brackets(result, optimum)
    assert_feasible(CASE, result)
    assert not vars(method)


def test_a_method_with_no_end_has_a_limit_and_a_schedule_on_the_way():
    method = Lagrangian()
    method.max_iterations = 25
    profits = solve(CASE, method, gap=0).dataset["history_profit"].values
    assert (len(profits), np.isfinite(profits).argmax()) == (25, 20)


def test_a_limit_may_be_met_while_a_method_starts():
    class Eager(Lagrangian):
        def start(self, search):
            search.fix(search.links.guess)
            return super().start(search)

    assert solve(CASE, Eager(), time_limit=1e-9).status == "time_limit"
    assert solve(CASE, Eager(), max_iterations=2).iterations == 2


def test_a_resumed_run_goes_on_as_if_it_had_not_stopped(tmp_path):
    whole = solve(CASE, BUNDLE, max_iterations=7).dataset
    solve(CASE, BUNDLE, max_iterations=4, checkpoint=tmp_path)
    resumed = solve(CASE, BUNDLE, max_iterations=7, checkpoint=tmp_path, resume=True).dataset
    np.testing.assert_allclose(resumed["history_bound"], whole["history_bound"], rtol=1e-4)
    with pytest.raises(decomp.InputError, match="of --method bundle"):
        solve(CASE, "admm", checkpoint=tmp_path, resume=True)


def test_state_that_a_checkpoint_cannot_keep_is_refused(tmp_path):
    method = Lagrangian()
    method.seen = {1: 2}
    with pytest.raises(decomp.InputError, match="cannot keep seen, of the type dict with other"):
        solve(CASE, method, checkpoint=tmp_path)


class Local:
    """Solves its block with another solver, and counts how often it was asked."""

    def __init__(self, program, copies):
        self.program, self.copies, self.calls = program, copies, 0

    def value(self, links):
        p, self.calls = self.program, self.calls + 1
        p.lower[: self.copies] = p.upper[: self.copies] = links
        rows = np.vstack([p.A.toarray(), -p.A.toarray()])
        limits = np.append(p.row_upper, -p.row_lower)
        finite = np.isfinite(limits)
        found = linprog(-p.c, rows[finite], limits[finite], bounds=np.c_[p.lower, p.upper])
        return p.constant - found.fun, self.calls


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["serial", "ray"])
def test_an_object_of_its_own_stays_beside_each_block(backend, optimum):
    class Asking(decomp.Method):
        def iterate(self, search):
            links = search.links
            own = [links.guess[links.link[links.block == b]] for b in range(len(links.weights))]
            search.call(Local, "value", own)
            values, calls = np.transpose(search.call(Local, "value", own))
            np.testing.assert_allclose(values, search.fix(links.guess).values, atol=1e-5)
            assert (calls == 2).all()
            return decomp.Benders()

    result = decomp.solve(CASE, method=Asking(), backend=backend, workers=1 + (backend == "ray"))
    assert (result.status, result.method) == ("optimal", "asking")
    assert result.passes == {"asking": 1, "benders": result.iterations - 1}
    assert result.message.startswith("asking handed over: the run made 1 pass of asking and ")
    assert_brackets(result, optimum)


@pytest.mark.parametrize(
    ("iterate", "message"),
    [
        (lambda self, search: search.fix([0.5]), r"point has the shape \(1,\)"),
        (lambda self, search: search.fix(np.nan), "NaN"),
        (lambda self, search: search.price(search.links.guess), "for each copy"),
        (lambda self, search: search.price(0, rho=-1), "rho is negative"),
        (lambda self, search: search.price(0, blocks=[99]), "blocks must be"),
        (lambda self, search: search.recover(search.fix(0.1), 1), "needs links.together"),
        (lambda self, search: search.fix(0.1), "End it with `return self`"),
        (lambda self, search: 1 / 0, r"mine failed.*test_own_method.py, line \d+: ZeroDivision"),
    ],
)
def test_a_slip_is_named(iterate, message):
    with pytest.raises(decomp.DecompError, match=message):
        solve(CASE, type("Mine", (decomp.Method,), {"iterate": iterate})())


@pytest.mark.parametrize(
    ("subject", "method", "message"),
    [
        (CASE, Lagrangian, "not an instance of decomp.Method"),
        (CASE, "nowhere.py:Mine", "no such file"),
        (CASE, str(EXAMPLE), "give a file and a name"),
        (CASE, f"{EXAMPLE}:Bundel", "Did you mean 'Bundle'"),
        (noisy(), Lagrangian(), "lagrangian cannot solve a chain with noise"),
    ],
)
def test_refusals(subject, method, message):
    with pytest.raises(decomp.InputError, match=message):
        solve(subject, method)


def test_a_method_that_is_handed_over_to_is_started(optimum):
    class Brief(decomp.Method):
        def iterate(self, search):
            search.fix(search.links.guess)
            return decomp.LinearSensitivities()

    result = solve(CASE, Brief())
    assert (result.status, list(result.passes)[:2]) == ("optimal", ["brief", "ls"])
    assert_brackets(result, optimum)


def test_two_slips_that_are_no_errors_are_named(capsys):
    class Once(decomp.Method):
        def iterate(self, search):
            search.fix(search.links.guess * search.links.range)

    assert "once stopped the run, by returning None" in solve(CASE, Once()).message
    assert capsys.readouterr().err.count("far outside 0..1") == 1


def test_an_instance_is_its_name_with_keywords():
    named, given = solve(CASE, "admm", rho=5), solve(CASE, decomp.Admm(rho=5))
    assert named.dataset["history_bound"].equals(given.dataset["history_bound"])
    with pytest.raises(decomp.InputError, match="rho = 0 is out of range"):
        decomp.Admm(rho=0)


def test_compare_tells_instances_apart_and_shows_a_hand_over():
    methods = [decomp.LinearSensitivities(step=step, min_step=0.9) for step in (0.1, 0.3)]
    study = decomp.compare(CASE, methods=[*methods, BUNDLE], backend="serial", handover=True)
    table, history = study.table, study.tables["history"]
    assert table["method"].tolist() == ["ls (step=0.1)", "ls (step=0.3)", "bundle"]
    assert table["finished_by"].tolist() == ["benders", "benders", "bundle"]
    own = history[history["rule"] != "benders"].groupby("method", sort=False).size()
    assert table["own_passes"].tolist() == own.tolist()


def test_the_commands_take_a_file_and_credit_each_pass(command, tmp_path):
    case = write_example(tmp_path, days=4, scenarios=1, units=1)
    assert command("solve", case, "--method", BUNDLE, "--json").json["method"] == "bundle"
    rows = command("compare", case, "--methods", f"{BUNDLE},direct", "--json").json["tables"]
    assert [row["status"] for row in rows["methods"]] == ["optimal", "optimal"]

    early = "solve", case, "--method", "ls", "--min-step", "0.9"
    ran = command(*early, "--json")
    logged = [line.split()[1] for line in ran.err.splitlines() if line[:5].strip().isdigit()]
    assert ran.json["passes"] == {name: logged.count(name) for name in ("ls", "benders")}
    assert "of benders" in ran.json["message"]
    assert " of benders in " in command(*early).out
    assert list(command(*early, "--no-handover", "--json").json["passes"]) == ["ls"]
