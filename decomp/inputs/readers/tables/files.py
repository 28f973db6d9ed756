"""Finding a source's files, unpacking them, and telling their type from their contents."""

import bz2
import glob
import gzip
import io
import lzma
import math
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

import numpy as np
import pyarrow as pa

from decomp.base import limits
from decomp.base.errors import InputError, nearest
from decomp.inputs.readers.source import Source, Undecided
from decomp.inputs.readers.table import Origin, Table, check_size, listing
from decomp.inputs.readers.tables.delimited import read_text
from decomp.inputs.readers.tables.layouts import arrange, is_placed
from decomp.inputs.readers.tables.objects import (
    choose_variable,
    from_array,
    from_frame,
    from_labelled,
)
from decomp.inputs.readers.tables.workbook import Workbook, choose_sheets
from decomp.inputs.readers.units import PRICED

# An open file. It gives the tables that a source asks for, and parses nothing twice.
Opened = Callable[[Source], list[Table]]

_COMPRESSED: dict[bytes, Callable[[bytes], Any]] = {
    b"\x1f\x8b": lambda raw: gzip.GzipFile(fileobj=io.BytesIO(raw)),
    b"BZh": lambda raw: bz2.BZ2File(io.BytesIO(raw)),
    b"\xfd7zXZ": lambda raw: lzma.LZMAFile(io.BytesIO(raw)),  # noqa: SIM115
    b"\x28\xb5\x2f\xfd": lambda raw: pa.CompressedInputStream(pa.BufferReader(raw), "zstd"),
}
_MOST_LAYERS = 3  # ERCOT's archives are zips of zips


class Files:
    """The files under a case's folder, each opened once."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._opened: dict[Path, list[Opened]] = {}

    def tables(self, source: Source, pattern: str) -> list[Table]:
        tables = []
        for name, path in self._find(pattern):
            try:
                if path not in self._opened:
                    _check_bytes(path.stat().st_size, name)
                    unpacked = _Unpacker(name).unpack(path.read_bytes(), name)
                    self._opened[path] = [_open(raw, member) for raw, member in unpacked]
                tables += [table for opened in self._opened[path] for table in opened(source)]
            except InputError:
                raise
            except PermissionError:
                raise InputError(
                    f"{name} may not be read. Close it in Excel, or change its permissions."
                ) from None
            except Exception as error:  # each library has its own ways to fail on a broken file
                raise InputError(
                    f"{name} cannot be read ({error or type(error).__name__}). "
                    "It may be cut short or damaged: download or export it again."
                ) from error
        return tables

    def _find(self, pattern: str) -> list[tuple[str, Path]]:
        try:
            for spelling in (pattern, pattern.strip().replace("\\", "/")):
                path = self._folder / Path(spelling).expanduser()
                if path.is_file():
                    return [(pattern, path)]
            if path.is_dir():
                raise InputError(
                    f'{pattern} is a folder. Name its files, as in "{spelling.rstrip("/")}/*.csv".'
                )
            names = glob.glob(
                str(Path(spelling).expanduser()), root_dir=self._folder, recursive=True
            )
            found = [(name, self._folder / name) for name in sorted(names, key=_natural)]
            # Excel keeps a ~$ lock file beside each open workbook.
            if found := [(n, p) for n, p in found if p.is_file() and not p.name.startswith("~$")]:
                return found
            beside = sorted(p.name for p in path.parent.iterdir()) if path.parent.is_dir() else []
        except InputError:
            raise
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(
                f"{pattern!r} is not a usable path ({error}). Correct `file`."
            ) from None
        hint = nearest(path.name, beside) if beside else "Paths are relative to the case file."
        raise InputError(f"no file matches '{pattern}' in {self._folder.absolute()}. {hint}")


class _Unpacker:
    """Decompresses one file, and refuses it if the contents pass the size limit."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._bytes = 0

    def unpack(self, raw: bytes, name: str, layer: int = 0) -> Iterator[tuple[bytes, str]]:
        if layer > _MOST_LAYERS:
            raise InputError(f"{name} is packed more than {_MOST_LAYERS} deep. Unpack it.")
        for magic, stream in _COMPRESSED.items():
            if raw.startswith(magic):
                yield from self.unpack(self._read(partial(stream, raw)), name, layer + 1)
                return
        if not raw.startswith(b"PK\x03\x04"):
            yield raw, name
            return
        archive = zipfile.ZipFile(io.BytesIO(raw))
        self._bytes += sum(member.file_size for member in archive.infolist())
        _check_bytes(self._bytes, self._name)
        members = [
            member
            for member in sorted(archive.namelist(), key=_natural)
            if not member.endswith("/") and not PurePosixPath(member).name.startswith(".")
        ]
        if {"[Content_Types].xml", "content.xml"} & {*members} or _is_npz(members):
            yield raw, name
            return
        tables = [m for m in members if not re.search(r"(?i)readme|\.(pdf|html?|xml|md)$", m)]
        if not tables:
            raise InputError(f"{name} holds no table. Download the data as CSV.")
        for member in tables:
            yield from self.unpack(archive.read(member), f"{name}/{member}", layer + 1)

    def _read(self, reopen: Callable[[], IO[bytes]]) -> bytes:
        """Past an eighth of the limit, measure the rest before keeping any of it."""
        with reopen() as stream:
            chunks, size = [], 0
            while chunk := stream.read(1 << 22):
                size += len(chunk)
                _check_bytes(self._bytes + size, self._name)
                if size <= limits.FILE_BYTES // 8:
                    chunks.append(chunk)
        self._bytes += size
        if size <= limits.FILE_BYTES // 8:
            return b"".join(chunks)
        with reopen() as stream:
            return stream.read(size)


