"""A backtest's checkpoint: the next day to run, and each policy's book and attributes."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from decomp.base.errors import InputError
from decomp.engine import checkpoint
from decomp.storage.book import Book

FILE = "backtest.npz"
FORMAT_VERSION = 2


class Checkpoint:
    def __init__(self, folder: Path, inputs: list[Any]) -> None:
        """`inputs` are all that decides the runs."""
        text = json.dumps(inputs, default=lambda value: np.asarray(value).astype(str).tolist())
        self.path, self.inputs = folder / FILE, hashlib.sha256(text.encode()).hexdigest()

    def save(self, runs: list[tuple[Any, Book]], day: int) -> None:
        each = [{"offered": b.offered, "done": b.done, "policy": vars(p)} for p, b in runs]
        heading = {"format_version": FORMAT_VERSION, "inputs": self.inputs, "day": day}
        checkpoint.write(self.path, heading | {"runs": each})

    def restore(self, runs: list[tuple[Any, Book]], resume: bool) -> int | None:
        """Fill in the runs, and say which day is next. One of other work is never overwritten."""
        if not checkpoint.is_saved(path := self.path, resume):
            return None
        state = _format_1(path) or checkpoint.read(path, FORMAT_VERSION)
        if state.get("inputs") != self.inputs:
            raise InputError(
                f"{path}: the checkpoint is of other inputs or options. Restore them, "
                f"or {checkpoint.AFRESH}"
            )
        checkpoint.refuse_overwrite(path, resume)
        for (policy, book), saved in zip(runs, state["runs"], strict=True):
            book.offered, book.done = saved["offered"], saved["done"]
            vars(policy).update(saved["policy"])
        return int(state["day"])


def _format_1(path: Path) -> dict[str, Any] | None:
    """It has a list of names, which a heading leads, and then an array for each."""
    try:
        with np.load(path, allow_pickle=False) as archive:
            (text, *names), *arrays = archive.values()
        heading = json.loads(text)
        runs: list[Any] = [{"offered": {}, "done": {}, "policy": {}} for _ in heading["days"]]
        for name, values in zip(names, arrays, strict=True):
            k, part, key = name.split(" ", 2)
            runs[int(k)][part][key] = values
        return {"inputs": heading["inputs"], "day": heading["days"][0], "runs": runs}
    except Exception:  # it is of a later format or damaged, and the engine's reader tells which
        return None
