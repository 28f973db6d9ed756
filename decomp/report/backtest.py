"""A backtest's sections: its profit beside hindsight and the naive policy, and what went wrong."""

from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from decomp.base.arrays import Floats
from decomp.base.errors import count
from decomp.report.figures import Figures
from decomp.report.markup import Content, figure, label, money, section, table, tag, tiles
from decomp.results.backtest import capture, cumulative, facts, naive_caution, without_storage
from decomp.results.run import Run

HEADERS = ["Backtest", "Naive", "Hindsight", "Capture"]
WORST_DAYS = 5


def backtest(run: Run, figures: Figures) -> list[Content]:
    found, usd = facts(run.dataset), run["daily_usd"]  # by policy, day and stream
    usd = np.concatenate([usd, without_storage(run.dataset)[None]])
    alone, caution = found["profit_without_storage"], naive_caution(found)
    policy, score, cycles = found["policy"], found["score"], run.cycles()
    profit, naive, hindsight = (
        money(found[name], run.prefix) for name in ("profit", "naive_profit", "hindsight_profit")
    )
    of = f"of hindsight's {hindsight}"
    if alone:
        added = money(found["hindsight_profit"] - alone, run.prefix)
        of = "not known" if np.isnan(alone) else f"of the {added} that storage adds with hindsight"
    source = "" if policy["forecast"] == "history" else ", and on the user's own forecasts"
    how = (
        f"Offers were made at hour {policy['gate_hour']:g} of the day before, on scenarios from up "
        f"to {count(policy['history_days'], 'earlier day')}{source}."
    )
    if policy.get("name", "Policy") != "Policy":
        how = f"Orders came from the policy {policy['name']}, which saw only the past."
    return [
        tiles(
            ("Profit", profit, "without foresight"),
            ("Capture", _share(found["capture"]), of),
            ("Naive policy", naive, "repeats an earlier day's offers"),
            ("Cycles a day", figure(cycles.mean(), 2), f"{cycles.sum():,.1f} in all"),
            *[("Score", figure(score, 3), "weighted by the offers")] * (score is not None),
        ),
        tag(
            "p.foresight",
            f"{how} Each interval was run on its own prices and no later ones. Hindsight knew "
            "everything in advance.",
        ),
        tag("p", caution) if caution else None,
        section("Against hindsight", figures.add(cumulative(run)), *_captures(run, usd)),
        _worst_days(run, usd.sum(axis=2)),
        _shortfalls(found["shortfalls"], found["broken_limits"]),
    ]


def _captures(run: Run, usd: Floats) -> list[Element]:
    streams = zip(run.labels("stream"), usd.sum(axis=1).T, strict=True)
    products = [_row(run.title(name), own) for name, own in streams if abs(own).max() >= 0.005]
    days = pd.DataFrame(usd.sum(axis=2).T, [f"{date:%B %Y}" for date in run.grid.dates])
    months = days.groupby(level=0, sort=False).sum()
    total = _row("Profit", usd.sum(axis=(1, 2)))
    return [
        tag(
            "p",
            "Hindsight is one schedule for all products and days together. So a product or a month "
            "can capture over 100%, at the cost of another.",
        ),
        tag("h3", f"By product, {run.sign}"),
        table(["", *HEADERS], products, total),
        tag("h3", f"By month, {run.sign}"),
        table(["", *HEADERS], map(_row, months.index, months.to_numpy()), total),
    ]


def _worst_days(run: Run, daily: Floats) -> Element:
    def listed(title: str, measure: Floats) -> list[Element]:
        days = np.argsort(measure, kind="stable")[:WORST_DAYS]
        rows = [_row(f"{run.grid.dates[day]:%a %d %b %Y}", daily[:, day]) for day in days]
        return [tag("h3", f"{title}, {run.sign}"), table(["", *HEADERS], rows)]

    return section(
        "Worst days",
        *listed("Lowest profit", daily[0]),
        *listed("Furthest behind hindsight", daily[0] - daily[2]),
    )


def _shortfalls(shortfalls: dict[str, dict[str, float]], broken: dict[str, float]) -> Element:
    rows: list[list[Content]] = [
        [label(name), figure(short["intervals"]), figure(short["mwh"], 3)]
        for name, short in shortfalls.items()
        if short["intervals"]
    ]
    limits: list[list[Content]] = [[tag("code", key), f"{by:.3g}"] for key, by in broken.items()]
    unpaid = "These offers were not delivered or backed in full, and were paid only for what was."
    return section(
        "Shortfalls",
        tag("p", unpaid if rows else "Every offer was delivered or backed in full."),
        table(["Product", "Intervals", "MW x hours"], rows) if rows else None,
        tag("p", "These limits were missed, and hindsight is allowed as much.") if limits else None,
        table(["Limit", "By up to"], limits) if limits else None,
    )


def _row(name: str, usd: Floats) -> list[Content]:
    return [label(name), *(figure(each, 2) for each in usd[:3]), _share(capture(usd[0], *usd[2:]))]


def _share(share: float | None) -> str:
    return figure(None) if share is None else f"{figure(100 * share, 1)}%"
