"""The peer benchmarks in quick mode: each other tool must agree with our certified interval."""

import json
import math

import pytest

import decomp
from benchmarks import peers
from benchmarks.peers import literal, reference, solar
from benchmarks.peers.example import Example

OURS = {"profit": 1000.0, "bound": 1000.1}


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    return Example.write(tmp_path_factory.mktemp("peers"), quick=True)


def figures(name, example):
    found = peers.run_peer(name, example)
    if "skipped" in found:
        pytest.skip(found["skipped"])
    return json.loads(json.dumps(found, allow_nan=False))


def test_the_price_taker_differs_from_the_example_only_in_its_impacts(example):
    markets = {name: {"impact": 0} for name in ("energy", "regulation", "reserve", "capacity")}
    expected = decomp.load_case(example.with_impact).replace(**markets)
    assert decomp.load_case(example.price_taker).fingerprint == expected.fingerprint


def test_literal_model(example):
    found = figures("literal", example)
    assert [part["samples"] for part in found["parts"]] == [24 * 12, 2 * 24 * 12]
    for part in found["parts"]:
        assert part["highs"]["profit"] == pytest.approx(
            part["ours"]["profit"], rel=literal.HIGHS_GAP
        )
        assert part["clarabel"]["profit"] == pytest.approx(part["ours"]["profit"], rel=1e-6)
    assert found["whole"]["samples"] == 2 * 2 * 3 * 43_200


def test_progressive_hedging(example):
    found = figures("mpi-sppy", example)["cases"]["contested"]
    assert found["reached_gap"]
    assert found["peer"]["iterations"] > 1
    evaluated = found["peer"]["profit_of_its_capacity_by_our_solver"]
    assert found["peer"]["profit"] == pytest.approx(evaluated, rel=1e-4)
    assert found["peer"]["profit"] == pytest.approx(found["ours"]["profit"], rel=1e-4)


def test_chains(example):
    for found in figures("mpi-sppy on chains", example)["cases"].values():
        assert found["peer"]["profit"] == pytest.approx(found["ours"]["profit"], rel=2e-4)
        assert [run["method"] for run in found["runs"]] == ["extensive form", "progressive hedging"]


def test_pypsa(example):
    cases = figures("pypsa", example)["cases"]
    assert 1 < cases["with_impact"]["peer"]["profit"] < cases["price_taker"]["peer"]["profit"]
    for found in cases.values():
        assert found["peer"]["profit"] == pytest.approx(found["ours"]["profit"], rel=1e-4)


def test_pypsa_with_solar_behind_a_limit(example):
    found = figures("pypsa-solar", example)["cases"]["price_taker"]
    assert found["peer"]["profit"] == pytest.approx(found["ours"]["profit"], rel=1e-4)
    unlimited = decomp.solve(solar.plant(example).replace(connection=None), backend="serial")
    assert found["ours"]["bound"] < unlimited.objective


def test_a_missing_peer_is_skipped_with_a_hint(example, monkeypatch):
    monkeypatch.setitem(peers.PEERS, "absent", (None, {"no_such_module": "no-such-package"}))
    reason = peers.run_peer("absent", example)["skipped"]
    assert "no-such-package" in reason
    assert "[peers" in reason


@pytest.mark.parametrize(
    ("profit", "bound"), [(1000.05, None), (999.9995, None), (990, 1010), (990, 1000)]
)
def test_an_interval_that_meets_ours_passes(profit, bound):
    assert reference.check("A peer", OURS, profit, bound) is None


@pytest.mark.parametrize(
    ("profit", "bound"),
    [
        (999.99, None),
        (1000.11, None),
        (990, 999),
        (1001, 1010),
        (1000.08, 1000.02),
        (math.nan, None),
        (1000, math.nan),
    ],
)
def test_an_interval_that_misses_ours_raises(profit, bound):
    with pytest.raises(reference.Disagreement, match="A peer"):
        reference.check("A peer", OURS, profit, bound)


def test_extrapolation_takes_the_best_rate_of_the_parts_that_were_solved():
    parts = [
        {"samples": 10, "highs": {"profit": 1.0, "seconds": 3.0}},
        {"samples": 20, "highs": {"profit": 2.0, "seconds": 4.0}},
        {"samples": 90, "highs": {"profit": None, "seconds": 5.0}},
    ]
    assert literal.extrapolate(parts, "highs", 1000) == 200
    assert literal.extrapolate(parts[2:], "highs", 1000) is None