def _open(raw: bytes, name: str) -> Opened:
    part = Origin(name)
    if raw.startswith(b"MATLAB"):
        return _matlab(raw, part)
    if raw.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02")):
        return _netcdf(raw, part)
    if raw.startswith(b"PK\x03\x04") and _is_npz(zipfile.ZipFile(io.BytesIO(raw)).namelist()):
        archive = zipfile.ZipFile(io.BytesIO(raw))
        names = [member.removesuffix(".npy") for member in archive.namelist()]
        return _by_variable(names, lambda v: _npy(archive.read(f"{v}.npy"), part), part)
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _by_sheet(Workbook(raw, name).tables)
    if raw.startswith(b"\x93NUMPY"):
        array = from_array(_npy(raw, part), part)
        return lambda source: [array]
    tables = [_parquet(raw, part)] if raw.startswith(b"PAR1") else read_text(raw, name)
    if len(tables) == 1:
        return _by_sheet(lambda sheet: tables)
    named = {str(table.parts[0].sheet): table for table in tables}
    return _by_sheet(lambda sheet: [named[n] for n in choose_sheets(list(named), sheet, name)])


def _by_sheet(tables: Callable[[str | None], list[Table]]) -> Opened:
    """With no sheet named, read those that have the column, provided that they are alike."""
    arranged = cache(arrange)

    def opened(source: Source) -> list[Table]:
        sheets = [arranged(table, is_placed(source)) for table in tables(source.sheet)]
        if source.column:
            sheets = [table for table in sheets if table.matches(source.column or "")] or sheets[:1]
        if len({table.keys for table in sheets}) > 1:
            names = listing(table.parts[0].sheet for table in sheets)
            finding = f"{sheets[0].parts[0].file} has different tables on the sheets {names}"
            raise Undecided.ask(finding, "sheet", max(sheets, key=_sheet_rank).parts[0].sheet)
        return sheets

    return opened


def _sheet_rank(table: Table) -> tuple[bool, int]:
    """Of several tables, the longest with prices is most likely the one wanted."""
    return any(re.match(f"{PRICED.pattern}|rrp$", key) for key in table.keys), len(table)


def _by_variable(names: list[str], load: Callable[[str], Any], part: Origin) -> Opened:
    table = cache(lambda variable: from_array(load(variable), part, variable))
    return lambda source: [table(choose_variable(names, source.variable or source.column, part))]


def _matlab(raw: bytes, part: Origin) -> Opened:
    if raw.startswith(b"MATLAB 7.3"):
        import h5py

        file = h5py.File(io.BytesIO(raw))
        shapes = {n: v.shape for n, v in file.items() if isinstance(v, h5py.Dataset)}
    else:
        from scipy.io import loadmat, whosmat

        listed = whosmat(io.BytesIO(raw))
        shapes = {n: s for n, s, kind in listed if re.match("double|single|u?int", kind)}
        file = None

    def load(variable: str) -> Any:
        check_size(math.prod(shapes[variable]), part)
        if file is not None:
            return file[variable][()].T
        return loadmat(io.BytesIO(raw), variable_names=[variable])[variable]

    return _by_variable([n for n, shape in shapes.items() if math.prod(shape) > 1], load, part)


def _netcdf(raw: bytes, part: Origin) -> Opened:
    import xarray as xr

    engine = "scipy" if raw.startswith(b"CDF") else "h5netcdf"
    dataset = xr.open_dataset(io.BytesIO(raw), engine=engine, decode_timedelta=False)
    return lambda source: [from_labelled(dataset, source, part)]


def _parquet(raw: bytes, part: Origin) -> Table:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(pa.BufferReader(raw))
    check_size(file.metadata.num_rows * file.metadata.num_columns, part)
    frame = file.read(use_threads=False).to_pandas(use_threads=False)
    # Row numbers that some files of a glob have, and others lack, would keep them from joining.
    numbered = frame.index.names == [None] and frame.index.dtype.kind in "iuf"
    return from_frame(frame.reset_index(drop=True) if numbered else frame, part)


def _npy(raw: bytes, part: Origin) -> Any:
    stream, npy = io.BytesIO(raw), np.lib.format
    old = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    check_size(math.prod(shape), part)
    if dtype.kind not in "iuf":
        raise InputError(f"{part} holds {dtype} values. Save it as an array of plain numbers.")
    return np.load(io.BytesIO(raw), allow_pickle=False)


def _is_npz(members: list[str]) -> bool:
    return all(member.endswith(".npy") for member in members)


def _check_bytes(size: int, name: str) -> None:
    if size > limits.FILE_BYTES:
        raise InputError(
            f"{name} is over the limit of {limits.FILE_BYTES / 1024**3:g} GiB a file, unpacked. "
            "Split it, and name the pieces with a glob."
        )


def _natural(name: str) -> list[str]:
    """Sorts day2 before day10."""
    return [piece.zfill(20) if piece.isdigit() else piece for piece in re.split(r"(\d+)", name)]
