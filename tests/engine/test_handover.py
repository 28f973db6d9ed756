"""With `handover=False`, every pass is the method's own."""

import numpy as np
import pytest

import decomp
from tests.engine.checks import assert_brackets, solve
from tests.engine.test_published import CASE


class Once(decomp.Method):
    def iterate(self, search):
        search.fix(search.links.guess)
        return decomp.Benders()


class Never(decomp.Method):
    def start(self, search):
        return decomp.Benders()


def test_a_method_that_asks_for_a_hand_over_stops_with_its_schedule():
    assert solve(CASE, Once()).status == "optimal"
    result = solve(CASE, Once(), handover=False)
    assert (result.status, result.passes) == ("stalled", {"once": 1})
    assert "hand-over" in result.message
    assert_brackets(result, 50)


def test_a_method_with_no_pass_of_its_own_is_refused():
    with pytest.raises(decomp.InputError, match="never hands over to benders before"):
        solve(CASE, Never(), handover=False)


@pytest.mark.parametrize("method", ["ls", "admm", "auto"])
def test_the_built_in_methods_finish_alone(method):
    result = solve(CASE, method, handover=False)
    assert (result.status, list(result.passes)) == ("optimal", [result.method])
    assert_brackets(result, 50)


def test_the_relaxed_profit_outlasts_a_checkpoint_and_a_file(tmp_path):
    first = solve(CASE, "admm", published=True, max_iterations=4, checkpoint=tmp_path)
    solve(CASE, "admm", published=True, checkpoint=tmp_path, resume=True).save(tmp_path / "r.nc")
    before = first.dataset["history_relaxed_profit"]
    after = decomp.load_result(tmp_path / "r.nc").dataset["history_relaxed_profit"]
    assert np.isfinite(before).sum() == 2
    np.testing.assert_array_equal(after[:4], before)
