"""What `check` and `solve` print for a plant, and for offers made in advance."""

from pathlib import Path

import pytest

# An empty, lossless 1 MWh buys at 20 and sells at 120, beside a load that pays 1,680 and fees.
PLANT = f"""\
horizon = {{ start = 2025-01-01, days = 1 }}
energy = {{ price = {[20] * 12 + [120] * 12} }}
[storage]
name = "a"
power_mw = 1
energy_mwh = 1
charge_efficiency = 1
discharge_efficiency = 1
initial_soc = 0
"""


def write(tables):
    Path("plant.toml").write_text(PLANT + tables)
    return "plant.toml"


def load(peak):
    return write(f"[load]\npower = {[1] * 20 + [peak] + [1] * 3}\n[connection]\nimport_mw = 2\n")


def test_the_streams_of_a_plant_add_up(command):
    case = write("[load]\npower = 1\n[connection]\nimport_fee = 10\n")
    found = command("solve", case, "--json", "--gap", 1e-8).json
    assert found["profit_without_storage"] == pytest.approx(-1920)
    assert found["profit"] == pytest.approx(-1820)
    net = sum(found["revenue_usd"].values()) - sum(found["cost_usd"].values())
    assert net == pytest.approx(-1820)
    assert not {"cvar", "expected_profit"} & found.keys()
    assert "storage adds $100.00" in command("solve", case, "--gap", 1e-8).out


def test_a_doubt_is_a_warning_in_check_and_in_solve(command):
    checked, solved = command("check", load(2.5), "--json"), command("solve", load(2.5), "--json")
    [warning] = checked.json["warnings"]
    assert warning.startswith("connection.import_mw: ")
    assert "2025-01-01 20:00" in warning
    assert warning in checked.err
    assert warning in solved.err
    assert (checked.code, solved.code, solved.json["profit_without_storage"]) == (0, 0, None)


def test_a_certain_obstacle_is_said_once(command):
    [warning] = command("check", load(3.5), "--json").json["warnings"]
    solved = command("solve", load(3.5), "--json")
    assert (solved.code, solved.err.count(warning)) == (4, 1)
    assert solved.json["profit_without_storage"] is None


def test_risk_and_offers_made_in_advance(command):
    """The unit trades for 100 and, in hour 5, offers 1 MW more that earns 50 or loses 10."""
    prices = [[usd if hour == 5 else -1 for hour in range(24)] for usd in (50, -10)]
    case = write(
        f"[reserve]\nprice = {prices}\ncommitted = true\nmax_mw = 1\n"
        "[risk]\ncvar_weight = 0.5\ncvar_level = 0.5\n"
    )
    found = command("solve", case, "--json", "--gap", 1e-7).json
    figures = [found[key] for key in ("expected_profit", "cvar", "profit")]
    assert figures == pytest.approx([120, 90, 105], abs=1e-3)
    printed = command("solve", case, "--gap", 1e-7).out
    assert "worst 50%: $90.00" in printed
    assert "The offers of reserve are the same in every scenario" in printed
    assert command("check", case, "--json").json["size"]["daily_blocks"] == 1


def test_an_open_gap_ends_well(command):
    case = write("[model]\nexclusive = true\n")
    text = Path(case).read_text().replace("efficiency = 1", "efficiency = 0.8")
    Path(case).write_text(text.replace(" 20,", " -50,").replace("] }", "], impact = 1 }"))
    ran = command("solve", case, "--json")
    assert (ran.code, ran.json["status"]) == (0, "feasible")
    assert ran.json["bound"] > ran.json["profit"]
