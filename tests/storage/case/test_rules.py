"""A market's rules supply defaults, and stay with the case."""

import json
import pickle
import tomllib
from fnmatch import fnmatch
from pathlib import Path

import pytest

import decomp
from decomp import Case, InputError
from decomp.storage.case.rules import SHIPPED, Rules
from decomp.storage.case.unused_keys import lots_ignored

UNIT = {"name": "a", "power_mw": 4, "energy_mwh": 8}
UNIT |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
SHARES = {"price": 9, "deployed_up": 0.1, "deployed_down": 0.1}
OWN = 'extends = "germany"\n[[rule]]\nproducts = ["aFRR down"]\ngate = "08:50"\n'


def horizon(zone="Europe/Berlin", **keys):
    return {"start": "2026-06-01", "days": 1, "timezone": zone} | keys


def german(rules="germany", **tables):
    usual = {"horizon": horizon(), "storage": [UNIT], "energy": {"price": 50}}
    usual |= {"day_ahead": {"price": 60}, "reserve": [{"name": "afrr_down", "price": 5}]}
    return Case(rules=rules, **usual | tables)


@pytest.mark.parametrize("name", SHIPPED)
def test_every_figure_has_its_source_and_is_shipped(name):
    rules = Rules(extends=name)
    assert rules.in_force
    assert all(rule.source and rule.read for rule in rules.in_force)
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())
    patterns = project["tool"]["setuptools"]["package-data"]["*"]
    assert any(fnmatch(SHIPPED[name].name, pattern) for pattern in patterns)


def test_it_is_the_case_with_the_keys_written_out():
    afrr = {"name": "afrr_down", "price": 5, "direction": "down", "committed": True}
    written = german(
        None,
        energy={"price": 50, "deviate": False},
        day_ahead={"price": 60, "gate": "12:00", "published": "12:45", "step_mw": 0.1},
        reserve=[afrr | {"gate": "09:00", "block_h": 4, "step_mw": 1, "min_mw": 1}],
    )
    case = german()
    assert (case.fingerprint, case.currency, case.warnings) == (written.fingerprint, "EUR", ())


def test_a_solve_warns_only_of_the_lots_that_the_case_states():
    assert lots_ignored(german()) == lots_ignored(german().select(days=[0]).mean()) == []
    (warning,) = lots_ignored(german().replace({"day_ahead.step_mw": 0.1}))
    assert warning.startswith("A solve ignores day_ahead.step_mw. ")


def test_a_key_of_the_case_stands_through_every_change():
    case = german(reserve=[{"name": "afrr_down", "price": 5, "direction": "up", "min_mw": 0}])
    case = case.replace({"reserve.afrr_down.block_h": 2}).select(days=[0]).mean()
    (reserve,) = case.replace({"storage.energy_mwh": 9}).reserve
    assert (reserve.direction, reserve.min_mw, reserve.block_h, reserve.gate) == (
        "up",
        0,
        2,
        "09:00",
    )
    assert case.replace({"reserve.0.block_h": None}).reserve[0].block_h == 4


def test_rules_can_be_added_and_dropped():
    plain = german(None).replace({"storage.energy_mwh": 8})
    assert plain.replace(rules="germany").fingerprint == german().fingerprint
    assert german().replace(rules=None).fingerprint == plain.fingerprint


def test_a_default_that_cannot_hold_is_left_out():
    case = german().replace({"reserve.0.committed": False}, day_ahead=None)
    assert (case.energy.deviate, case.reserve[0].gate, case.warnings) == (True, None, ())
    assert case.replace(energy={"committed": True}).energy.gate == "12:00"
    auctions = [{"name": "intraday", "price": 1, "gate": "16:00"}]
    assert german(auction=auctions).auctions["auction.0"].lead_minutes is None

    zone = horizon("America/New_York", interval_minutes=30)
    pjm = Case(rules="pjm", horizon=zone, storage=[UNIT], regulation=SHARES)
    assert pjm.regulation.block_h == 0.5
    assert pjm.replace(horizon={"interval_minutes": 60}).regulation.block_h is None


