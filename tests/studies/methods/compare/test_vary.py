"""A method's parameters, a case's keys, its units and the workers, varied in one table."""

from dataclasses import dataclass

import pandas as pd
import pytest

import decomp
from decomp.engine import size
from tests.studies.methods.compare.scripted import Late, Tired, rising

CASE = rising()


def lines(axes):
    return [line for line in axes.lines if len(line.get_xdata())]


def test_a_hand_over_must_be_asked_for_and_is_marked():
    kept = decomp.compare(CASE, methods=Tired()).table
    assert kept[["status", "passes", "finished_by"]].values.tolist() == [["stalled", 1, "tired"]]
    study = decomp.compare(CASE, methods=[Tired(), Late()], handover=True)
    marks = study.table[["status", "handed_over", "own_passes", "finished_by"]].values.tolist()
    assert marks == [["optimal", True, 1, "benders"], ["optimal", False, 2, "late"]]
    figure = study.plot()
    legend = [text.get_text() for text in figure.legends[0].texts]
    assert legend == ["tired, then benders", "late", "hand-over"]
    (mark,) = [line for line in figure.axes[1].lines if line.get_gid() == "hand-over"]
    assert list(mark.get_xdata()) == [1]


def test_a_parameter_goes_to_the_methods_that_have_it_and_a_failure_is_one_row(unmeasured):
    study = decomp.compare(CASE, methods=["direct", Late()], vary={"scale": [3, 0, 5]})
    rows = study.to_dict()["tables"]["methods"]
    assert [(row["method"], row["scale"], row["status"], row["passes"]) for row in rows] == [
        ("direct", None, "optimal", 1),
        ("late", 3, "optimal", 3),
        ("late", 0, "failed", None),
        ("late", 5, "optimal", 5),
    ]
    assert study.notes[0].startswith("late (scale=0): The method late failed.")
    assert study.tables["history"].groupby("scale").size().to_dict() == {3: 3, 5: 5}
    by_pass, by_time = study.plot().axes
    assert list(lines(by_pass)[-1].get_xdata()) == [1, 2, 3, 4, 5]
    assert list(lines(by_time)[-1].get_xdata()) == list(study.tables["history"]["seconds"][-5:])


