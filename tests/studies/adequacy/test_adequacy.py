"""The adequacy study against hand calculations, enumeration and a plain hour-by-hour replay."""

import itertools
import os
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

from decomp import InputError, studies
from decomp.storage.case.adequacy import GeneratingUnit
from decomp.studies.adequacy.margin import Margin
from decomp.studies.adequacy.outages import OutageTable, draw_outages
from decomp.studies.adequacy.replay import shortfalls
from decomp.studies.adequacy.schedule import daily_schedules
from decomp.studies.backup import Backup
from tests.studies.handmade import IDEAL, ideal_case

EXAMPLES = Path(__file__).parents[3] / "examples"
PEAKED = np.where(np.isin(np.arange(24), [17, 18]), 15.0, 5.0)
SURE = [{"mw": 10, "outage_rate": 0}]


def system(unit=None, days=1, **keys):
    table = {"model": "history", "load": PEAKED, "units": SURE, "target_h": 0, "draws": 2}
    return ideal_case(days, {"power_mw": 5, "energy_mwh": 5} | (unit or {}), adequacy=table | keys)


def lolh(study):
    return study.table.set_index("estimate")["lolh"]


def credits(study):
    return study.tables["credit"].set_index("resource")


def storage(*units):
    named = [IDEAL | unit | {"name": str(k)} for k, unit in enumerate(units)]
    return ideal_case().replace(storage=named).storage


def test_the_island_worked_by_hand(command, tmp_path):
    ran = command(
        "study", "adequacy", EXAMPLES / "adequacy.toml", "--json", "--plot", tmp_path / "a.svg"
    )
    found = {row["estimate"]: row for row in ran.json["tables"]["loss_of_load"]}
    # Both units are out 1% of the time, which loses any hour. One is out 18%, which loses two.
    assert found["no storage, convolution"]["lolh"] == pytest.approx(365 * (0.24 + 0.36))
    assert found["no storage, convolution"]["unserved_mwh"] == pytest.approx(365 * (1.4 + 1.8))
    assert found["upper bound"]["lolh"] == pytest.approx(87.6)
    assert found["upper bound"]["unserved_mwh"] == pytest.approx(3.65 * (140 + 2.5))
    assert found["lower bound"]["lolh"] == pytest.approx(29.2)
    assert 29.2 < ran.json["lolh"] < 87.6 + 3 * ran.json["lolh_standard_error"]
    assert found["no storage, replay"]["lolh"] == pytest.approx(219, rel=0.1)
    assert ran.json["tables"]["credit"][0]["upper_bound_mw"] == 5
    assert "Firm power needed" in ran.err
    assert "Warning" not in ran.err
    assert "Capacity credit" in (tmp_path / "a.svg").read_text()


def test_a_unit_that_lasts_half_the_peak_earns_half_its_rating():
    study = studies.adequacy(system())
    assert credits(study).loc["storage"].tolist() == [5, 2.5, 50, 2.5, 50]
    assert study.summary["firm_needed_mw"] == 2.5
    assert lolh(study)["replay"] == 365


def test_the_published_lower_bound_counts_one_lost_hour_eight_times():
    load = np.where(np.arange(24) == 12, 20.0, 9.0)
    found = lolh(studies.adequacy(system({"power_mw": 1, "energy_mwh": 2}, load=load))) / 365
    assert found[["replay", "lower bound", "lower bound as published"]].tolist() == pytest.approx(
        [1, 1, 8]
    )


def test_wind_and_sun_earn_what_they_give_at_the_peak_and_existing_storage_earns_nothing(command):
    noon = (np.arange(24) == 12) * 1.0
    wind, solar = {"mw": 4, "profile": 0.25}, {"mw": 8, "profile": noon}
    study = studies.adequacy(system(wind=wind, solar=solar, existing=["a"], firm_mw=-3))
    assert credits(study)["credit_percent"].to_dict() == {"wind": 25, "solar": 0}
    assert study.summary["firm_needed_mw"] == 1.5
    bare = studies.adequacy(system({"max_cycles": 1}, existing=["a"]))
    assert bare.to_dict()["tables"]["credit"] == []
    assert bare.plot().axes
    assert "ignored: max_cycles." in bare.notes[-1]


@pytest.mark.parametrize("scale", [1, np.pi])
def test_the_outage_table_is_that_of_every_combination(scale):
    random = np.random.default_rng(0)
    mw, rate = scale * random.integers(1, 40, 7), random.uniform(0, 0.3, 7)
    table = OutageTable(
        [GeneratingUnit(mw=m, outage_rate=r) for m, r in zip(mw, rate, strict=True)]
    )
    out = np.array(list(itertools.product([0, 1], repeat=7)))
    chance = np.where(out, rate, 1 - rate).prod(axis=1)
    spare = scale * np.arange(-9.5, 200)
    short = np.maximum(out @ mw - spare[:, None], 0)
    assert table.beyond(spare)[0] == pytest.approx((short > 0) @ chance)
    assert table.beyond(spare)[1] == pytest.approx(short @ chance, abs=1e-9 + 0.01 * (scale > 1))


