"""The command as a real process, which a test can catch at a chosen pass."""

import os
import subprocess
import sys
from contextlib import contextmanager

import psutil

from tests.actors.toy import MPIEXEC
from tests.conftest import Ran

DECOMP = (sys.executable, "-m", "decomp")
TIMEOUT_S = 180

# A pass is logged just before it is saved, so this is the worst moment to lose the coordinator.
PAUSING = """
import os, signal, sys
import decomp.cli
from decomp.engine import progress

line, last = progress.line, int(sys.argv.pop(1))
def pause(row):
    if row.iteration == last:
        os.kill(os.getpid(), signal.SIGSTOP)
    return line(row)
progress.line = pause
decomp.cli.main()
"""


def launch(*arguments, ranks=None, **options):
    launcher = (MPIEXEC, "-n", str(ranks)) if ranks else ()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL}
    job = subprocess.run(
        [*launcher, *DECOMP, *map(str, arguments)], text=True, timeout=TIMEOUT_S, **pipes | options
    )
    return Ran(job.returncode, job.stdout, job.stderr)


@contextmanager
def paused(at_pass, *arguments):
    """Yields the job, stopped until it gets SIGCONT, and all the processes that it has started."""
    with subprocess.Popen(
        [sys.executable, "-c", PAUSING, str(at_pass), *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as job:
        try:
            assert os.WIFSTOPPED(os.waitpid(job.pid, os.WUNTRACED)[1]), job.stderr.read()
            yield job, psutil.Process(job.pid).children(recursive=True)
        finally:
            job.kill()


def finish(job):
    out, err = job.communicate(timeout=TIMEOUT_S)
    return Ran(job.returncode, out, err)
