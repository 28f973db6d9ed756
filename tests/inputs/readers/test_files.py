"""File types, objects in memory, and the limits on both."""

import bz2
import gzip
import io
import lzma
import random
import zipfile
from datetime import date, datetime

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.io
import xarray as xr

from decomp.base import limits
from decomp.base.errors import InputError
from decomp.inputs.grid import Grid
from decomp.inputs.readers.reader import Reader
from decomp.inputs.readers.source import Source
from tests.inputs.readers.made_up import AUTUMN, EASTERN, SPRING, WINTER, clock, counts, plain

UTC_TIMES = pd.DatetimeIndex(AUTUMN.times, tz="UTC")
SERIES = pd.Series(np.arange(73.0), UTC_TIMES.tz_convert(EASTERN))
LABELLED = xr.DataArray(
    np.arange(146.0).reshape(2, 73), {"scenario": ["wet", "dry"], "time": AUTUMN.times}, name="lmp"
)


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zst": lambda raw: pa.compress(raw, "zstd", asbytes=True),
    "zip": lambda raw: zipped(prices=raw, README="Made up."),
    "zip.zip": lambda raw: zipped(inner=zipped(prices=raw)),
}


@pytest.mark.parametrize("name", PACKERS)
def test_packed(folder, name, monkeypatch):
    raw = PACKERS[name](plain().encode())
    assert counts(folder.read(raw, file=f"prices.{name}"))
    monkeypatch.setattr(limits, "FILE_BYTES", 2000)  # large enough to be measured first
    assert counts(folder.read(raw))
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    assert "over the limit" in folder.refusal(raw)


@pytest.mark.parametrize(
    "data",
    [
        SERIES,
        SERIES.tz_localize(None),
        SERIES.astype("Int64"),
        SERIES.rename("lmp").rename_axis("when").reset_index(),
        SERIES.reset_index(drop=True),
        pd.DataFrame({"time": pd.Series(clock(AUTUMN), dtype=object), "x": range(73)}),
        pa.table({"time": UTC_TIMES, "x": range(73)}),
        LABELLED.isel(scenario=0, drop=True),
        np.arange(73),
        list(range(73)),
    ],
    ids=lambda data: type(data).__name__,
)
def test_objects(folder, data):
    reading = folder.read(grid=AUTUMN, data=data)
    assert counts(reading)
    assert reading.scenarios is None
    assert reading.values.dtype == np.float64


@pytest.mark.parametrize(
    "data",
    [LABELLED, LABELLED.T, LABELLED.to_dataset(), LABELLED.to_series(), LABELLED.to_pandas().T],
    ids=["array", "transposed", "dataset", "series", "wide"],
)
def test_objects_with_scenarios(folder, data):
    reading = folder.read(grid=AUTUMN, data=data, timezone="UTC")
    assert counts(reading)
    assert reading.scenarios == ("wet", "dry")


def test_xarray_times_that_look_local_need_a_zone(folder):
    data = xr.DataArray(np.arange(48), {"time": pd.date_range("2018-02-01", periods=48, freq="h")})
    assert "UTC or in local time" in folder.refusal(data=data)
    assert counts(folder.read(data=data, timezone=EASTERN))


@pytest.mark.parametrize("data", ["prices", {"a": 1}, np.zeros((2, 2, 2)), [], pd.DataFrame(), 1j])
def test_objects_that_are_no_series(folder, data):
    assert "the data" in folder.refusal(data=data)


def test_the_callers_array_is_left_alone(folder):
    signal = np.full(48 * 4, 1.05)
    assert folder.read(data=signal, step_s=900, kind="signal").values.max() == 1
    assert (signal == 1.05).all()


def test_parquet_and_excel(folder):
    SERIES.to_frame("x").to_parquet(folder.path / "a.parquet")
    SERIES.tz_localize(None).to_frame("x").to_excel(folder.path / "a.xlsx", startrow=2, startcol=1)
    assert counts(folder.read(grid=AUTUMN, file="a.parquet"))
    assert counts(folder.read(grid=AUTUMN, file="a.xlsx"))


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_netcdf(folder, engine):
    dataset = xr.Dataset({"lmp": LABELLED, "retail": LABELLED.assign_attrs(units="$/kWh")})
    dataset.to_netcdf(folder.path / "a.nc", engine=engine)
    keys = {"grid": AUTUMN, "file": "a.nc"}
    assert counts(folder.read(variable="lmp", **keys))
    assert folder.read(variable="retail", **keys).values[0, 1] == 1000
    assert "Choose one with `variable`" in folder.refusal(**keys)


def test_matrices_are_read_by_column_without_the_midnight_row(folder):
    matrix = np.arange(49.0)[:, None] + [0, 48]
    scipy.io.savemat(folder.path / "a.mat", {"D": matrix, "step": 2, "note": "made up"})
    np.save(folder.path / "a.npy", matrix)
    np.savez(folder.path / "a.npz", D=matrix)
    np.savetxt(folder.path / "a.csv", matrix, delimiter=",")
    np.savetxt(folder.path / "a.txt", matrix)
    with h5py.File(folder.path / "b.mat", "w", userblock_size=512) as file:
        file["D"] = matrix.T
    folder.write("b.mat", b"MATLAB 7.3" + (folder.path / "b.mat").read_bytes()[10:])
    grid = Grid(WINTER.start, 2, EASTERN, 30)
    for name in ("a.mat", "b.mat", "a.npy", "a.npz", "a.csv", "a.txt"):
        assert counts(folder.read(grid=grid, file=name, start=grid.start, step_s=1800)), name
    assert "`step_s`" in folder.refusal(file="a.mat")
    assert "Transpose it" in folder.refusal(data=matrix.T, step_s=1800)


