"""Release 0.1.0's files and answers, and how close a later answer must come."""

import json
from pathlib import Path

import pytest

FOLDER = Path(__file__).with_name("0.1.0")
ANSWERS = json.loads((FOLDER / "answers.json").read_text())
OPTIMA = ANSWERS["optima"]

# The recorded optima have a gap of 2e-7, and a schedule may break a limit by 3e-7 of its scale.
SLACK = 1e-6


def within(gap, expected):
    """Matches any objective or bound that a run to this gap may report."""
    return pytest.approx(expected, rel=gap + SLACK, abs=gap + SLACK)


def assert_certified(result, optimum, gap=1e-4):
    assert result.status == "optimal", result.message
    assert result.gap <= gap
    assert [result.objective, result.bound] == within(gap, [optimum, optimum])
    low, high = sorted([result.objective, result.bound])
    assert low - SLACK * abs(optimum) <= optimum <= high + SLACK * abs(optimum)


def assert_has(found, names):
    """A later release may add names, but not drop one."""
    assert set(names.split() if isinstance(names, str) else names) - set(found) == set()


def restricted(found, released):
    """`found`, without the keys that came later."""
    if isinstance(released, dict):
        return {key: restricted(found[key], value) for key, value in released.items()}
    if isinstance(released, list):
        return [restricted(*pair) for pair in zip(found, released, strict=True)]
    return found