def test_the_kernel_is_loaded_before_any_run_if_only_a_later_one_needs_it(unmeasured, monkeypatch):
    pytest.importorskip("numba")
    from decomp.engine.solvers.kernel import loops

    events, solve = [], loops.solve

    def noting(structure, arrays, tolerance):
        events.append(arrays[0].itemsize // 8)  # lanes
        solve(structure, arrays, tolerance)

    class Noted(Late):
        def start(self, search):
            events.append("run")
            return super().start(search)

    monkeypatch.setattr(loops, "solve", noting)
    decomp.compare({"small": rising(2), "large": rising(8)}, methods=Noted())
    assert set(events) == {"run"}
    events.clear()
    monkeypatch.setattr(size, "KERNEL_VARIABLES", (500, 500))
    decomp.compare({"small": rising(2), "large": rising(8)}, methods=Noted())
    assert events[:5] == [1, 8, "run", "run", "run"]  # the warm-up, the small case, the large one
    assert events[5] in (1, 8)


@dataclass
class Derived(Late):
    ratio: int = 1  # also a column of the profiles

    def __post_init__(self):
        self.scale, self.power = 2 * self.ratio, 0


class Bare(Late):
    scale, power, __init__ = 2, 0, decomp.Method.__init__


def test_own_methods_of_every_style(unmeasured):
    limited = Late()
    limited.max_iterations = 3
    methods = [Derived(), Bare(), limited]
    table = decomp.compare(CASE, methods=methods, vary={"ratio": [3], "scale": [5]}).table
    assert (table["passes"].tolist(), table["method.ratio"][0]) == ([6, 5, 3], 3)
    assert (Bare.scale, limited.scale) == (2, 2)


def test_growth_is_fitted_to_the_runs_that_reached_the_gap(unmeasured):
    """Each unit has one link, so the passes are 2 * units**2. The limit stops the last run."""
    vary = {"units": [2, 1, 3]}
    study = decomp.compare(CASE, methods=Late(power=2), vary=vary, max_iterations=10)
    assert study.table["passes"].tolist() == [8, 2, 10]
    assert study.table["profit"].tolist()[:2] == pytest.approx([10, 5])
    (fit,) = study.tables["growth"].to_dict("records")
    assert (fit["against"], fit["runs"], fit["passes_exponent"]) == ("units", 2, 2)
    passes = study.plot().axes[0]
    assert (passes.get_xscale(), passes.get_yscale()) == ("log", "log")
    assert [line.get_xydata().tolist() for line in lines(passes)] == [[[1, 2], [2, 8]], [[3, 10]]]


def test_only_a_key_that_sets_the_size_has_a_growth(unmeasured):
    vary = {"horizon.days": [2, 3], "storage.energy_mwh": [1, 2]}
    study = decomp.compare(rising(3), methods="direct", vary=vary)
    assert study.table["profit"].tolist() == pytest.approx([5, 10, 10, 20])
    growth = study.tables["growth"]
    assert growth[["storage.energy_mwh", "against"]].values.tolist() == [
        [1, "horizon.days"],
        [2, "horizon.days"],
    ]


class Heavy(Late):
    def __init__(self, megabytes=0):
        super().__init__()
        self.megabytes = megabytes

    def start(self, search):
        self.held = [bytes([1]) * 10_000 for _ in range(100 * self.megabytes)]
        self.itself = self  # only the collector of cycles frees it
        return super().start(search)


@pytest.mark.slow
def test_memory_is_each_runs_own_whatever_ran_before():
    table = decomp.compare(CASE, methods=Heavy(), vary={"megabytes": [200, 100, 0]}).table
    assert table["memory_gb"].tolist() == pytest.approx([0.2, 0.1, 0], abs=0.02)


@pytest.mark.slow
def test_each_count_of_workers_has_its_own_pool(tmp_path):
    keywords = {"methods": "benders", "vary": {"workers": [2, 1]}, "checkpoint": tmp_path}
    study = decomp.compare(CASE, **keywords)
    two, one = study.table.to_dict("records")
    assert study.summary["backend"] in ("ray", "local")
    assert (study.summary["workers"], one["passes"]) == ([2, 1], two["passes"])
    assert (one["speed_up"], two["speed_up"]) == (1, one["seconds"] / two["seconds"])
    assert study.plot().axes[0].get_title("left") == "Speed-up"
    pd.testing.assert_frame_equal(decomp.compare(CASE, resume=True, **keywords).table, study.table)


class Forgetful(Late):
    def __init__(self, scale=2, units=1, other=0):
        super().__init__(scale)


class Strict(Late):
    def __init__(self, scale=2):
        super().__init__([2, 3][scale - 2])


@pytest.mark.parametrize(
    ("vary", "keywords", "message"),
    [
        ({"rh0": [1]}, {}, "Did you mean 'rho'"),
        ({"scenarios": [1]}, {}, "Did you mean 'scenarios.count'"),
        ({"rho": [1]}, {"methods": "ls"}, "Add one that does: admm"),
        ({"rho": [1, -1]}, {}, "rho = -1 is out of range"),
        ({"rho": [1, 1.0]}, {}, "given twice"),
        ({"rho": 1}, {}, "give a list"),
        ({"rho": range(1, 1001)}, {}, "limited to 1,000 runs, and this has 1,004"),
        ({"radius": ["wide"]}, {}, "not a number"),
        ({"published": [True]}, {"published": True}, "also set for one method"),
        ({"horizon.dys": [1]}, {}, "Did you mean 'days'"),
        ({"horizon.days": [1, 0]}, {}, "With horizon.days = 0"),
        ({"units": [1, 201]}, {}, "units: .* 200 or less"),
        ({"workers": [1, 1.5]}, {}, "not a count"),
        ({"workers": [1]}, {"workers": 1}, "also varied"),
        ({"workers": [1]}, {"backend": "serial"}, "choose ray"),
        ({"workers": [1]}, {"backend": "mpi"}, "one for each rank"),
        ({"scale": [2]}, {"methods": Forgetful()}, "Set self.units"),
        ({"units": [2]}, {"methods": Forgetful()}, "Rename it in forgetful"),
        ({"scale": [2, 9]}, {"methods": Strict()}, r"scale=9.* line \d+: IndexError"),
        ({"units": [1]}, {"case": {"a": decomp.Chain(print, 1)}}, "^a: units: a Chain"),
        (None, {"case": {}}, "under a name"),
        (None, {"case": {"a": "a.toml"}}, "^a: A str cannot"),
        (None, {"resume": True}, "no checkpoint is named"),
    ],
)
def test_refusals_come_before_any_run(vary, keywords, message, capsys):
    with pytest.raises(decomp.InputError, match=message):
        decomp.compare(**{"case": CASE} | keywords, vary=vary, progress=True)
    assert capsys.readouterr().err == ""
