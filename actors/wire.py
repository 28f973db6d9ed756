"""How functions, arrays and exceptions cross from one process to another."""

import pickle
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NoReturn

import cloudpickle

from .sources import Source, loose_modules, offer

# Smaller arrays are cheaper to copy than to keep track of.
SHARED_BYTES = 100_000


@dataclass(frozen=True)
class Payload:
    """A pickled function, with its large arrays kept apart so that they need not be copied."""

    pickled: bytes
    buffers: list[pickle.PickleBuffer]
    sources: dict[str, Source]

    @classmethod
    def of(cls, build: Callable[[], object]) -> "Payload":
        buffers = []

        def keep_inline(buffer: pickle.PickleBuffer) -> bool:
            if buffer.raw().nbytes < SHARED_BYTES:
                return True
            buffers.append(pickle.PickleBuffer(buffer.raw()))
            return False

        return cls(cloudpickle.dumps(build, 5, keep_inline), buffers, loose_modules())

    def open(self) -> Callable[[], object]:
        offer(self.sources)
        return pickle.loads(self.pickled, buffers=self.buffers)


class RemoteTraceback(Exception):
    """The cause of an exception that was raised in another process."""


@dataclass(frozen=True)
class Failure:
    """An exception in a form that always survives pickling."""

    pickled: bytes | None
    summary: str
    trace: str

    @classmethod
    def of(
        cls, error: BaseException, dumps: Callable[[object], bytes] = cloudpickle.dumps
    ) -> "Failure":
        trace = "".join(traceback.format_exception(error))
        summary = f"{type(error).__name__}: {error}"
        # Pickle calls the constructor with `args`, which fails, or garbles the message, when an
        # exception has a constructor of its own. The other forms go round the constructor.
        for form in (error, _Bare(error, vars(error)), _Bare(error, {})):
            with suppress(Exception):
                pickled = dumps(form)
                if str(pickle.loads(pickled)) == str(error):
                    return cls(pickled, summary, trace)
        return cls(None, summary, trace)

    def throw(self) -> NoReturn:
        error: BaseException = RuntimeError(self.summary)
        if self.pickled is not None:
            with suppress(Exception):  # Its class may exist only where it was raised.
                error = pickle.loads(self.pickled)
        raise error from RemoteTraceback(f"\n{self.trace}")


@dataclass(frozen=True)
class _Bare:
    error: BaseException
    attributes: dict[str, Any]

    def __reduce__(self) -> tuple[Any, ...]:
        kind = type(self.error)
        return kind.__new__, (kind,), self.attributes | {"args": self.error.args}
