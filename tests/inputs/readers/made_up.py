"""Made-up market files. Each value is the number of its interval, so any shift shows."""

import re
import tomllib
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from decomp.base.errors import InputError
from decomp.inputs.grid import Grid
from decomp.inputs.readers.reader import Reader
from decomp.inputs.readers.source import Source

EASTERN = "America/New_York"
WINTER = Grid(date(2018, 2, 1), 2, EASTERN)
SPRING = Grid(date(2018, 3, 10), 3, EASTERN)
AUTUMN = Grid(date(2018, 11, 3), 3, EASTERN)
HOUR = timedelta(hours=1)


def clock(grid, step_s=None):
    """The local beginning of each step of the horizon, by the standard library alone."""
    seconds = range(grid.midnights[0], grid.midnights[-1], step_s or grid.step_s)
    return [datetime.fromtimestamp(s, ZoneInfo(grid.timezone)) for s in seconds]


def later(moment, by):
    return (moment.astimezone(UTC) + by).astimezone(moment.tzinfo)


def table(header, row, grid, step_s=None):
    """A file's text. `row` makes a line, or several, from a local time and its number."""
    return "\n".join([header, *(row(t, i) for i, t in enumerate(clock(grid, step_s)))]) + "\n"


def plain(grid=WINTER):
    return table("time,price", lambda t, i: f"{t.isoformat()},{i}", grid)


def series(header, value, grid=WINTER, step_s=None):
    return table(f"time,{header}", lambda t, i: f"{t.isoformat()},{value(i)}", grid, step_s)


def whole_days(header, row, grid):
    """A file with 24 rows on every day. `row` takes a time without a zone."""
    start = datetime.combine(grid.start, datetime.min.time())
    return "\n".join([header, *(row(start + i * HOUR, i) for i in range(24 * grid.days))])


def days(grid):
    """Each local day, with the numbers of its intervals."""
    return [(day, range(grid.intervals)[grid.day(d)]) for d, day in enumerate(grid.dates)]


def joined(cells, separator=","):
    return separator.join(map(str, cells))


def counts(reading, first=0):
    """Whether a reading's values are 0, 1, 2 and so on."""
    return np.array_equal(reading.values.ravel(), first + np.arange(reading.values.size))


class Folder:
    def __init__(self, path):
        self.path = path

    def write(self, name, content):
        (self.path / name).write_bytes(content.encode() if isinstance(content, str) else content)

    def read(self, content=None, grid=WINTER, kind="energy price", **keys):
        if content is not None:
            self.write(keys.setdefault("file", "prices.csv"), content)
        return Reader(self.path).read(Source(**keys), grid, key="energy.price", kind=kind)

    def refusal(self, *args, **keys):
        with pytest.raises(InputError, match=r"^energy\.price: ") as caught:
            self.read(*args, **keys)
        return str(caught.value)

    def advised(self, *args, **keys):
        """Read the file as a user would, who pastes in the first key that each refusal offers."""
        for _ in range(4):
            try:
                return self.read(*args, **keys)
            except InputError as error:
                offered = advice(str(error))
                guessed = getattr(error, "guess", offered)
            assert offered == guessed, "`decomp init` would guess otherwise"
            keys |= offered
        raise AssertionError(f"The advice never ends: {keys}")


def advice(message):
    return tomllib.loads(re.search(r'\w+ = (\{.*?\}|".*?"|true|false|[\d.]*\d)', message)[0])
