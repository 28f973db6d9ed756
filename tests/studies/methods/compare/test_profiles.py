"""Performance profiles over several cases, against a hand calculation."""

import pytest

import decomp
from decomp.storage.case.named import CASES
from tests.studies.methods.compare.scripted import Late, rising


def test_the_profile_by_hand(unmeasured):
    """With 1, 2, 3 and 5 links, and a limit of 9 passes:

    passes of a = 2 * links    2  4  6    -        ratios  1  1  1.5  -
    passes of b = 4            4  4  4    4                2  1  1    1
    passes of c = 3 * links    3  6  9    -                1.5  1.5  2.25  -

    The fifth case has no schedule, and counts against all three.
    """
    cases = {f"{links} links": rising(links + 1) for links in (1, 2, 3, 5)}
    cases["none"] = rising().replace({"storage.power_mw": 1e-3, "storage.final_soc": 1})
    methods = [Late(2, 1), Late(4, 0), Late(3, 1)]
    study = decomp.compare(cases, methods=methods, max_iterations=9)

    expected = [
        [[1, 0.4], [1.5, 0.6]],
        [[1, 0.6], [2, 0.8]],
        [[1, 0.0], [1.5, 0.4], [2.25, 0.6]],
    ]
    steps = study.tables["profiles"].query("cost == 'passes'").groupby("method", sort=False)
    assert [own[["ratio", "share"]].values.tolist() for _, own in steps] == expected
    ends = study.tables["solved"][["problems", "solved", "fewest_passes"]]
    assert ends.values.tolist() == [[5, 3, 2], [5, 4, 3], [5, 3, 0]]
    drawn = study.plot().axes[1].lines
    assert [line.get_xydata()[:-1].tolist() for line in drawn] == expected
    assert {line.get_drawstyle() for line in drawn} == {"steps-post"}


@pytest.mark.slow
def test_the_command_runs_the_set_that_comes_with_the_package(command, tmp_path):
    ran = command(
        "compare", "synthetic:all", "--methods", "direct", "--time-limit", "1e-9", "--json"
    )
    assert [row["case"] for row in ran.json["tables"]["methods"]] == list(CASES)

    words = (
        "compare synthetic:simplified-4 synthetic:arbitrage-14 --methods auto,direct --vary units=1"
    )
    ran = command(*words.split(), "--plot", tmp_path / "profiles.svg", "--json")
    assert (ran.code, [row["solved"] for row in ran.json["tables"]["solved"]]) == (0, [2, 2])
    assert "<svg" in (tmp_path / "profiles.svg").read_text()
