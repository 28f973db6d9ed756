"""Arrays that are gathered piece by piece, and kept on disk once they are large."""

import mmap
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

IN_MEMORY = 4 * 2**20  # bytes of one array


class Spool:
    """One array, which grows along its first axis. Its temporary file lasts as long as it does."""

    def __init__(self) -> None:
        self.pieces: list[NDArray[Any]] = []
        self.file: IO[bytes] | None = None
        self.written = 0  # along the first axis

    def append(self, piece: NDArray[Any]) -> None:
        self.pieces.append(np.ascontiguousarray(piece))
        if sum(each.nbytes for each in self.pieces) > IN_MEMORY:
            self._write()

    def array(self) -> NDArray[Any]:
        if not self.written:
            return np.concatenate(self.pieces)
        self._write()
        assert self.file
        like, *left = self.pieces
        with self.file:
            mapped = np.memmap(self.file, like.dtype, "r+", shape=(self.written, *like.shape[1:]))
        return np.concatenate([mapped, *left]) if left else np.asarray(mapped)

    def _write(self) -> None:
        """What finds no room on disk stays in memory. An empty piece keeps the type and shape."""
        whole = np.concatenate(self.pieces)
        with suppress(OSError):
            self.file = self.file or tempfile.TemporaryFile(prefix="decomp-", buffering=0)  # noqa: SIM115
            self.file.seek(self.written * whole[:1].nbytes)
            if not len(whole) or self.file.write(whole.data) == whole.nbytes:
                self.written += len(whole)
                self.pieces = [whole[:0].copy()]
                return
        self.pieces = [whole[:0].copy(), whole]


def in_pieces(array: NDArray[Any]) -> Iterator[tuple[slice, NDArray[Any]]]:
    """Parts along the first axis. If the array is on disk, each leaves memory after its turn."""
    source: Any = array
    while isinstance(source, np.ndarray):
        spooled = isinstance(source, np.memmap) and source.mode == "r+"
        source = source.base
    step = max(1, IN_MEMORY * len(array) // array.nbytes)
    for first in range(0, len(array), step):
        yield (part := slice(first, min(first + step, len(array)))), array[part]
        if spooled and hasattr(source, "madvise"):
            source.madvise(getattr(mmap, "MADV_DONTNEED"))  # noqa: B009