def test_a_vector_a_day(folder):
    for day in (0, 1):
        np.save(folder.path / f"day{day + 9}.npy", np.arange(25.0) + 24 * day)
    assert counts(folder.read(file="day*.npy", step_s=3600))


def test_unreadable_times_are_not_passed_over(folder):
    assert "no column of times" in folder.refusal(data=pd.DataFrame({"time": "?", "x": range(48)}))


def test_a_matrix_of_days_across_a_clock_change_warns(folder):
    reading = folder.read(grid=SPRING, data=np.arange(72).reshape(3, 24).T, step_s=3600)
    assert counts(reading)
    assert "an hour off local midnight" in reading.warnings[0]


def test_start_is_in_the_horizons_zone(folder):
    text = "x\n" + "\n".join(f"{i},0" for i in range(60))
    assert counts(folder.read(text, start=datetime(2018, 1, 31, 22)), first=2)


def test_finding_files(folder):
    folder.write("prices [1].csv", plain())
    assert counts(folder.read(file="prices [1].csv"))
    assert "Did you mean 'prices [1].csv'" in folder.refusal(file="prices 1.csv")
    assert "is a folder" in folder.refusal(file=".")
    assert "exactly one" in folder.refusal()
    assert "energy.price" in folder.refusal(file="a\0b")


def test_each_file_is_parsed_once(folder):
    folder.write("a.csv", plain())
    reader = Reader(folder.path)
    reader.read(Source(file="a.csv"), WINTER, key="a", kind="energy price")
    folder.write("a.csv", "gone")
    assert (
        reader.read(Source(file="a.csv", scale=2), WINTER, key="b", kind="energy price").values[
            0, 1
        ]
        == 2
    )


def test_limits(folder, monkeypatch):
    decade = Grid(date(2018, 2, 1), 3650)
    keys = {"data": [0.0, 1.0], "step_s": 0.01, "repeat": True, "grid": decade}
    assert "the limit is" in folder.refusal(kind="signal", **keys)
    assert "the limit is" in folder.refusal(**keys)
    buffer = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    np.lib.format.write_array_header_1_0(buffer, header)
    assert "the limit is" in folder.refusal(buffer.getvalue())
    far = {"[Content_Types].xml": "", "xl/worksheets/a.xml": '<dimension ref="A1:XFD1048576"/>'}
    assert "the limit is" in folder.refusal(zipped(**far))
    monkeypatch.setattr(limits, "SCENARIOS", 1)
    assert "2 scenarios" in folder.refusal(grid=AUTUMN, data=LABELLED)


def test_damaged_files_raise_only_input_errors(folder):
    SERIES.to_frame("x").to_parquet(folder.path / "a.parquet")
    SERIES.tz_localize(None).to_excel(folder.path / "a.xlsx")
    whole = [path.read_bytes() for path in sorted(folder.path.iterdir())]
    for raw in [*whole, gzip.compress(plain().encode())]:
        assert "prices.csv" in folder.refusal(raw[: len(raw) // 2], AUTUMN)
    rng, read = random.Random(0), 0
    for _ in range(60):
        text = list(plain())
        for _ in range(3):
            text[rng.randrange(len(text))] = rng.choice('0123456789,;:-"\n T/')
        try:
            read += np.isfinite(folder.read("".join(text), gaps="interpolate").values).all()
        except InputError:
            continue
    assert read > 10


def test_sheets_that_differ_or_are_empty(folder):
    times = pd.Index(clock(WINTER), name="time").tz_localize(None)
    with pd.ExcelWriter(folder.path / "a.xlsx") as book:
        pd.DataFrame().to_excel(book, sheet_name="Notes")
        pd.DataFrame({"load": 7}, times).to_excel(book, sheet_name="Site")
        pd.DataFrame({"price": range(48)}, times).to_excel(book, sheet_name="Market")
    assert "on the sheets 'Site', 'Market'" in folder.refusal(file="a.xlsx")
    assert counts(folder.advised(file="a.xlsx"))
    assert (folder.read(file="a.xlsx", sheet=" site").values == 7).all()
    assert "(sheet Notes) has no rows" in folder.refusal(file="a.xlsx", sheet="Notes")
    assert "Did you mean 'Market'" in folder.refusal(file="a.xlsx", sheet="Markt")


def test_an_archive_passes_over_what_is_no_table(folder):
    others = {"data/": "", "__MACOSX/._a.csv": "\0", "terms.PDF": "%PDF"}
    assert counts(folder.read(zipped(**others, **{"data/a.csv": plain()})))
    assert "holds no table" in folder.refusal(zipped(**others))


def test_start_dates_the_first_of_elapsed_times(folder):
    data = pd.Series(range(50), pd.to_timedelta(range(5, 55), "h"))
    reading = folder.read(data=data, start=datetime(2018, 1, 31, 23))
    assert counts(reading, first=1)
    assert "elapsed time is not 0" in reading.warnings[0]
