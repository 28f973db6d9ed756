"""Offers made in advance, which tie the scenarios together: `auto` as they grow in number, against
one worker and against the best solver of the model in one piece."""

from typing import Any

from benchmarks import one_piece
from benchmarks.measure import RAY, agree, committed, compile_kernel, example, solve_once

SCENARIOS = 100, 300, 1000
ONE_PIECE_S = 300  # after which a solver is stopped


def run(quick: bool) -> dict[str, Any]:
    compile_kernel()
    rows = {}
    for count in SCENARIOS[: 1 if quick else None]:
        rows[count] = solve_once(committed(example(quick, 31, count)), RAY)
        print(count, rows[count], flush=True)
    path, ours = committed(example(quick, 31, SCENARIOS[0])), rows[SCENARIOS[0]]
    alone, whole = solve_once(path, (*RAY[:-1], "1")), one_piece.race(path, ONE_PIECE_S)
    solved = [each for each in whole.values() if each.get("solved")]
    agree(ours, alone, *solved)
    return {
        "auto": rows,
        "one_worker": alone,
        "one_piece": whole,
        "speed_up": alone["seconds"] / ours["seconds"],
        "over_one_piece": min(each["seconds"] for each in solved) / ours["seconds"],
    }
