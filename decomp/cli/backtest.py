"""`decomp backtest`."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from decomp.actors import is_root
from decomp.base import plugins
from decomp.base.errors import count
from decomp.base.money import money, sign
from decomp.cli.arguments import CasePath, Json, option, protect, read_case, taking
from decomp.cli.bids import POLICY
from decomp.cli.output import show_json, show_table, writing
from decomp.cli.solve import check_result_name, save_result

RUN = [
    option("gap", float, 1e-4, help="How close hindsight's bound must be to its optimum."),
    option("checkpoint", Path | None, None, help="Save the run in this folder as it goes."),
    option("resume", bool, False),
    option("backend", str, "auto"),
    option("address", str | None, None),
    option("workers", int | None, None),
]


@taking(POLICY + RUN)
def backtest(
    path: CasePath,
    start: Annotated[
        str, typer.Option("--from", metavar="DATE", help="The first day. Those before are history.")
    ],
    out: Annotated[
        Path | None, typer.Option(help="Write the result, or the first, to this NetCDF file.")
    ] = None,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE.py:NAME",
            help="Your own policy, or built-in. Repeat it to compare several.",
        ),
    ] = None,
    bids: Annotated[
        Path | None, typer.Option(help="Settle your own table of bids, and operate around it.")
    ] = None,
    awards: Annotated[
        Path | None, typer.Option(help="Likewise a table of what cleared, in lots or not.")
    ] = None,
    as_json: Json = False,
    **given: Any,
) -> None:
    """Find what a plant would have earned without foresight."""
    import decomp

    policies = [
        decomp.Policy() if text == "built-in" else plugins.load(text) for text in policy or ()
    ]
    if out:
        check_result_name(out)
        protect(out, *filter(None, [given["forecast"], bids, awards]))
    case = read_case(path, out, quiet=True)  # the backtest warns, of the days that it runs
    results = decomp.backtest(
        case, start, policy=policies or None, bids=bids, awards=awards, progress=True, **given
    )
    if not is_root():
        return
    results = results if policies else [results]
    with writing(out, partial(save_result, results[0])) as written:
        runs = [result.to_dict() | {"out": None} for result in results]
        runs[0] |= written
        if as_json:
            show_json({"runs": runs} if len(runs) > 1 else runs[0])
        for facts in () if as_json else runs:
            _show(facts)
        if not as_json and "error" not in written:
            print(f"Wrote {out}" if out else "Add --out FILE.nc to keep the run.")
        if len(runs) > 1 and not as_json:
            names = [run["policy"]["name"] for run in runs]
            names = ["built-in" if name == "Policy" else name for name in names]
            rows = [(name, f"{run['profit']:z,.2f}") for name, run in zip(names, runs, strict=True)]
            show_table(["Policy", f"Profit, {sign(case.currency)}"], rows)
            print("Each run has a hindsight of its own, so compare them by their profits.")


def _show(facts: dict[str, Any]) -> None:
    from decomp.results.backtest import naive_caution

    currency, days, streams = facts["currency"], facts["daily"], facts["streams"]
    name = facts["policy"]["name"]
    who = {"Policy": "the plant", "Bids": "the table of bids"}.get(name, name)
    share = "" if facts["capture"] is None else f": {facts['capture']:.1%} of hindsight"
    if (alone := facts["profit_without_storage"]) is None:
        share = ". No schedule was found for it without the storage, so there is no capture"
    elif alone:
        share = f". The storage adds {money(facts['profit'] - alone, currency)}{share}"
    print(
        f"\nFrom {days[0]['date']} to {days[-1]['date']}, {who} earns "
        f"{money(facts['profit'], currency)} without foresight{share}."
    )
    rows = {name: [own[name] for own in streams.values()] for name in streams["backtest"]}
    rows["total"] = [sum(own.values()) for own in streams.values()]
    cells = [
        (name.replace("_", " "), *(f"{usd:z,.2f}" for usd in row))
        for name, row in rows.items()
        if name == "total" or max(map(abs, row)) >= 0.005
    ]
    show_table([f"Profit, {sign(currency)}", *map(str.capitalize, streams)], cells)
    print(
        f"\nNo schedule of these days earns more than {money(facts['hindsight_profit'], currency)}."
    )
    print(f"Cycles: {', '.join(f'{name} {n:,.1f}' for name, n in facts['cycles'].items())}.")
    if facts["score"] is not None:
        print(f"Regulation score: {facts['score']:.3f}, weighted by the offers.")
    for name, short in facts["shortfalls"].items():
        if short["intervals"]:
            when = count(short["intervals"], "interval")
            print(f"Short in {name}: {short['mwh']:,.3f} MWh, in {when}.")
    for key, amount in facts["broken_limits"].items():
        print(f"Missed {key} by up to {amount:.3g}. Hindsight is allowed as much.")
        if key.endswith("day_ahead_mwh"):
            print("That is, the unit could not have run its day-ahead position.")
    if caution := naive_caution(facts):
        print(caution)
