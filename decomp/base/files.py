"""Write files so that a failure leaves the earlier one whole."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from decomp.base.errors import InputError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yields a draft with the same name as `path`, which replaces it once written in full."""
    target = _resolve(path)
    with _explained(path), TemporaryDirectory(prefix=".draft-", dir=target.parent) as folder:
        draft = Path(folder) / Path(path).name
        yield draft
        with draft.open("r+b") as written:
            os.fsync(written.fileno())
        draft.replace(target)


def check_writable(path: str | os.PathLike[str], make_folder: bool = False) -> None:
    """Refuse now a path that `replacing` would refuse after the work is done."""
    target = _resolve(path)
    with _explained(path):
        if make_folder:
            target.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".draft-", dir=target.parent) as folder:
            (Path(folder) / target.name).touch()


def _resolve(path: str | os.PathLike[str]) -> Path:
    with _explained(path):
        target = Path(path).resolve()
        if target.exists() and not target.is_file():
            kind = "a folder" if target.is_dir() else "a device"
            raise InputError(f"{path} is {kind}. Name a file to write.")
    return target


@contextmanager
def _explained(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {os.strerror(error.errno) if error.errno else error}. "
            "Choose a folder that exists, that you may write to, and that has room."
        ) from None
