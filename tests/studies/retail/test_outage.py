"""Outages by hand."""

import numpy as np
import pytest

import decomp
from decomp import studies
from tests.studies.handmade import IDEAL, ideal_case

UNIT = {"energy_mwh": 4, "discharge_efficiency": 0.9}


def figures(unit=None, tables=None, **options):
    case = ideal_case(unit=UNIT | (unit or {}), **{"load": {"power": 1}} | (tables or {}))
    summary = studies.outage(case, **options).summary
    return pytest.approx(
        [summary[k] for k in ("mean_hours", "survived_percent", "mean_unserved_mwh")]
    )


def test_an_idle_unit():
    assert figures(hours=4) == [1.8, 0, 2.2]
    assert figures(hours=2.5) == [1.8, 0, 0.7]
    assert figures(hours=1.8) == [1.8, 100, 0]
    assert figures(hours=4, critical=0.5) == [3.6, 0, 0.2]


def test_too_little_power_fails_at_once():
    assert figures({"availability": 0.25}) == [0, 0, 3]


def test_the_minimum_is_kept_unless_told():
    assert figures({"min_energy_mwh": 1}) == [0.9, 0, 3.1]
    assert figures({"min_energy_mwh": 1}, to_empty=True) == [1.8, 0, 2.2]


def test_a_surplus_is_stored_and_the_horizon_wraps(tmp_path):
    sun = {"available": 2.0 * (np.arange(24) == 0)}
    study = studies.outage(ideal_case(unit=UNIT, load={"power": 1}, generator=sun))
    assert study.tables["starts"]["hours"].tolist() == [3.7] + [1.8] * 22 + [3.7]
    study.plot(tmp_path / "outage.png")


def test_it_starts_from_the_schedule():
    case = ideal_case(load={"power": 1}, energy={"price": [0, 9, *range(5, 27)][::-1]})
    starts = studies.outage(case).tables["starts"]["hours"]
    assert starts[:2].tolist() == [0.5, 0]


def test_each_connection_is_an_island():
    case = decomp.Case(
        horizon={"start": "2025-01-01", "days": 1},
        storage=[IDEAL | {"connection": "a"}],
        connection=[{"name": "a"}, {"name": "b"}],
        load=[{"name": name, "connection": name, "power": 0.5} for name in "ab"],
    )
    study = studies.outage(case)
    assert study.table["mean_hours"].tolist() == [1, 0]
    assert study.summary["mean_unserved_mwh"] == 1.5 + 2


def test_refusals():
    with pytest.raises(decomp.InputError, match="no load"):
        studies.outage(ideal_case())
    with pytest.raises(decomp.InputError, match="hours: 0 is not positive"):
        studies.outage(ideal_case(load={"power": 1}), hours=0)