def test_drawn_outages_have_their_rate_from_the_start_and_their_length():
    out = draw_outages([GeneratingUnit(mw=1, outage_rate=0.2, repair_h=10)], 200, 4000, seed=1)
    assert [out[:, 0].mean(), out.mean()] == pytest.approx([0.2, 0.2], abs=0.015)
    assert (np.diff(out) < 0).sum() / out[:, :-1].sum() == pytest.approx(1 / 10, rel=0.03)


def plain_replay(margins, units):
    stored, short = [unit.energy_mwh for unit in units], []
    for margin in margins:
        stored = [mwh * unit.retention_per_hour for mwh, unit in zip(stored, units, strict=True)]
        left = [
            max(mwh - unit.min_energy_mwh, 0) * unit.discharge_efficiency
            for mwh, unit in zip(stored, units, strict=True)
        ]
        sign = 1 if margin >= 0 else -1
        for k in sorted(range(len(units)), key=lambda k: sign * left[k] / units[k].discharge_mw):
            unit = units[k]
            if sign < 0:
                mw = min(-margin, unit.discharge_mw, left[k])
                stored[k] -= mw / unit.discharge_efficiency
            else:
                mw = min(
                    margin, unit.charge_mw, (unit.energy_mwh - stored[k]) / unit.charge_efficiency
                )
                stored[k] += mw * unit.charge_efficiency
            margin -= sign * mw
        short.append(max(-margin, 0))
    return short


@pytest.mark.parametrize("retention", [1, 0.99, 0.5])
def test_skipping_quiet_hours_changes_no_shortfall(retention):
    units = storage(
        {"energy_mwh": 4, "charge_efficiency": 0.8, "retention_per_hour": retention},
        {"power_mw": 2, "energy_mwh": 3, "min_energy_mwh": 1, "discharge_efficiency": 0.9},
        {"power_mw": 0.5, "energy_mwh": 1.2},
    )
    margins = np.random.default_rng(2).normal(1.5, 3, (8, 150))
    found = np.zeros(margins.shape)
    for draw, hour, short_mw in shortfalls(margins, Backup(units)):
        found[draw, hour] = short_mw
    assert found.any()
    assert found == pytest.approx(np.array([plain_replay(row, units) for row in margins]), abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_schedule_leaves_as_little_unserved_as_the_whole_linear_program(seed):
    random, same = np.random.default_rng(seed), np.eye(24)
    spare = random.normal(3, 1, (5, 24)) + 3 * np.cos(np.arange(24) / 4)
    keys = {
        "energy_mwh": 5,
        "min_energy_mwh": 1,
        "charge_efficiency": 0.8,
        "retention_per_hour": 0.99,
    }
    outages = OutageTable([GeneratingUnit(mw=2, outage_rate=0.1)])
    margin = Margin.of_hours(spare.ravel(), np.arange(120) % 24, outages)
    found = margin.risk(daily_schedules(margin, 0, storage(keys), 1e-7))[1].sum()

    # Charge, discharge, level, and the shortfall of each hour with the unit in and out.
    power = np.tile(np.c_[same, -same, 0 * same], (10, 1))
    balance = np.c_[-0.8 * same, same, same - 0.99 * np.roll(same, 1, 0), np.zeros((24, 240))]
    best = linprog(
        np.r_[np.zeros(72), np.repeat([0.9, 0.1], 120)] * 8760 / 120,
        A_ub=np.c_[power, -np.eye(240)],
        b_ub=np.r_[spare.ravel(), spare.ravel() - 2],
        A_eq=balance,
        b_eq=np.zeros(24),
        bounds=[(0, 1)] * 48 + [(1, 5)] * 24 + [(0, None)] * 240,
    )
    assert found == pytest.approx(best.fun, rel=1e-6)
    assert found < margin.risk(0)[1].sum()


def test_the_table_leaves_the_fingerprint_alone():
    assert system().fingerprint == system().replace(adequacy=None).fingerprint


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"existing": ["aa"]}, "adequacy.existing: there is no storage unit 'aa'"),
        ({"units": [{"mw": 1, "outage_rate": 5}]}, "adequacy.units.0.outage_rate: .* write 0.05"),
        ({"units": [{"mw": 1, "outage_rate": 1}]}, "never runs"),
        ({"units": [{"mw": 1, "outage_rate": 0.9, "repair_h": 2}]}, "Give 9 or more"),
        ({"units": [{"mw": 1, "outage_rate": 0, "count": 3000}] * 2}, "at most 5,000"),
        ({"units": "units.csv"}, "adequacy.units: this is text"),
        ({"units": None}, "adequacy.units: this key is missing"),
        ({"wind": {"mw": 1, "profile": 30 * PEAKED}}, "adequacy.wind.profile: 150 .* above 1"),
        ({"load": 0}, "zero throughout"),
        ({"load": np.array([PEAKED, 2 * PEAKED])}, "takes one history"),
        ({"model": "quantile"}, "out of reach"),
        ({"model": "quantile", "target_h": 1}, "need a whole year, and have 1 days"),
        ({"target_h": 9000}, "the whole year"),
        ({"holidays": ["4 July"]}, "adequacy.holidays.0: .* not a date"),
        ({"days": 365, "load": 1, "draws": 10_000}, "Give 5,707 or fewer"),
    ],
)
def test_bad_tables_are_refused_by_key(keys, message):
    with pytest.raises(InputError, match=message):
        studies.adequacy(system(**keys))


