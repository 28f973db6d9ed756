"""Each study as a command and as the same call in Python."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Question:
    case: str
    flags: str = ""
    keywords: dict[str, Any] = field(default_factory=dict)
    figure: str = "profit_usd"  # the column that is compared with the release's
    table: int = 0  # the place of its table

    def figures(self, tables):
        return list(tables.values())[self.table][self.figure].tolist()


QUESTIONS = {
    "compare": Question(
        "trading.toml",
        "--methods benders,direct --max-iterations 50 --time-limit 600",
        {"methods": ["benders", "direct"], "max_iterations": 50, "time_limit": 600},
        figure="profit",
    ),
    "resolution": Question("day.toml"),
    "horizon": Question("trading.toml"),
    "stacking": Question("reserve.toml"),
    "scenarios": Question("reserve.toml", "--counts 1 --fresh 2", {"counts": [1], "fresh": 2}),
    "arbitrage": Question(
        "trading.toml",
        "--node west --summer 32 40",
        {"nodes": ["west"], "summer": (32, 40)},
        table=1,
    ),
    "real-time": Question(
        "trading.toml",
        "--prices history.csv --column west --error 0 --full-error-h 6 --seed 1",
        {
            "prices": {"file": "history.csv", "column": "west"},
            "errors": [0],
            "full_error_h": 6,
            "seed": 1,
        },
    ),
    "pay-for-performance": Question("project.toml", "--score 0.9", {"score": 0.9}),
    "finance": Question(
        "project.toml",
        "--sizes 1,2x4 --workbook finance.xlsx",
        {"sizes": [1, (2, 4)], "workbook": "finance.xlsx"},
        figure="npv_usd",
    ),
}
