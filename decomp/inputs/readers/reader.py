"""The one path from a source to a series on the horizon's grid."""

from pathlib import Path

import pyarrow as pa

from decomp.base.errors import InputError
from decomp.inputs.grid import Grid
from decomp.inputs.readers.request import Request
from decomp.inputs.readers.source import Kind, Reading, Source
from decomp.inputs.readers.table import Origin, Table
from decomp.inputs.readers.tables.files import Files
from decomp.inputs.readers.tables.layouts import arrange
from decomp.inputs.readers.tables.objects import from_object
from decomp.inputs.readers.values.regrid import on_grid
from decomp.inputs.readers.values.time_series import Column, read_column


class Reader:
    """Reads the series of one case, parsing each file once."""

    def __init__(self, folder: Path) -> None:
        self.folder = Path(folder)
        self._files = Files(self.folder)
        self._latest: Column | None = None

    def read(self, source: Source, grid: Grid, *, key: str, kind: Kind) -> Reading:
        """The series on the grid. `key` is its name in the case file, for messages."""
        try:
            return on_grid(self.column(source, grid, kind))
        except InputError as error:
            error.args, error.key = (f"{key}: {error}",), key
            raise

    def extent(self, source: Source, grid: Grid, *, key: str, kind: Kind) -> tuple[int, int] | None:
        """Unix times at which the data begins and ends, whether or not it covers the grid."""
        try:
            return self.column(source, grid, kind).extent
        except InputError as error:
            raise InputError(f"{key}: {error}", key=key, cause=error.cause) from error.__cause__

    def tables(self, source: Source) -> list[Table]:
        if source.file is None:
            return [arrange(from_object(source.data, source, Origin("the data")), True)]
        return self._files.tables(source, source.file)

    def column(self, source: Source, grid: Grid, kind: Kind) -> Column:
        """The series as its source has it, before it is laid on the grid."""
        if (source.file is None) == (source.data is None):
            raise InputError("a series needs exactly one of `file` and, from Python, `data`.")
        request = Request(source, grid, kind)
        try:
            if source.file is None or self._latest is None or self._latest.request != request:
                self._latest = read_column(self.tables(source), request)
            return self._latest
        except pa.ArrowException as error:
            raise InputError(
                f"{source.file or 'the data'} has a column that holds neither numbers, times nor "
                f"text ({error}). Remove it."
            ) from error
