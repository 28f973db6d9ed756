"""What is asked of release 0.3.0, once when its answers are kept and again in every test run."""

import pandas as pd
import pytest

import decomp
from decomp import studies
from tests.release.programs import FILES, Release, own, subject

CASES = ("desk", "ahead", "hardware", "meter", "site", "project", "wear", "days")
PAST = "--history-days 2 --scenarios 2"
CLOCK = f"{PAST} --policy own.py:Clock"
STATE = "--soc north=0.4 --cycles-left 4 --cycles-today 0.25"
DESK = f"backtest desk.toml --from 2025-10-26 {CLOCK}"
AHEAD = f"backtest ahead.toml --from 2025-10-25 {PAST}"
SETTLED = ("profit", "hindsight_profit")
STREAMS = ("energy", "day_ahead", "evening", "continuous", "regulation", "standby")

COMMANDS = {
    "solve desk.toml --out desk.nc": "profit",
    "solve hardware.toml --method ipm --out hardware.nc": "profit",
    "solve meter.toml --out meter.nc": "profit",
    "solve site.toml --out site.nc": "profit",
    "solve days.toml --method own.py:Boxed --no-handover --out days.nc": "profit",
    "solve days.toml --method own.py:Tour --handover": "profit",
    "init synthetic.csv --role ahead=energy --rules germany --out guessed.toml": None,
    "bids desk.toml desk.nc --format intervals --out offers.csv": None,
    f"{DESK} --out backtest.nc": ("profit", *(f"streams.backtest.{name}" for name in STREAMS)),
    "audit desk.toml backtest.nc --strict": "profit",
    "bids desk.toml backtest.nc --format blocks --out blocks.csv": FILES,
    "bids desk.toml backtest.nc --format nordpool --out orders.json": FILES,
    f"plan ahead.toml --day 2025-10-26 {CLOCK} --format ercot --out offers.xml": FILES,
    f"plan desk.toml --at 2025-10-25T11:00 {PAST} {STATE} --awards cleared.csv --out next.csv "
    "--schedule points.csv": None,
    f"{AHEAD} --bids bids.csv": SETTLED,
    f"{AHEAD} --awards awards.csv --policy built-in": tuple(f"runs.{key}" for key in SETTLED),
    f"backtest site.toml --from 2025-10-25 {PAST} --policy own.py:Watchful": "hindsight_profit",
    "study finance project.toml --tolerance 0": "tables.sizes.npv_usd",
    "study finance wear.toml --gap 1e-7": "tables.first_year.first_year_wear_usd",
    "study technologies project.toml --usd-rate 0.5": None,
    "study microgrid site.toml --policies published,monthly-peak": None,
    "report meter.nc --case meter.toml --finance --out page.html": "profit",
    "compare days.toml --methods own.py:Boxed,direct --vary radius=0.5 --vary horizon.days=1,2 "
    "--handover": "tables.methods.profit",
    "reproduce chapter --quick --backend serial": None,
}
RESUMABLE = {
    "backtest": DESK,
    "bids": f"{AHEAD} --bids bids.csv --policy built-in",
    "compare": "compare days.toml --methods own.py:Boxed,benders",
}
STOPPED = {
    "days/ls": {"method": "ls", "max_iterations": 2},
    "days/ls-published": {"method": "ls", "published": True, "max_iterations": 2},
    "days/admm": {"method": "admm", "max_iterations": 2},
    "days/admm-published": {"method": "admm", "published": True, "max_iterations": 2},
    "days/ipm": {"method": "ipm", "max_iterations": 2},
    "days/boxed": {"method": "Boxed", "max_iterations": 2},
    "days/tour": {"method": "Tour", "max_iterations": 2},
    "desk/direct": {"method": "direct"},
    "desk/auto": {"method": "auto"},
    "hardware/benders": {"method": "benders", "max_iterations": 2},
    "noise/benders": {"method": "benders", "max_iterations": 2},
    "tree/auto": {"method": "auto", "max_iterations": 2},
}


