"""Turn Ctrl-C and SIGTERM into a request to stop, so that the best schedule is not lost."""

import signal
import threading
import time
from types import FrameType
from typing import Any, Self

# A launcher may pass on a signal that its child has also had from the terminal.
ECHO_S = 0.5


class Interrupts:
    """Counts signals while it is entered. The third raises KeyboardInterrupt as usual."""

    def __init__(self) -> None:
        self.count, self.last = 0, -ECHO_S
        self.earlier: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                self.earlier[number] = signal.signal(number, self._note)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self.earlier.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _note(self, number: int, frame: FrameType | None) -> None:
        if time.monotonic() - self.last >= ECHO_S:
            self.count, self.last = self.count + 1, time.monotonic()
        if self.count > 2:
            raise KeyboardInterrupt
