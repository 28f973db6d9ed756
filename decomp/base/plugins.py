"""Load what a user names as `FILE.py:NAME`, such as a method or a policy of their own."""

import runpy
import sys
import traceback
from pathlib import Path
from typing import Any

from decomp.base.errors import InputError, nearest


def is_named(text: object) -> bool:
    """Whether this names something in a file, and not something built in."""
    return isinstance(text, str) and ".py" in text


def load(text: str) -> Any:
    """The object that the file defines under that name. A class is called with no arguments."""
    file, _, name = text.rpartition(":")
    if not file.endswith(".py") or not name:
        raise InputError(f"{text}: give a file and a name in it, as in mine.py:Mine.")
    if not (path := Path(file)).is_file():
        raise InputError(f"{file}: there is no such file. Check its path.")
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)  # so that it can import the modules beside it
    try:
        # Its classes then belong to no importable module, and so travel to workers by value.
        names = runpy.run_path(file)
        if name in names:
            return names[name]() if isinstance(names[name], type) else names[name]
    except Exception as error:
        raise InputError(f"{blame(error, file)} Mend the file.") from None
    own = [each for each in names if not each.startswith("_")]
    raise InputError(f"{file} defines no {name!r}. {nearest(name, own)}")


def blame(error: Exception, file: str) -> str:
    """An exception in a user's file, in one sentence, with the line that led to it."""
    lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
    where = f"{file}, line {lines[-1]}" if lines else file
    return f"{where}: {type(error).__name__}: {str(error).rstrip('.')}."
