"""The coordinator's whole state in one file: a NumPy archive of arrays and one JSON text."""

import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from decomp.base.errors import InputError
from decomp.base.files import check_writable, replacing
from decomp.engine.blocks.layout import Layout
from decomp.engine.coordinator.cuts import Cuts
from decomp.engine.coordinator.search import Method, Progress, Search
from decomp.engine.history import SPELLING, Row
from decomp.engine.methods.admm import Admm
from decomp.engine.methods.benders import Benders
from decomp.engine.methods.cross import Cross
from decomp.engine.methods.sensitivities import Sensitivities
from decomp.engine.options import Options
from decomp.engine.protocol import Outline

FORMAT_VERSION = 2  # methods have more fields than in format 1, each with a default
FILE = "checkpoint.npz"
METHODS: dict[str, Any] = {
    SPELLING.get(kind.name, kind.name): kind for kind in (Admm, Benders, Cross, Sensitivities)
}
AFRESH = "Leave out --resume and name an empty folder to start again."


@dataclass(frozen=True)
class Saved:
    path: Path
    state: dict[str, Any]

    def layout(self, outline: Outline) -> Layout:
        return Layout(outline, self.state["edges"])

    def restore(self, search: Search) -> tuple[str, Method | None, list[Row]]:
        state = self.state
        with self.reading():
            search.progress = Progress(**_restored(state["standing"]))
            search.subproblems.crashed = set(state["wary"])
            for name in search.cuts.STATE:
                setattr(search.cuts, name, _restored(state["cuts"])[name])
            method = state["phase"] and METHODS[state["phase"]](**_restored(state["method"]))
            history = self.history()
            if search.subproblems.model.outline.unbounded and not state.get("proven"):
                # Without this mark, the cuts guessed how far an unbounded variable goes.
                search.cuts, search.progress.bound = Cuts(search.layout), np.inf
                history = [replace(row, bound=np.nan, gap=np.nan) for row in history]
                method = method or Benders()
            return state["name"], method, history

    def history(self) -> list[Row]:
        return [Row(**row) for row in self.state["history"]]

    @contextmanager
    def reading(self) -> Iterator[None]:
        try:
            yield
        except (KeyError, TypeError):
            raise damaged(self.path) from None


def save(
    search: Search, fingerprint: str, name: str, method: Method | None, history: list[Row]
) -> None:
    state = {
        "proven": True,
        "name": name,
        "edges": search.layout.edges,
        "standing": _stored(vars(search.progress)),
        "wary": sorted(search.subproblems.crashed),
        "cuts": _stored({name: getattr(search.cuts, name) for name in search.cuts.STATE}),
        "phase": method and SPELLING.get(method.name, method.name),
        "method": method and _stored(vars(method)),
    }
    write(search.options, fingerprint, history, state)


def write(options: Options, fingerprint: str, history: list[Row], state: dict[str, Any]) -> None:
    arrays: dict[str, Any] = {}

    def set_aside(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        arrays[key := f"array_{len(arrays)}"] = value
        return {"array": key}

    common = {
        "format_version": FORMAT_VERSION,
        "fingerprint": fingerprint,
        "asked": _asked(options),
        "history": [asdict(row.stored()) for row in history],
    }
    text = json.dumps(common | state, default=set_aside)
    assert options.checkpoint is not None
    with replacing(options.checkpoint / FILE) as draft:
        np.savez(draft, state=np.frombuffer(text.encode(), dtype=np.uint8), **arrays)


def open_folder(options: Options, fingerprint: str) -> Saved | None:
    """The state to resume from, if any. A checkpoint of other work is never overwritten."""
    if options.checkpoint is None:
        return None
    path = options.checkpoint / FILE
    if not is_saved(path, options.resume):
        return None
    state = _read(path)
    if state["fingerprint"] != fingerprint:
        raise InputError(f"{path}: the checkpoint is of other inputs. Restore them. Or: {AFRESH}")
    refuse_overwrite(path, options.resume)
    if options.method != "auto" and state["asked"] != _asked(options):
        raise InputError(
            f"{path}: the checkpoint is of --method {state['asked']}. Ask for that. Or: {AFRESH}"
        )
    return Saved(path, state)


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


def _stored(fields: dict[str, Any]) -> dict[str, Any]:
    return {SPELLING.get(name, name): value for name, value in fields.items()}


def _restored(fields: dict[str, Any]) -> dict[str, Any]:
    names = {stored: name for name, stored in SPELLING.items()}
    return {names.get(name, name): value for name, value in fields.items()}


def _asked(options: Options) -> str:
    return options.method + " --published" * options.published


def _read(path: Path) -> dict[str, Any]:
    try:
        with np.load(path, allow_pickle=False) as archive:  # checks each member's CRC

            def fetch(table: dict[str, Any]) -> Any:
                return archive[table["array"]] if list(table) == ["array"] else table

            state: dict[str, Any] = json.loads(archive["state"].tobytes(), object_hook=fetch)
        newer = state["format_version"] > FORMAT_VERSION
        if not newer and not {"fingerprint", "asked", "edges"} <= set(state):
            raise KeyError
    except (
        OSError,
        ValueError,
        LookupError,
        TypeError,
        EOFError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ):
        raise damaged(path) from None
    if newer:
        raise InputError(f"{path}: the checkpoint is from a newer release. Upgrade ess-decomp.")
    return state


def damaged(path: Path) -> InputError:
    return InputError(f"{path}: the checkpoint is damaged. {AFRESH}")
