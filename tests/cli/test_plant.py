"""What `check` and `solve` print for a plant, and for offers made in advance."""

import errno
import re
from pathlib import Path

import pandas as pd
import pytest

import decomp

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


def test_the_summary_says_what_was_curtailed(command):
    """Of 3 MW all day, 1 is exported. The unit has no use for more."""
    case = write("[generator]\navailable = 3\ncost = 1\n[connection]\nexport_mw = 1\n")
    assert command("solve", case, "--json").json["curtailed_mwh"] == pytest.approx(48, abs=0.01)
    assert "Curtailed generation: 48.0" in command("solve", case).out


@pytest.mark.parametrize(
    ("line", "said", "key"),
    [
        ("solve plant.toml --out a.nc", "This one earns", "profit"),
        ("sweep plant.toml --vary storage.energy_mwh=1 --out a.csv", "optimal", "rows"),
        ("backtest days.toml --from 2025-01-03 --out a.nc", "without foresight", "daily"),
        ("study finance plant.toml --sizes 1 --out a.xlsx", "best npv", "tables"),
        ("study horizon plant.toml --out a.svg", "optimal", "tables"),
    ],
)
def test_the_answer_is_printed_though_its_file_cannot_be_written(
    command, monkeypatch, tmp_path, line, said, key
):
    def full(_):
        raise OSError(errno.ENOSPC, "")

    write("")
    Path("days.toml").write_text(re.sub(r"\[20.*\]", "50", PLANT.replace("days = 1", "days = 3")))
    monkeypatch.setattr("os.fsync", full)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    ran, facts = command(*line.split()), command(*line.split(), "--json").json
    assert (ran.code, said in ran.out, "Wrote" in ran.out) == (1, True, False)
    assert "cannot be written: No space left" in ran.err
    assert (facts["out"], facts["exit_code"], bool(facts[key])) == (None, 1, True)


def test_a_name_stays_text_in_a_frame_that_is_saved():
    case = decomp.load_case(write("")).replace({"storage.name": "=1+2"})
    decomp.write_csv(decomp.solve(case, backend="serial").schedule, "schedule.csv")
    saved = pd.read_csv("schedule.csv")
    assert set(saved["storage"]) == {"'=1+2"}
    assert saved["charge_mw"].sum() - saved["discharge_mw"].sum() == pytest.approx(0, abs=1e-6)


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


def test_an_audit_lists_the_streams_that_earn_and_names_a_changed_table(command):
    reserve = '[[reserve]]\nname = "Spin"\nprice = 1\n'
    command("solve", write(reserve), "--out", "plant.nc")
    table = command("audit", "plant.toml", "plant.nc").out.split("\n\n")[0]
    streams = [line.split()[0] for line in table.strip().splitlines()[2:]]
    assert streams == ["energy", "Spin", "profit", "profit"]
    changed = command("audit", write(f"{reserve}max_mw = 1\n[load]\npower = 1\n"), "plant.nc")
    assert "Look at `reserve` and `load`." in changed.err


def test_check_shows_the_scenarios_in_the_order_of_their_probabilities(command):
    rows = [f"2025-01-01 {h:02}:00Z,{name},1" for name in ("wet", "dry") for h in range(24)]
    Path("r.csv").write_text("\n".join(["time,scenario,price", *rows]))
    case = write('[reserve]\nprice = { file = "r.csv" }\n[scenarios]\nprobabilities = [0.7, 0.3]\n')
    first, second = decomp.load_case(case).scenario_names
    assert f"Scenarios: {first} (70%), {second} (30%)" in command("check", case).out
    generated = command("check", write("[scenarios]\ncount = 3\n")).out
    assert 'Scenarios: 3, generated by method = "forecast"' in generated