def test_bad_requests_are_refused():
    fitted = system(days=400, load=1, model="quantile", target_h=1)
    for case, test_from, message in [
        (ideal_case(), None, r"no \[adequacy\] table"),
        (system(load=1).replace(horizon={"interval_minutes": 15}), None, "counts hours"),
        (system(), "2025-01-02", "no fit to test"),
        (fitted, "soon", "test_from: 'soon' is not a date"),
        (fitted, "2030-01-01", "no later than 2026-02-04"),
        (fitted, "2025-07-01", "have 181 days"),
    ]:
        with pytest.raises(InputError, match=message):
            studies.adequacy(case, test_from=test_from)


def units_of(text, tmp_path, **keys):
    (tmp_path / "units.csv").write_text(text, encoding="utf-8")
    case = system(units={"file": tmp_path / "units.csv"} | keys)
    return [tuple(vars(unit).values()) for unit in case.replace(finance={}).adequacy.units]


@pytest.mark.parametrize(
    "text",
    [
        "id,mw,FOR,MTTR,count\n,MW,%,-,-\na,1200,0.5,40,2\nb,20,0,0,1\nTotal,1220,0.5,40,3\n",
        "mw,outage_rate,repair_h,count\n1200,0.005,40,2\n20,0,,\n",
        "\ufeffName;MW;Outage rate (%);Repair h;Count\r\na;1200;0,5;40;2\r\nb;20;0;0;1\r\n;;;;\r\n",
        'Fleet of 2024\n\nid,PMax MW,FOR,MTTR Hr,count\na,"1,200.0",0.5%,40,2\nb,20,0%,0,1\n',
    ],
)
def test_a_file_of_units_however_it_is_saved(text, tmp_path):
    assert units_of(text, tmp_path) == [(1200, 0.005, 40, 2), (20, 0, 50, 1)]


def test_where_keeps_the_rows_of_several_kinds(tmp_path):
    text = "Unit Type,mw,outage_rate\nCT,20,0.1\nPV,0,0\nCC,300,0.03\n"
    kept = units_of(text, tmp_path, where={"unit type": ["CC", "CT"]})
    assert [unit[0] for unit in kept] == [300, 20]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,mw,FOR\na,1,0\nSubtotal,1,0\nb,1,0\n", "may sum up other rows"),
        ("name,size,outage_rate\na,1,0.1\n", "no column 'mw'"),
        ("mw,outage_rate,repair_hr\n1,0.1,9\n", "no column 'repair_h'. .* 'repair_hr'"),
        ("name,mw,outage_rate\na,1,0.1\nb,big,0.1\n", "begins 'b': mw: 'big' is no number"),
        ("name,mw,outage_rate\na,1,4.3\n", "begins 'a': outage_rate: .* write 0.043"),
        ("name,mw,FOR\na,1,0.1\nb,1,\n", "begins 'b': FOR: the cell is empty"),
    ],
)
def test_a_bad_file_of_units_is_refused_by_field(text, message, tmp_path):
    with pytest.raises(InputError, match=f"adequacy.units: .*units.csv.*{message}"):
        units_of(text, tmp_path)


@pytest.mark.skipif("DECOMP_DATA" not in os.environ, reason="needs ISO New England's hours")
def test_column_b_on_the_public_data():
    case = runpy.run_path(EXAMPLES / "new_england.py")["column"](
        Path(os.environ["DECOMP_DATA"]), "B"
    )
    found = lolh(studies.adequacy(case, test_from="2017-01-01"))
    # The figures of a separate implementation, which fits by splitting.
    assert found[["lower bound", "upper bound"]].tolist() == pytest.approx([0.09, 0.20], abs=0.005)
    assert found["no storage, convolution"] == pytest.approx(3.2, abs=0.05)
