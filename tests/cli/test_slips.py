"""What a newcomer is likely to try, and the answer that sets them right."""

from pathlib import Path

import pytest

from tests.cli.cases import edit

WEAK = """\
[horizon]
start = 2025-02-01
days = 2

[energy]
price = 30

[regulation]
price = 10
signal = 0.1

[scenarios]
count = 2

[[storage]]
name = "weak"
power_mw = 0.01
energy_mwh = 4
charge_efficiency = 0.95
discharge_efficiency = 0.95
"""
KEEP_FINAL_SOC = ["resolution", "horizon", "stacking", "scenarios", "pay-for-performance"]
SET_FINAL_SOC = ["arbitrage", "real-time", "finance"]
LEAK = "retention_per_hour = 0.9\n"


@pytest.mark.parametrize(
    ("study", "extra"),
    [(study, "final_soc = 1") for study in KEEP_FINAL_SOC]
    + [(study, LEAK) for study in SET_FINAL_SOC],
)
def test_a_study_of_an_infeasible_case_exits_as_solve_does(command, study, extra):
    Path("weak.toml").write_text(WEAK + extra)
    ran = command("study", study, "weak.toml", "--json")
    assert (ran.code, ran.json["exit_code"]) == (4, 4)
    assert "Unit 'weak'" in ran.json["error"]
    assert "final_soc = 0.75" not in ran.json["error"]  # a separate day's, which nobody wrote


@pytest.mark.parametrize("study", SET_FINAL_SOC)
def test_a_feasible_case_that_a_study_cannot_use_is_bad_input(command, study):
    Path("weak.toml").write_text(WEAK + LEAK + 'final_soc = "free"')
    ran = command("study", study, "weak.toml", "--json")
    assert (ran.code, "initial_soc" in ran.json["error"]) == (2, True)


@pytest.mark.parametrize("words", [[], ["solve"], ["study", "finance"]])
def test_short_help(command, words):
    ran = command(*words, "-h")
    assert (ran.code, ran.out) == (0, command(*words, "--help").out)


def test_a_gap_in_percent_is_pointed_out(command):
    assert "5 allows 500%" in command("solve", "case.toml", "--gap", "5").err


def test_capacity_is_shown_only_where_it_is_a_market(command):
    assert "Capacity sold" in command("solve", "case.toml").out
    edit("[capacity]\nprice = 300\nhours = [17, 18]\nduration_h = 2\n", "")
    ran = command("solve", "case.toml")
    assert (ran.code, "Capacity sold" in ran.out) == (0, False)
