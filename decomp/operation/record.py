"""All that a run has offered and done so far. It is the whole state, and so the checkpoint too."""

import json
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from decomp.base.arrays import Floats
from decomp.base.errors import InputError
from decomp.base.files import replacing
from decomp.engine.checkpoint import AFRESH, damaged, is_saved, refuse_overwrite

FILE = "backtest.npz"
FORMAT_VERSION = 1


@dataclass
class Record:
    """Arrays are by interval of the case, under keys such as `storage.0.charge_mw`.

    Besides its decisions, each unit has `energy_mwh`, `drawn_mwh` and `wasted_mwh` in `done`, and
    `short.up`, `short.down`, `cancel.up` and `cancel.down` as means over the whole interval.
    """

    day: int  # the next to be operated
    offered: dict[str, Floats] = field(default_factory=dict)  # by step too; NaN until decided
    done: dict[str, Floats] = field(default_factory=dict)


def save(folder: Path, inputs: str, records: list[Record]) -> None:
    """`inputs` is a hash of all that decides the records."""
    days = [record.day for record in records]
    heading = json.dumps({"format_version": FORMAT_VERSION, "inputs": inputs, "days": days})
    arrays = [
        (f"{k} {part} {key}", values)
        for k, record in enumerate(records)
        for part in ("offered", "done")
        for key, values in getattr(record, part).items()
    ]
    with replacing(folder / FILE) as draft:
        np.savez(draft, [heading, *(name for name, _ in arrays)], *(each for _, each in arrays))


def restore(folder: Path, inputs: str, resume: bool) -> list[Record] | None:
    """The records to go on from, if any. A checkpoint of other work is never overwritten."""
    if not is_saved(path := folder / FILE, resume):
        return None
    try:
        with np.load(path, allow_pickle=False) as archive:
            (text, *names), *arrays = archive.values()
        heading = json.loads(text)
        records = [Record(day) for day in heading["days"]]
        for name, values in zip(names, arrays, strict=True):
            k, part, key = name.split(" ", 2)
            getattr(records[int(k)], part)[key] = values
        ours = (heading["format_version"], heading["inputs"]) == (FORMAT_VERSION, inputs)
    except (OSError, ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise damaged(path) from None
    if not ours:
        raise InputError(
            f"{path}: the checkpoint is of other inputs or options. Restore them. Or: {AFRESH}"
        )
    refuse_overwrite(path, resume)
    return records
