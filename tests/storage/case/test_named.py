"""The synthetic cases that are known by name. Papers cite them, so they must not change."""

import pytest

import decomp
from decomp.storage.case.named import CASES
from decomp.storage.fleet import Fleet

# By `direct`, in one piece. The last three are by `auto`, to a gap below 1e-6.
OPTIMA = {
    "simplified-4": 2122.33,
    "arbitrage-14": 2933.32,
    "fleet-7": 26519.29,
    "long-duration-14": 24328.24,
    "cycles-14": 11329.77,
    "tariff-28": -109956.04,
    "physical-4": 6733.56,
    "risk-7": 3320.75,
    "committed-7": 11445.93,
    "simplified-31": 42481.73,
    "physical-31": 44956.53,
    "committed-physical-14": 17304.96,
}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (k > 1)) for k, n in enumerate(CASES)]
)
def test_a_case_is_what_its_name_says_and_keeps_its_optimum(name):
    case = decomp.load_case(f"synthetic:{name}")
    size = Fleet(case).outline.size
    assert (case.warnings, size.periods) == ((), int(name.rpartition("-")[2]))
    assert (size.relaxed, size.together) == ("physical" in name, "committed" in name)
    result = decomp.solve(case, backend="serial")
    assert result.status == "optimal"
    assert result.objective - 0.01 <= OPTIMA[name] <= result.bound + 0.01


def test_names(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert command("check", "synthetic:simplified-4").code == 0
    assert "Did you mean 'risk-7'" in command("solve", "synthetic:risk").err
    assert "only compare" in command("solve", "synthetic:all").err
    (tmp_path / "synthetic:risk-7").write_text("[horizon")
    assert "not valid TOML" in command("solve", "synthetic:risk-7").err  # a file comes first
