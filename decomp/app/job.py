"""A solve in a process of its own, so that the pages stay quick and it can always be stopped."""

import math
import multiprocessing
import signal
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from decomp.api import run, size_of
from decomp.base.errors import DecompError
from decomp.base.plain import plain
from decomp.engine.driver import Watcher
from decomp.engine.history import Row
from decomp.engine.options import Options
from decomp.engine.progress import Progress
from decomp.engine.session import Workers
from decomp.storage.case import Case

RESULT, REPORT, WORKBOOK = "result.nc", "report.html", "finance.xlsx"
GRACE_S = 3.0  # for a solve to stop its workers, before it is killed
LOST = "The solve ended without an answer. Memory may have run out: try fewer days."


class Job:
    """`news` has the latest `words` and `share` and, as they come, `finance` or a `problem`."""

    def __init__(self, case: Case, folder: Path) -> None:
        self.folder, self.currency, self.began = folder, case.currency, time.monotonic()
        self.news: dict[str, Any] = {"words": "Starting.", "share": None}
        self.cancels = 0
        context = multiprocessing.get_context("spawn")
        inbox, outbox = context.Pipe(duplex=False)
        self._process = context.Process(target=_work, args=(case, folder, outbox))
        self._process.start()
        outbox.close()
        self._listener = threading.Thread(target=self._listen, args=(inbox,), daemon=True)
        self._listener.start()

    @property
    def running(self) -> bool:
        return self._listener.is_alive()

    def written(self) -> list[str]:
        return [name for name in (REPORT, RESULT, WORKBOOK) if (self.folder / name).exists()]

    def cancel(self) -> None:
        """Like Ctrl-C, this stops between blocks and keeps the best schedule.

        While there is none to keep, and at a second cancel, it stops at once.
        """
        self.cancels += 1
        if self.cancels == 1 and self.news.get("found"):
            self._process.terminate()
        else:
            self.end()

    def end(self) -> None:
        self._process.terminate()
        self._listener.join(GRACE_S)
        self._process.kill()
        self._listener.join()

    def _listen(self, inbox: Any) -> None:
        with inbox, suppress(EOFError, OSError):
            while True:
                self.news = self.news | inbox.recv()
        self._process.join()
        if not self.cancels and not {"finance", "problem"} & self.news.keys():
            self.news = self.news | {"problem": LOST}


def _work(case: Case, folder: Path, outbox: Any) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        outbox.send(_solve(case, folder, outbox))
    except DecompError as error:
        outbox.send({"problem": str(error)})
    except (KeyboardInterrupt, BrokenPipeError, MemoryError):
        pass


def _solve(case: Case, folder: Path, outbox: Any) -> dict[str, Any]:
    """What `decomp solve`, `decomp report` and `decomp study finance` do."""
    from decomp.report import write_report
    from decomp.studies import finance

    options = Options()
    progress = Progress(options.gap)

    def say(words: str) -> None:
        outbox.send({"words": words, "share": progress.share})

    def row(latest: Row) -> None:
        progress.row(latest)
        outbox.send({"found": not (math.isnan(latest.profit) and math.isnan(latest.estimate))})
        say(progress.words)

    say(progress.words)
    result, cancelled = Workers().run(
        lambda session, subject: (run(session, subject, options), session.watcher.interruptions()),
        lambda: case,
        size_of,
        options,
        watcher=Watcher(row),
    )
    if result.objective is not None:
        say("Writing the report.")
        result.save(folder / RESULT)
        write_report(result, folder / REPORT, case=case)
    if cancelled:
        raise KeyboardInterrupt
    if result.status not in ("optimal", "feasible"):
        return {"problem": result.message}
    progress.share = None
    say("Working out the project's cash flows.")
    study = finance(case, sizes=[1], workbook=folder / WORKBOOK)
    return {"finance": plain(study.table.iloc[0].to_dict()), "notes": study.notes}
