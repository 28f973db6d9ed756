"""Small case files with made-up numbers, and what a proven answer to them must satisfy."""

from pathlib import Path

import numpy as np

import decomp
from tests.engine import checks
from tests.storage.case.tables import write_csv

DAYS, SCENARIOS, UNITS, SAMPLES_A_DAY = 3, 2, 2, 24 * 12

CASE = """\
version = 1

[horizon]
start = 2025-02-01
days = 3

[energy]
price = { file = "prices.csv", column = "energy" }
impact = 0.5

[regulation]
price = { file = "prices.csv", column = "regulation" }
mileage_price = 4
signal = { file = "signal.csv", column = "signal" }

[capacity]
price = 300
hours = [17, 18]
duration_h = 2

[scenarios]
count = 2
seed = 1

[[storage]]
name = "north"
power_mw = 1
energy_mwh = 6
charge_efficiency = 0.95
discharge_efficiency = 0.9
wear_cost = 5

[[storage]]
name = "south"
power_mw = 2
energy_mwh = 3
charge_efficiency = 0.92
discharge_efficiency = 0.92
wear_cost = 8
"""
PAPER = '\n[model]\nsoc_check = "interval"\nlosses = "gross"\n'
SITE = "site = { min_mw = -1.5, max_mw = 1.2, penalty = 200 }\n"


def write_case(folder):
    """case.toml has the dissertation's physics. physics.toml has the defaults, and a site."""
    random, hours = np.random.default_rng(0), np.arange(24 * DAYS)
    energy = 40 + 25 * np.sin(np.pi * (hours - 11) / 12) + random.uniform(-8, 8, len(hours))
    regulation = random.uniform(5, 30, len(hours))
    signal = random.uniform(-1, 1, SAMPLES_A_DAY * DAYS)
    start = "2025-02-01"
    write_csv(folder / "prices.csv", start, energy=energy.round(2), regulation=regulation.round(2))
    write_csv(folder / "signal.csv", start, step_s=300, signal=signal.round(2))
    (folder / "case.toml").write_text(CASE + PAPER)
    (folder / "physics.toml").write_text(CASE + SITE)


def edit(old, new, path="case.toml"):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new, 1))


def assert_brackets(result, reference="result.nc"):
    """Every profit of the run lies under the one-piece optimum, and every bound above it."""
    checks.assert_brackets(result, decomp.load_result(reference).objective)


def assert_certified(result, reference="result.nc"):
    assert result.status == "optimal"
    assert result.bound - result.objective <= 1e-4 * result.objective
    assert_brackets(result, reference)


def assert_refused(ran, *words, code=2):
    """One line on standard error that holds the words, and on standard output only its JSON."""
    assert ran.code == code, ran.err
    [line] = ran.err.splitlines()
    assert line.startswith("Error: ")
    assert all(word in line for word in words), line
    assert ran.json == {"error": line.removeprefix("Error: "), "exit_code": code}
