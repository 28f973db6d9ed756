"""A study goes on from its saved runs, and never from those of another."""

import signal
from typing import ClassVar

import pandas as pd
import pytest

import decomp
from decomp.engine import checkpoint
from tests.studies.methods.compare.scripted import Late, rising

pytestmark = pytest.mark.usefixtures("unmeasured")
CASE = rising()
OWN = """
import decomp

class Own(decomp.Method):
    def iterate(self, search):
        search.fix(search.links.guess + {})
        return self
"""


class Stopped(Late):
    stop_at: ClassVar = set()

    def start(self, search):
        if (self.scale, len(search.links)) in self.stop_at:
            self.stop_at.clear()
            signal.raise_signal(signal.SIGINT)
        return super().start(search)


def compare(folder, case=CASE, scales=(2,), **keywords):
    keywords = {"methods": Stopped(), "vary": {"scale": scales}} | keywords
    return decomp.compare(case, checkpoint=folder, **keywords)


def test_an_interrupted_study_goes_on_and_may_grow(tmp_path):
    cases = {"short": CASE, "long": rising(3)}
    Stopped.stop_at.add((2, 2))
    first = compare(tmp_path, cases, [2, 3])
    assert first.table["status"].tolist() == ["optimal", "optimal", "interrupted", "skipped"]
    assert first.tables["solved"]["problems"].tolist() == [1, 1]

    second = compare(tmp_path, cases, [2, 3, 4], resume=True)
    assert second.table["passes"].tolist() == [2, 3, 4] * 2
    pd.testing.assert_frame_equal(second.table[:2], first.table[:2])  # with the same seconds
    pd.testing.assert_frame_equal(second.tables["history"][:5], first.tables["history"][:5])


def test_other_work_is_refused_and_the_file_is_kept(tmp_path):
    compare(tmp_path)
    before = (file := tmp_path / "compare.npz").read_bytes()
    for keywords, message in (
        ({"resume": False}, "already there"),
        ({"case": rising(3)}, "of another case"),
        ({"gap": 0.01}, "had gap = 0.0001, and these would have 0.01"),
        ({"max_iterations": 5}, "had max_iterations = None"),
        ({"handover": True}, "had handover = False"),
        ({"workers": 2, "backend": "serial"}, "had workers = 1"),
    ):
        with pytest.raises(decomp.InputError, match=message):
            compare(tmp_path, **{"resume": True} | keywords)
    assert file.read_bytes() == before

    state = checkpoint.read(file, 1)
    for change, message in (({"format_version": 2}, "newer release"), ({"runs": 0}, "damaged")):
        checkpoint.write(file, state | change)
        with pytest.raises(decomp.InputError, match=message):
            compare(tmp_path, resume=True)


def test_a_later_release_keeps_the_runs_and_warns(tmp_path, monkeypatch, capfd):
    first = compare(tmp_path)
    monkeypatch.setattr("decomp.studies.methods.compare.saved.__version__", "99.0.0")
    second = compare(tmp_path, scales=[2, 3], resume=True)
    pd.testing.assert_frame_equal(second.table[:1], first.table)
    assert f"was begun by release {decomp.__version__}" in capfd.readouterr().err


def test_an_edited_method_is_run_again_and_the_others_are_not(tmp_path):
    def run(step):
        (file := tmp_path / "own.py").write_text(OWN.format(step))
        methods = [f"{file}:Own", "direct"]
        return compare(tmp_path, methods=methods, vary=None, max_iterations=3, resume=True).table

    first, same, edited = run(0), run(0), run(0.5)
    pd.testing.assert_frame_equal(same, first)
    assert (first["profit"][0], edited["profit"][0]) == pytest.approx((0, 5), abs=1e-6)
    assert edited["seconds"][1] == first["seconds"][1]


@pytest.mark.slow
def test_a_chain_is_known_by_its_stages(tmp_path):
    first = compare(tmp_path, decomp.Chain.from_case(CASE)).table
    again = compare(tmp_path, decomp.Chain.from_case(CASE), resume=True).table
    pd.testing.assert_frame_equal(again, first)
    with pytest.raises(decomp.InputError, match="of another case"):
        compare(tmp_path, decomp.Chain.from_case(rising(3)), resume=True)
