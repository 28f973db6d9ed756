import subprocess
import sys

import psutil

from decomp.studies.methods.memory import PeakMemory

HOLD = "x = b'x' * 200_000_000; print(flush=True); input()"
PARENT = f"import subprocess, sys; subprocess.run([sys.executable, '-c', {HOLD!r}])"


def test_a_grandchild_counts_and_the_sampler_ends():
    before = psutil.Process().children()
    with PeakMemory() as alone:
        pass
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", PARENT], **pipes) as child:
        with PeakMemory() as together:
            child.stdout.readline()
        child.communicate(b"\n")
    assert 200e6 < together.bytes - alone.bytes < 260e6
    assert psutil.Process().children() == before
