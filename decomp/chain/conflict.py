"""Name the user's constraints that cannot all hold."""

from __future__ import annotations

import json
from collections.abc import Iterable
from functools import cache
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from decomp.base.arrays import Ints
from decomp.chain.bounds import integers
from decomp.chain.chain import building
from decomp.chain.scaling import with_links
from decomp.chain.stages import Stages
from decomp.engine.conflict import irreducible
from decomp.engine.protocol import Report
from decomp.engine.solvers.program import FEASIBLE, Program
from decomp.engine.tree.extensive import link_numbers
from decomp.engine.tree.structure import Histories

if TYPE_CHECKING:
    import xarray as xr

SHOWN = 10  # in the message


def add_conflict(
    dataset: xr.Dataset, report: Report, stages: Stages, suspects: Iterable[Ints]
) -> None:
    """List the conflict among the first set of paths that has one, and add it to the message.

    The list is empty if bounds alone are to blame.
    """
    found: list[tuple[int, Any, str]] = []
    for paths in () if stages.links.bounds_conflict else suspects:
        histories = Histories(paths)
        program, owners = _stacked(stages, histories)
        if (rows := irreducible(program, np.flatnonzero(owners[0] >= 0), stages.halt)) is not None:
            found = _named(stages, histories, owners[:, rows])
            break
    dataset.attrs["conflict"] = json.dumps(found, default=_simple)
    if found:
        kind = "after" if stages.places.branches else "of scenario"
        listed = [
            f"{', '.join(name for *_, name in rows)} in period {t} {kind} {known!r}"
            for (t, known), rows in groupby(found[:SHOWN], key=lambda row: row[:2])
        ]
        more = f"; and {len(found) - SHOWN:,} more in result.conflict" * (len(found) > SHOWN)
        report.message += f" These constraints cannot all hold: {'; '.join(listed)}{more}."
        report.message += " An interruption may have left some in needlessly." * stages.halt()


def _stacked(stages: Stages, histories: Histories) -> tuple[Program, Ints]:
    """The histories' constraints as the user gave them, then rows that tie their links.

    For each row there follow its history, or -1 if it is not the user's, and its place there.
    """
    statements = [stages.statements[node] for node in histories.node]
    parts = [
        with_links(statement.program, statement.links, stages.links.stated[:, node])
        for statement, node in zip(statements, histories.node, strict=True)
    ]
    firsts = np.cumsum([0, *(len(part.c) for part in parts)])
    shared = stages.places.seasons[:, None] * stages.shared + np.arange(stages.shared)
    numbers = link_numbers(stages.places.tree, histories, stages.states, shared.__getitem__).ravel()
    columns = (firsts[:-1, None] + [statement.links for statement in statements]).ravel()
    _, first, link = np.unique(numbers, return_index=True, return_inverse=True)
    copies = np.flatnonzero(first[link] != np.arange(len(numbers)))
    each = sparse.eye_array(firsts[-1], format="csr")
    ties, zeros = each[columns[copies]] - each[columns[first[link[copies]]]], np.zeros(len(copies))

    def joined(name: str) -> Any:
        return np.concatenate([getattr(part, name) for part in parts])

    A = sparse.csr_array(sparse.block_diag([part.A for part in parts]))
    rounding = FEASIBLE * np.concatenate([statement.constants for statement in statements]) / 2
    whole = np.concatenate([integers(part) for part in parts])
    program = Program(
        np.zeros(firsts[-1]),
        sparse.csc_array((firsts[-1], firsts[-1])),
        sparse.vstack([A, ties], format="csr"),
        np.append(joined("row_lower") - rounding, zeros),
        np.append(joined("row_upper") + rounding, zeros),
        joined("lower"),
        joined("upper"),
        spacing=whole.astype(float) if whole.any() else None,
    )
    owners = [
        (history if row < statement.constraints else -1, row)
        for history, statement in enumerate(statements)
        for row in range(len(statement.constants))
    ]
    return program, np.array(owners, dtype=np.int64).reshape(-1, 2).T


def _named(stages: Stages, histories: Histories, owners: Ints) -> list[tuple[int, Any, str]]:
    """Name these rows. Keeping all names would be slow, so their stages are built again."""
    from decomp.chain.reader import constraints_of

    places = stages.places

    @cache
    def names(node: int) -> list[str]:
        with building(stages.statements[node].where):
            model = stages.chain.stage(*places.places[node]).model
        return [row.getname(True, relative_to=model) for row in constraints_of(model)]

    def known(history: int) -> Any:
        outcomes = []
        while history >= 0:
            outcomes.append(places.outcomes[histories.node[history]])
            history = histories.parent[history]
        return tuple(reversed(outcomes)) if places.branches else outcomes[0]

    return [
        (int(places.tree.period[node]), known(history), names(node)[row])
        for history, node, row in zip(owners[0], histories.node[owners[0]], owners[1], strict=True)
    ]


def _simple(label: Any) -> Any:
    """A label that JSON cannot hold, as a number or as text."""
    return label.item() if isinstance(label, np.number | np.bool_) else str(label)
