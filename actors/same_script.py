"""Pickles for a process that runs the same script as this one, as MPI ranks do.

cloudpickle copies a class that the script defines. The receiver has that class already, and its
`except` clauses and `isinstance` checks would not match the copy.
"""

import io
import pickle
import sys
from collections.abc import Callable
from typing import Any

import cloudpickle


def dumps(value: object) -> bytes:
    """Like `cloudpickle.dumps`, but the script's classes load as the receiver's own."""
    return _dumps(value, lambda kind: True)


def _dumps(value: object, by_name: Callable[[type], bool]) -> bytes:
    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, part: object) -> Any:
            if (
                isinstance(part, type)
                and by_name(part)
                and _script_class(part.__qualname__) is part
            ):
                # The spare copy must still derive from the receiver's own classes.
                copy = _dumps(part, lambda kind: kind in part.__mro__[1:])
                return _own_or_copy, (part.__qualname__, copy, part.__bases__)
            return super().reducer_override(part)

    file = io.BytesIO()
    Pickler(file).dump(value)
    return file.getvalue()


def _own_or_copy(name: str, copy: bytes, bases: tuple[type, ...]) -> type:
    if (own := _script_class(name)) is not None:
        return own
    kind = pickle.loads(copy)  # Only the sender has defined it.
    if kind.__bases__ != bases:  # cloudpickle has reused a copy that came earlier, with a task.
        kind.__bases__ = bases
    return kind


def _script_class(qualified_name: str) -> type | None:
    found: object = sys.modules["__main__"]
    for name in qualified_name.split("."):
        found = getattr(found, name, None)
    return found if isinstance(found, type) and found.__module__ == "__main__" else None
