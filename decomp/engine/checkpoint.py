"""A run's whole state in one file: a NumPy archive of arrays and one JSON text."""

import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from decomp.base.errors import InputError
from decomp.base.files import check_writable, replacing
from decomp.engine.history import Row
from decomp.engine.options import Options

FORMAT_VERSION = 3  # each has added fields to the one before, and all of those have defaults
FILE = "checkpoint.npz"
AFRESH = "leave out --resume and name an empty folder to start again."


class Checkpoint:
    """The file in which a run with these options, on the model with this fingerprint, is kept."""

    def __init__(self, options: Options, fingerprint: str) -> None:
        assert options.checkpoint is not None
        self.path, self.resume = options.checkpoint / FILE, options.resume
        asked = options.method.name + " --published" * options.published
        self.heading = {"fingerprint": fingerprint, "asked": asked}

    def write(self, history: list[Row], state: dict[str, Any]) -> None:
        rows = {"history": [asdict(row.stored()) for row in history]}
        write(self.path, {"format_version": FORMAT_VERSION} | self.heading | rows | state)

    def read(self) -> dict[str, Any] | None:
        """The state to resume from, if any. A checkpoint of other work is never overwritten."""
        path, asked = self.path, self.heading["asked"]
        if not is_saved(path, self.resume):
            return None
        state = read(path, FORMAT_VERSION)
        with self.reading():
            if state["fingerprint"] != self.heading["fingerprint"]:
                raise InputError(
                    f"{path}: the checkpoint is of other inputs. Restore them, or {AFRESH}"
                )
            refuse_overwrite(path, self.resume)
            if asked not in ("auto", state["asked"]):
                raise InputError(
                    f"{path}: the checkpoint is of --method {state['asked']}. Ask for that, as you "
                    f"did before, or {AFRESH}"
                )
            return state | {"history": [Row(**row) for row in state["history"]]}

    @contextmanager
    def reading(self) -> Iterator[None]:
        try:
            yield
        except (KeyError, TypeError):
            raise damaged(self.path) from None


def write(path: Path, state: dict[str, Any]) -> None:
    """Save numbers, text, arrays, and lists and dictionaries of them. Nothing is pickled."""
    arrays: dict[str, Any] = {}

    def plain(value: Any, key: str) -> Any:
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            arrays[name := f"array_{len(arrays)}"] = value
            return {"array": name}
        if isinstance(value, list | tuple):
            return [plain(each, key) for each in value]
        if isinstance(value, dict) and all(isinstance(each, str) for each in value):
            return {name: plain(each, name) for name, each in value.items()}
        if isinstance(value, np.generic | str | int | float | None):
            return value.item() if isinstance(value, np.generic) else value
        kind = type(value).__name__ + " with other keys than text" * isinstance(value, dict)
        raise InputError(
            f"{path}: a checkpoint cannot keep {key}, of the type {kind}. Keep state "
            "in numbers, text, NumPy arrays, lists, and dictionaries whose keys are text."
        )

    text = json.dumps(plain(state, ""))
    with replacing(path) as draft:
        np.savez(draft, state=np.frombuffer(text.encode(), dtype=np.uint8), **arrays)


def read(path: Path, newest: int) -> dict[str, Any]:
    """What `write` saved, if its `format_version` is at most `newest`."""
    broken = OSError, ValueError, LookupError, TypeError, EOFError, RuntimeError
    try:
        with np.load(path, allow_pickle=False) as archive:  # checks each member's CRC

            def fetch(table: dict[str, Any]) -> Any:
                return archive[table["array"]] if list(table) == ["array"] else table

            state: dict[str, Any] = json.loads(archive["state"].tobytes(), object_hook=fetch)
        newer = state["format_version"] > newest
    except (*broken, zipfile.BadZipFile, zlib.error):
        raise damaged(path) from None
    if newer:
        raise InputError(f"{path}: the checkpoint is from a newer release. Upgrade ess-decomp.")
    return state


def is_saved(path: Path, resume: bool) -> bool:
    """Whether there is a checkpoint at `path`, where one must be able to go."""
    # A run that was lost in its first pass leaves an empty folder. No folder is a slip of the pen.
    if resume and not path.parent.is_dir():
        raise InputError(
            f"{path.parent}: there is no such folder to resume from. "
            "Check its name, or leave out --resume."
        )
    check_writable(path, make_folder=True)
    return path.exists()


def refuse_overwrite(path: Path, resume: bool) -> None:
    if not resume:
        raise InputError(
            f"{path}: a checkpoint is already there. Add --resume, or name an empty folder."
        )


def damaged(path: Path) -> InputError:
    return InputError(f"{path}: the checkpoint is damaged. {AFRESH.capitalize()}")
