"""One iteration of `ipm`: a leaf's time against the memory that it streams, and the bytes sent."""

import os
import pickle
import tempfile
import time
from typing import Any
from unittest import mock

import numpy as np

import decomp
from benchmarks.measure import committed, compile_kernel, example
from decomp.engine.methods.ipm.block import Barrier
from decomp.engine.methods.ipm.newton import Newton, barrier

ITERATIONS = 10
# Of a leaf's arrays by unknown, how many `loops.expand` and `loops.reduce` each go through.
VECTORS = 12


class Measuring(decomp.Method):
    blocks = "periods of all scenarios"

    def iterate(self, search: decomp.Search) -> None:
        newton, call, sent = Newton(search, long=True), search.call, [0, 0]
        newton.advance()
        seconds = 0.0

        def counted(kind: type, name: str, arguments: Any) -> list[Any]:
            nonlocal seconds
            began, answers = time.perf_counter(), call(kind, name, arguments)
            seconds += time.perf_counter() - began
            sent[0] += len(pickle.dumps(list(arguments)))
            sent[1] += len(pickle.dumps(answers))
            return answers

        newton.find_step(0.0)  # so that every loop is loaded
        with mock.patch.object(search, "call", counted):
            for _ in range(ITERATIONS):
                newton.advance()
                newton.find_step(0.0)
        with mock.patch.object(Barrier, "sizes", _sizes, create=True):
            leaves, held, streamed = np.sum(call(barrier, "sizes", newton.borders), axis=0)
        raise Measured(
            {
                "microseconds_a_leaf": 1e6 * seconds / ITERATIONS / leaves,
                "held_kb_a_leaf": held / leaves / 1e3,
                "streamed_kb_a_leaf": streamed / leaves / 1e3,
                "mb_to_workers": sent[0] / ITERATIONS / 1e6,
                "mb_from_workers": sent[1] / ITERATIONS / 1e6,
            }
        )


class Measured(BaseException):
    """Ends the solve, which has nothing more to show."""


def _sizes(block: Barrier, _: Any) -> tuple[int, int, int]:
    """Factorising goes through all arrays once. The three solves go through the factor and most
    vectors. Within a call, a chunk stays in the cache."""
    arrays = [each.batch.arrays for each in block.groups]
    held = sum(array.nbytes for each in arrays for array in each)
    solves = sum(3 * (each.L.nbytes + VECTORS * each.v.nbytes) for each in arrays)
    return sum(each.batch.count for each in block.groups) - 1, held, held + solves


def run(quick: bool) -> dict[str, Any]:
    case = decomp.load_case(committed(example(quick, 31, 100)))
    try:
        decomp.solve(case, method=Measuring(), backend="serial")
    except Measured as measured:
        [figures] = measured.args
    figures["memory_gb_a_second"] = speed = _bandwidth(10**5 if quick else 5 * 10**7)
    figures["microseconds_to_stream"] = figures["streamed_kb_a_leaf"] / speed
    if not quick:
        with tempfile.TemporaryDirectory() as empty, mock.patch.dict(os.environ):
            os.environ["NUMBA_CACHE_DIR"] = empty
            cold, warm = compile_kernel(), compile_kernel()
        figures["compile_seconds"] = {name: cold[name] - warm[name] for name in cold}
    return dict(figures)


def _bandwidth(count: int) -> float:
    """Of one core, which reads an array and writes it back."""
    values, times = np.ones(count), []
    for _ in range(5):
        began = time.perf_counter()
        values += 1
        times.append(time.perf_counter() - began)
    return values.nbytes / min(times) / 1e9
