"""Write a synthetic case to try the program on, and to copy from."""

import gzip
import hashlib
import os
from collections import Counter
from datetime import date
from pathlib import Path
from typing import Annotated

import numpy as np

from decomp.base import limits
from decomp.base.arrays import Floats, Ints
from decomp.base.errors import InputError
from decomp.base.files import replacing
from decomp.inputs.fields import whole
from decomp.inputs.grid import Grid
from decomp.storage.case import synthetic
from decomp.storage.case.inputs import check_size
from decomp.storage.case.validation import checked

START, TIMEZONE = date(2025, 7, 1), "America/New_York"
CAPACITY_PRICE, CAPACITY_IMPACT = 130, 10  # for each day of a period
# Power in MW, duration in hours, one-way efficiency, wear in $/MWh.
UNITS = [
    (1, 6, 0.95, 20),
    (2, 2, 0.94, 15),
    (1.5, 4, 0.93, 18),
    (0.5, 8, 0.9, 10),
    (3, 1, 0.96, 12),
]
# Lists the hashes of the files written here, to tell them from the user's own.
RECEIPT, RECEIPT_TITLE = ".example", b"SHA-256 of the files that `decomp example` wrote\n"

CASE = """\
# An example for ess-decomp. The prices and the signal are synthetic.
version = 1

[horizon]
start = {grid.start}
days = {grid.days}
timezone = "{grid.timezone}"
interval_minutes = 60

{model}[energy]
price = {{ file = "prices.csv", column = "energy" }}  # $/MWh
impact = 0.5  # the price falls by this much for each MW that the fleet sells

[regulation]
price = {{ file = "prices.csv", column = "regulation" }}  # $/MW per hour
mileage_price = {{ file = "prices.csv", column = "mileage" }}  # $/MW per hour, at a perfect score
signal = {{ file = "signal.csv.gz", column = "signal", repeat = true }}  # every 2 s, from -1 to 1
impact = 1.0
min_score = 0.7
{terms}
[reserve]
price = {{ file = "prices.csv", column = "reserve" }}  # $/MW per hour
impact = 0.2
deployed = 0.02  # the share of the offer that is called on

[capacity]
price = {capacity_price}  # $/MW for a whole period
period = "{period}"
impact = {capacity_impact}
hours = [14, 15, 16, 17]  # local hours in which it is due, by their beginning
duration_h = 4
deployed = 0.05

# Each scenario has its own errors in the prices, and its own stretches of the signal.
[scenarios]
count = {scenarios}
seed = 1
error = 0.3  # 95% of prices fall within 30% of those in the file
autocorrelation = 0.8  # of errors an hour apart
"""

SIMPLIFIED = {
    "model": """\
# With score_scales and settle_energy below, this is the simplified variant, which a battery may be
# unable to follow. Delete those four keys to check every sample, net the losses and settle energy.
[model]
soc_check = "interval"
losses = "gross"

""",
    "terms": 'score_scales = "mileage"\nsettle_energy = false\n',
}

UNIT = """
[[storage]]
name = "{name}"
power_mw = {power:g}
energy_mwh = {energy:g}
charge_efficiency = {efficiency}
discharge_efficiency = {efficiency}
wear_cost = {wear}  # $/MWh charged or discharged
initial_soc = 0.5
final_soc = 0.5  # or "free"
"""


def write_example(
    folder: str | os.PathLike[str],
    *,
    days: int = 31,
    scenarios: int = 10,
    units: int = 2,
    physical: bool = False,
) -> Path:
    """Write `case.toml` and its data in `folder`, and return the path of the case file.

    Only files that an earlier call wrote, and that nobody has edited since, are replaced.
    """
    days = checked("days", days, Annotated[int, whole(1, limits.DAYS)])
    scenarios = checked("scenarios", scenarios, Annotated[int, whole(1, limits.SCENARIOS)])
    units = checked("units", units, Annotated[int, whole(1, limits.UNITS)])
    grid = Grid(START, days, TIMEZONE)
    check_size(scenarios, units, grid)
    files = {
        "prices.csv": _prices(grid),
        "signal.csv.gz": _signal(grid),
        "case.toml": case_text(grid, scenarios, units, physical).encode(),
    }
    target = Path(folder).expanduser()
    try:
        _write(target, files)
    except OSError as error:
        raise InputError(
            f"{target}: cannot write there ({error.strerror}). Choose another folder."
        ) from None
    return target / "case.toml"


def case_text(grid: Grid, scenarios: int, units: int, physical: bool) -> str:
    monthly = grid.days > 31
    months = Counter((day.year, day.month) for day in grid.dates)
    prices = [CAPACITY_PRICE * days for days in months.values()]
    text = CASE.format(
        grid=grid,
        scenarios=scenarios,
        period="month" if monthly else "horizon",
        capacity_price=prices if monthly else sum(prices),
        capacity_impact=CAPACITY_IMPACT * min(grid.days, 31),
        **(dict.fromkeys(SIMPLIFIED, "") if physical else SIMPLIFIED),
    )
    for index in range(units):
        series, design = divmod(index, len(UNITS))
        power, hours, efficiency, wear = UNITS[design]
        power *= 1 + series / 10  # no two units alike
        name = f"unit{index + 1}"
        text += UNIT.format(
            name=name, power=power, energy=power * hours, efficiency=efficiency, wear=wear
        )
    return text


def _prices(grid: Grid) -> bytes:
    prices = synthetic.prices(grid)
    return _csv(grid.seconds, {name: values.round(2) for name, values in prices.items()})


def _signal(grid: Grid) -> bytes:
    signal = synthetic.signal(min(grid.days, 7)).round(3) + 0.0
    seconds = grid.midnights[0] + synthetic.SIGNAL_STEP_S * np.arange(len(signal))
    return gzip.compress(_csv(seconds, {"signal": signal}), compresslevel=4, mtime=0)


def _csv(seconds: Ints, columns: dict[str, Floats]) -> bytes:
    times = np.datetime_as_string(seconds.astype("datetime64[s]"), timezone="UTC").tolist()
    rows = zip(times, *(map(str, values.tolist()) for values in columns.values()), strict=True)
    return "\n".join([",".join(["time", *columns]), *map(",".join, rows), ""]).encode()


def _write(folder: Path, files: dict[str, bytes]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    receipt = folder / RECEIPT
    earlier = receipt.read_bytes() if receipt.is_file() else RECEIPT_TITLE
    digests = [hashlib.sha256(content).hexdigest().encode() for content in files.values()]
    ours = {*earlier.removeprefix(RECEIPT_TITLE).split(), *digests}

    def is_ours(path: Path) -> bool:
        if path.is_symlink() or not path.is_file():
            return False
        return earlier.startswith(RECEIPT_TITLE) if path == receipt else _hash(path) in ours

    for path in (receipt, *(folder / name for name in files)):
        if os.path.lexists(path) and not is_ours(path):
            raise InputError(
                f"{path} was edited, or is not from an example, so nothing was written. "
                "Choose another folder, or delete that file."
            )
    # The receipt goes first and keeps its old entries, so an interrupted run can be repeated.
    for name, content in {RECEIPT: RECEIPT_TITLE + b"\n".join(sorted(ours)), **files}.items():
        with replacing(folder / name) as draft:
            draft.write_bytes(content)


def _hash(path: Path) -> bytes:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest().encode()
