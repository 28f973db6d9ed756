"""The coordinator's whole state in one file: a NumPy archive of arrays and one JSON text."""

import json
import zipfile
import zlib
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from decomp.blocks.layout import Layout
from decomp.blocks.protocol import Outline
from decomp.coordinator.cuts import Cuts
from decomp.coordinator.history import Row
from decomp.coordinator.methods.admm import Admm
from decomp.coordinator.methods.benders import Benders
from decomp.coordinator.methods.pilot import Pilot
from decomp.coordinator.methods.sensitivities import Sensitivities
from decomp.coordinator.options import Options
from decomp.coordinator.search import Method, Search, Standing
from decomp.errors import InputError
from decomp.files import check_writable, replacing

FORMAT_VERSION = 1
FILE = "checkpoint.npz"
METHODS: dict[str, Any] = {kind.name: kind for kind in (Admm, Benders, Pilot, Sensitivities)}
AFRESH = "Leave out --resume and name an empty folder to start again."


@dataclass(frozen=True)
class Saved:
    path: Path
    state: dict[str, Any]

    def layout(self, outline: Outline) -> Layout:
        return Layout(outline, self.state["edges"])

    def restore(self, search: Search) -> tuple[str, Method | None, list[Row]]:
        state = self.state
        try:
            search.standing = Standing(**state["standing"])
            search.crew.wary = set(state["wary"])
            for name in search.cuts.STATE:
                setattr(search.cuts, name, state["cuts"][name])
            method = state["phase"] and METHODS[state["phase"]](**state["method"])
            history = [Row(**row) for row in state["history"]]
            if search.crew.model.outline.unbounded and not state.get("proven"):
                # Without this mark, the cuts guessed how far an unbounded variable goes.
                search.cuts, search.standing.bound = Cuts(search.layout), np.inf
                history = [replace(row, bound=np.nan, gap=np.nan) for row in history]
                method = method or Benders()
            return state["name"], method, history
        except (KeyError, TypeError):
            raise _damaged(self.path) from None


def save(
    search: Search, fingerprint: str, name: str, method: Method | None, history: list[Row]
) -> None:
    arrays: dict[str, Any] = {}

    def set_aside(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        arrays[key := f"array_{len(arrays)}"] = value
        return {"array": key}

    state = {
        "format_version": FORMAT_VERSION,
        "fingerprint": fingerprint,
        "asked": _asked(search.options),
        "proven": True,
        "name": name,
        "edges": search.layout.edges,
        "standing": vars(search.standing),
        "wary": sorted(search.crew.wary),
        "cuts": {name: getattr(search.cuts, name) for name in search.cuts.STATE},
        "phase": method and method.name,
        "method": method and vars(method),
        "history": [asdict(row) for row in history],
    }
    text = json.dumps(state, default=set_aside)
    assert search.options.checkpoint is not None
    with replacing(search.options.checkpoint / FILE) as draft:
        np.savez(draft, state=np.frombuffer(text.encode(), dtype=np.uint8), **arrays)


def open_folder(options: Options, fingerprint: str) -> Saved | None:
    """The state to resume from, if any. A checkpoint of other work is never overwritten."""
    if options.checkpoint is None:
        return None
    path = options.checkpoint / FILE
    # A run that was lost in its first pass leaves an empty folder. No folder is a slip of the pen.
    if options.resume and not options.checkpoint.is_dir():
        raise InputError(
            f"{options.checkpoint}: there is no such folder to resume from. "
            "Check its name, or leave out --resume."
        )
    check_writable(path, make_folder=True)
    if not path.exists():
        return None
    state = _read(path)
    if state["fingerprint"] != fingerprint:
        raise InputError(f"{path}: the checkpoint is of other inputs. Restore them. Or: {AFRESH}")
    if not options.resume:
        raise InputError(
            f"{path}: a checkpoint is already there. Add --resume, or name an empty folder."
        )
    if options.method != "auto" and state["asked"] != _asked(options):
        raise InputError(
            f"{path}: the checkpoint is of --method {state['asked']}. Ask for that. Or: {AFRESH}"
        )
    return Saved(path, state)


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
        raise _damaged(path) from None
    if newer:
        raise InputError(f"{path}: the checkpoint is from a newer release. Upgrade ess-decomp.")
    return state


def _damaged(path: Path) -> InputError:
    return InputError(f"{path}: the checkpoint is damaged. {AFRESH}")