def columns():
    run = decomp.load_result("backtest.nc")
    assert run.plot.markets().data
    frames = {"markets": run.markets, "desk": decomp.load_result("desk.nc").schedule}
    frames["hardware"] = decomp.load_result("hardware.nc").schedule
    return {name: " ".join(frame.columns) for name, frame in frames.items()}


def methods():
    case = subject("days").select(days=[0, 1])
    every = [
        decomp.Admm(published=False, rho=5, rho_shared=5, relaxation=1.2, residual_tolerance=1e-8),
        decomp.LinearSensitivities(
            published=False, step=0.1, shrink=0.5, min_step=1e-4, deadband=0
        ),
        decomp.Benders(point=None, radius=0.5),
        decomp.InteriorPoint(),
    ]
    results = [decomp.solve(case, method=each, handover=True) for each in every]
    assert all(sum(each.passes.values()) == each.iterations for each in results)
    return [each.profit for each in results]


def comparison():
    cases, vary = {"one": subject("meter"), "other": subject("wear")}, {"units": [1, 2]}
    for resume in (False, True):
        study = decomp.compare(
            cases, methods=["direct"], vary=vary, handover=False, checkpoint="saved", resume=resume
        )
    assert {"methods", "history", "growth", "solved", "profiles"} <= set(study.tables)
    return study.table["profit"].tolist()


def built_case():
    case = decomp.Case(
        horizon={"start": "2025-10-23", "days": 1},
        storage=subject("wear").storage,
        rules="desk-rules.toml",
        energy={"price": [20] * 12 + [120] * 12},
        auction={"name": "continuous", "price": [30] * 12 + [110] * 12, "impact": 2},
        constraint={"terms": [{"variable": "energy_mwh"}], "max": 1.5},
    )
    return [decomp.solve(case).profit]


def included_rules():
    """Only their names are kept, as their figures follow the markets."""
    for name in ("germany", "ercot", "pjm"):
        assert subject("wear").replace(rules=name).fingerprint
    return []


def refusal():
    with pytest.raises(decomp.InputError) as raised:
        subject("wear").replace(horizon={"days": None})
    made = decomp.InputError(message="No days.", key="horizon.days", cause="missing")
    assert (raised.value.key, raised.value.cause) == (made.key, made.cause)
    assert (made.key, made.cause) == ("horizon.days", "missing")
    return []


def settlement():
    case, bids = subject("ahead"), pd.read_csv("bids.csv")
    runs = decomp.backtest(case, "2025-10-26", bids=bids, policy=[own("Clock")()])
    runs.append(decomp.backtest(case, "2025-10-25", awards="awards.csv"))
    return [run.profit for run in runs]


def next_gate():
    bids, points = decomp.plan(
        subject("desk"),
        at="2025-10-25 11:00",
        soc=0.4,
        awards=pd.read_csv("cleared.csv"),
        cycles_left=4,
        cycles_today={"north": 0.25},
        schedule=True,
        policy=own("Clock")(),
    )
    assert {"time", "storage", "power_mw", "energy_mwh"} <= set(points)
    decomp.write_csv(frame=bids, path="written.csv")
    assert len(decomp.plan(subject("ahead"), "2025-10-26", policy=own("Watchful")())) == 24
    return pd.read_csv("written.csv")["mw"].abs().groupby(bids["product"]).sum().tolist()


def valuation():
    case = subject("project")
    study = studies.finance(case, tolerance=0)
    decomp.write_report(decomp.solve(case), "page.html", case=case, finance=study)
    ranked = studies.technologies(case.replace(finance=None), usd_rate=0.5).table
    studies.microgrid(subject("site"), policies=["monthly-peak"])
    return [*study.table["npv_usd"], *sorted(ranked["capital_usd"])]


CALLS = (methods, comparison, built_case, included_rules, refusal, settlement, next_gate, valuation)
RELEASE = Release(
    "0.3.0",
    CASES,
    COMMANDS,
    STOPPED,
    columns,
    calls={call.__name__: call for call in CALLS},
    resumable=RESUMABLE,
    slow=("reproduce", "compare days", "comparison", "valuation"),
)
