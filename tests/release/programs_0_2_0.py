"""What is asked of release 0.2.0, once when its answers are kept and again in every test run."""

import decomp
from tests.release.programs import Release

CASES = ("plant", "risk", "retail", "history", "microgrid", "island")
POLICY = "--history-days 2 --scenarios 2 --gate-hour 11"
BACKTEST = f"backtest history.toml --from 2025-03-30 {POLICY}"

# Each with the figure that no better solver or policy could change, if it has one.
COMMANDS = {
    "solve plant.toml --out plant.nc": "profit",
    "solve risk.toml --summary --out risk.nc": "profit",
    "solve retail.toml --out retail.nc": "profit",
    "init synthetic.csv --timezone Europe/Berlin --out guessed.toml": None,
    "sweep history.toml --vary storage.energy_mwh=1 --out sweep.csv": "rows.profit_usd",
    "bids plant.toml plant.nc --out bids.csv": None,
    f"plan history.toml --day 2025-04-01 --soc 0.4 {POLICY} --out plan.csv": "rows",
    f"{BACKTEST} --out backtest.nc": "hindsight_profit",
    "study bill retail.toml": "storage_adds_usd",
    "study deferral retail.toml": "profit_with_usd",
    "study outage retail.toml --hours 4 --critical 0.25": None,
    "study system-impact retail.toml": "peak_without_mw",
    "study microgrid microgrid.toml": None,
    "study adequacy island.toml": "firm_needed_mw",
    "study technologies risk.toml": "tables.technologies.capital_usd",
    "study finance history.toml --sizes 1": "tables.first_year.first_year_revenue_usd",
}

# The options of each run that is stopped while it is still under way.
STOPPED = {
    "plant/ls": {"method": "ls", "max_iterations": 2},
    "plant/admm": {"method": "admm", "max_iterations": 3},
    "retail/benders": {"method": "benders", "max_iterations": 2},
    "noise/benders": {"method": "benders", "max_iterations": 2},
    "tree/auto": {"method": "auto", "max_iterations": 2},
}
FRAMES = ("revenue", "daily", "schedule", "plant", "prices")


def columns():
    result = decomp.load_result("plant.nc")
    frames = {name: getattr(result, name) for name in FRAMES}
    frames["comparison"] = decomp.load_result("backtest.nc").comparison
    return {name: " ".join(frame.columns) for name, frame in frames.items()}


RELEASE = Release("0.2.0", CASES, COMMANDS, STOPPED, columns)
