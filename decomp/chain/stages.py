"""A chain once it has been read: the matrices of every stage, built on the workers."""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from decomp.actors import Lost, Pool, PoolError
from decomp.base.errors import DecompError, InputError
from decomp.chain.bounds import integers
from decomp.chain.chain import Chain, building, stage_name
from decomp.chain.links import LinkRanges
from decomp.chain.places import Place, Places
from decomp.chain.scaling import Scaled, scaled
from decomp.chain.statement import Statement, Variable
from decomp.engine.dispatch import Dispatcher
from decomp.engine.protocol import Cvar


class Reader:
    """What each worker holds while the stages are built."""

    objective_units = "1"

    def __init__(self, chain: Chain) -> None:
        self.chain = chain

    def read(self, place: Place) -> Statement:
        from decomp.chain.reader import read  # only now is Pyomo needed

        with building(name := stage_name(*place, self.chain)):
            stage = self.chain.stage(*place)
        return read(stage, name)

    def ends(self, states: int) -> list[list[float | None] | None]:
        """The initial and final values, once the stages have shown how many states there are."""
        return [self.chain.initial, self.chain.final]


class Stages:
    """Every stage of a chain, by node. If the links have an obstacle, `scaled` is empty."""

    def __init__(self, reader: Reader, pool: Pool, halt: Callable[[], bool]) -> None:
        self.reader, self.chain, self.halt = reader, reader.chain, halt
        self.places = places = Places(reader.chain)
        self.statements = statements = _read_all(reader, places.places, pool, halt)
        self.states, _, self.shared = map(len, statements[0].link_names)
        self.links = links = LinkRanges(
            places.tree, places.seasons, statements, reader.ends(self.states)
        )
        self.scaled = [
            scaled(statement, links.ranges[:, node], links.whole[links.numbers[node]])
            for node, statement in enumerate(statements)
            if not links.obstacle
        ]
        self.integer = any(each.program.spacing is not None for each in statements)
        self.linear = all(each.program.linear for each in statements)
        self.sense, chain = statements[0].sense, reader.chain
        self.risk = Cvar(chain.cvar_weight, chain.cvar_level) if chain.cvar_weight else None


def check_linear(statements: Sequence[Statement]) -> None:
    """No open solver branches on a quadratic program."""
    curved = next((each for each in statements if not each.program.linear), None)
    for each in statements if curved else ():
        for column in np.flatnonzero(integers(each.program))[:1]:
            assert curved
            raise InputError(
                f"{each.where}: variable {each.column_name(column)} is integer, but objective "
                f"{curved.objective} of {curved.where} is quadratic. Integers need a linear "
                "objective: state it piecewise linearly, or give the variable a continuous domain."
            )


def fingerprint(outline: Iterable[Any], stages: Iterable[Scaled]) -> str:
    """A hash of the numbers in `outline`, and of all that decides the stages' optimum."""
    digest, parts = hashlib.sha256(), list(outline)
    for stage in stages:
        program, A, Q = stage.program, stage.program.A, stage.program.Q
        parts += [stage.links, program.c, program.constant, [program.lower, program.upper]]
        parts += [*A.coords, A.data, program.row_lower, program.row_upper, *Q.coords, Q.data]
        parts += [] if program.spacing is None else [program.spacing]
    for part in parts:
        digest.update(np.append(np.size(part), part).astype("<f8").tobytes())
    return digest.hexdigest()


def _read_all(
    reader: Reader, places: Sequence[Place], pool: Pool, halt: Callable[[], bool]
) -> list[Statement]:
    try:
        pool.load(lambda: reader)
    except PoolError:
        raise
    except Exception as error:
        raise InputError(
            f"The chain cannot be sent to the workers ({error}). Open files, connections and "
            'solvers inside its function, or use backend="serial".'
        ) from error

    def in_runs(left: list[Place]) -> list[int]:
        """Each worker takes consecutive stages, so the first error is the earliest stage's."""
        return [k * pool.size // len(left) for k in range(len(left))]

    statements = []
    seen: dict[tuple[Variable, ...], tuple[Variable, ...]] = {}  # most stages have the same ones
    replies = Dispatcher(pool, halt).send("read", places, in_runs)
    for place, reply in zip(places, replies, strict=True):
        if isinstance(reply, Lost):
            raise DecompError(
                f"A worker was lost while building {stage_name(*place, reader.chain)}: "
                f"{reply.reason}. "
                'Give it more memory or patience, or look for the cause with backend="serial".'
            )
        variables = seen.setdefault(reply.variables, reply.variables)
        statements.append(replace(reply, variables=variables))
    return statements
