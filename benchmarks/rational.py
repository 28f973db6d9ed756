"""A small linear program solved in exact arithmetic: a reference that no scaling can upset."""

from collections.abc import Hashable, Sequence
from fractions import Fraction

Terms = dict[Hashable, Fraction]  # by variable
LIMIT, PROFIT, SHORTFALL = "limit", "profit", "shortfall"


def maximise(profit: Terms, rows: Sequence[tuple[Terms, Fraction]]) -> Terms:
    """The best non-negative point with `terms <= limit` in every row. There must be one.

    This is the two-phase simplex method with Bland's rule, on a table that states each basic
    variable in terms of the others.
    """
    table: dict[Hashable, Terms] = {
        ("slack", k): {x: -a for x, a in terms.items()} | {LIMIT: limit, SHORTFALL: Fraction(1)}
        for k, (terms, limit) in enumerate(rows)
    }
    variables = [SHORTFALL, *profit, *(x for terms, _ in rows for x in terms), *table]
    order = {x: k for k, x in enumerate(dict.fromkeys(variables))}
    worst = min(table, key=lambda x: table[x][LIMIT])
    table[PROFIT] = dict(profit)

    def pivot(entering: Hashable, leaving: Hashable) -> None:
        row = table.pop(leaving) | {leaving: Fraction(-1)}
        factor = -row.pop(entering)
        row = {x: a / factor for x, a in row.items()}
        for other in table.values():
            if weight := other.pop(entering, 0):
                for x, a in row.items():
                    other[x] = other.get(x, 0) + weight * a
        table[entering] = row

    def improve(objective: str, sign: int) -> None:
        while rising := [
            x for x, a in table.get(objective, {}).items() if sign * a > 0 and x != LIMIT
        ]:
            entering = min(rising, key=order.__getitem__)
            stops = [x for x, row in table.items() if x != PROFIT and row.get(entering, 0) < 0]
            pivot(
                entering,
                min(stops, key=lambda x: (-table[x][LIMIT] / table[x][entering], order[x])),
            )

    if table[worst][LIMIT] < 0:
        pivot(SHORTFALL, worst)
        improve(SHORTFALL, -1)
        if SHORTFALL in table:
            raise ValueError("The program is infeasible.")
    for row in table.values():
        row.pop(SHORTFALL, None)
    improve(PROFIT, 1)
    return {x: table[x][LIMIT] if x in table else Fraction(0) for x in order}
