"""The real command, and synthetic files to give it."""

import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pandas as pd

AWKWARD = "<i>prices & [more] 電.csv"


def prices(days=2):
    """Each day's energy costs 10, but 60 at 18:00. The west's costs twice as much."""
    times = pd.date_range("2025-03-01", periods=24 * days, freq="h")
    energy = np.where(times.hour == 18, 60, 10)
    columns = {"Energy (EUR/MWh)": energy, "<b>West</b> (EUR/MWh)": 2 * energy}
    return pd.DataFrame({"time": times} | columns).to_csv(index=False).encode()


@contextmanager
def running(folder):
    """Yields the address that `decomp app` prints."""
    words = [sys.executable, "-m", "decomp", "app"]
    with subprocess.Popen(words, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            process.stdout.readline()
            yield process.stdout.readline().strip()
        finally:
            process.terminate()
            code = process.wait(60)
    assert code == 0
