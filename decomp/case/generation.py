"""From the [scenarios] table to a generator."""

from collections.abc import Mapping

from decomp.case.scenarios import Scenarios
from decomp.case.series import Loader
from decomp.errors import InputError
from decomp.grid import Grid
from decomp.readers.source import Source
from decomp.scenarios.generator import Generator
from decomp.scenarios.tape import Tape


def varied(table: Scenarios, sources: Mapping[str, float | Source]) -> dict[str, float | Source]:
    if table.count is not None:
        raise InputError("scenarios.count: no generator is available. Use a scenario column.")
    return {}


def history(
    table: Scenarios,
    sources: Mapping[str, float | Source],
    grid: Grid,
    loader: Loader,
    previous: Generator | None,
) -> Grid | None:
    return None


def read_history(key: str, source: Source, history: Grid, loader: Loader) -> Tape:
    return loader.tape(key, source, history)


def build(
    table: Scenarios,
    series: Mapping[str, float | Tape],
    grid: Grid,
    history: Grid | None,
    previous: Generator | None,
) -> Generator | None:
    return None