def test_what_the_rules_do_not_fit_gets_a_warning():
    case = german(horizon=horizon("UTC"), reserve=[{"name": "afrr_neg", "price": 5}])
    assert "say nothing of 'afrr_neg'. They know ida1" in case.warnings[0]
    assert 'Set timezone = "Europe/Berlin"' in case.warnings[1]
    assert german(horizon=horizon("Europe/Vienna")).warnings == ()


def test_a_users_rule_replaces_a_gate_or_is_said_to_be_idle(tmp_path):
    def under(text, **tables):
        (tmp_path / "desk.toml").write_text(text)
        return german({"file": tmp_path / "desk.toml"}, **tables)

    lead = 'extends = "germany"\n[rule]\nproducts = ["ida2"]\nlead_minutes = 30'
    case = under(lead, auction={"name": "ida2", "price": 1})
    assert (case.auctions["auction"].lead_minutes, case.warnings) == (30, ())
    assert "rule.0 has no effect" in under(OWN.replace("aFRR down", "fcr")).warnings[0]
    (warning,) = under(OWN.partition("\n")[2]).warnings
    assert "needs committed = true" in warning


def test_a_file_is_read_once_from_beside_the_case(tmp_path, command):
    unit = "\n".join(f"{key} = {json.dumps(value)}" for key, value in UNIT.items())
    (tmp_path / "desk.toml").write_text(OWN, encoding="utf-16")
    (tmp_path / "case.toml").write_text(
        'rules = "desk.toml"\n[horizon]\nstart = 2026-06-01\ndays = 1\ntimezone = "Europe/Berlin"\n'
        f'[reserve]\nname = "afrr_down"\nprice = 5\n[[storage]]\n{unit}\n'
    )
    assert 'reserve: committed = true, gate = "08:50"' in command("check", tmp_path).out
    case = decomp.load_case(tmp_path)
    (tmp_path / "desk.toml").unlink()
    case = pickle.loads(pickle.dumps(case)).replace({"reserve.price": 6})
    assert (case.reserve.gate, case.reserve.direction) == ("08:50", "down")
    recorded = json.loads(decomp.solve(case, method="direct").dataset.attrs["case"])
    assert Case(**recorded).fingerprint == case.fingerprint
    assert recorded["rules"]["rule"] == [{"products": ["aFRR down"], "gate": "08:50"}]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (OWN.replace("gate", "gates"), r"desk.toml: rule.0: unknown key 'gates'. Did you mean"),
        (OWN.replace("08:50", "noon"), r"desk.toml: rule.0.gate: 'noon' is no time of day"),
        (OWN.replace("germany", "spain"), r"extends: 'spain' is not a choice"),
        ('[[rule]]\nproducts = "a"', r"rule.0.products: 'a' is not a list"),
        (OWN + "min_price = 9\nmax_price = 0", "min_price = 9 is above max_price = 0 for 'aFRR"),
        (OWN.replace("aFRR down", "Day-Ahead") + "min_price = 5000", "above max_price = 4000"),
        ("", r"desk.toml: there is no rule"),
        ("[[rule]", r"desk.toml: not valid TOML"),
    ],
)
def test_a_faulty_file_is_named(tmp_path, text, message):
    (tmp_path / "desk.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        german(tmp_path / "desk.toml")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"rules": "germnay"}, "neither a market .* Did you mean 'germany'"),
        ({"rules": 3}, "rules: 3 is no name"),
        ({"day_ahead": {"price": 1, "gate": "13:00"}}, 'The rules supply published = "12:45"'),
        ({"reserve": [3]}, "reserve.0: 3 is not a table"),
        ({"horizon": []}, "horizon: .* is not a table"),
    ],
)
def test_refusals(tables, message):
    with pytest.raises(InputError, match=message):
        german(**tables)
