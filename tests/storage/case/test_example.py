import numpy as np
import pytest

from decomp.base.errors import InputError
from decomp.storage.case import load_case
from decomp.storage.case.example import write_example


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_long_example(tmp_path):
    case = load_case(write_example(tmp_path, days=130, scenarios=1000, units=7))
    assert (len(case.scenario_names), case.samples, case.warnings) == (1000, 1800, ())
    assert case.period_names == ("2025-07", "2025-08", "2025-09", "2025-10", "2025-11")
    assert len({(unit.discharge_mw, unit.energy_mwh) for unit in case.storage}) == 7
    assert sum(map(len, contents(tmp_path).values())) < 2e6

    week = case.select(days=range(7))
    signal, other = (week.series("regulation.signal", k).ravel() for k in (0, 999))
    assert signal.std() == pytest.approx(0.30, abs=0.01)
    assert np.abs(np.diff(signal)).sum() / 168 == pytest.approx(15, abs=0.5)
    assert abs(np.corrcoef(signal, other)[0, 1]) < 0.1
    by_hour = week.series("energy.price").reshape(7, 24).mean(axis=0)
    assert by_hour[17] > 2 * by_hour[3] > 20


def test_writing_again(tmp_path):
    write_example(tmp_path, days=1)
    first = contents(tmp_path)
    write_example(tmp_path, days=1)
    assert contents(tmp_path) == first
    assert len(load_case(write_example(tmp_path, days=1, units=3)).storage) == 3


@pytest.mark.parametrize("name", ["case.toml", "prices.csv", ".example"])
@pytest.mark.parametrize("after_an_example", [False, True])
def test_the_users_files_are_kept(tmp_path, name, after_an_example):
    if after_an_example:
        write_example(tmp_path, days=1)
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"{name} was edited"):
        write_example(tmp_path, days=1, units=1)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "size", [{"days": 0}, {"units": 201}, {"scenarios": 10**9}, {"days": 3660, "scenarios": 10**4}]
)
def test_sizes_out_of_range(tmp_path, size):
    with pytest.raises(InputError, match=next(reversed(size))):
        write_example(tmp_path, **size)
    assert not contents(tmp_path)


def test_a_file_in_place_of_the_folder(tmp_path):
    (tmp_path / "demo").touch()
    with pytest.raises(InputError, match="Choose another folder"):
        write_example(tmp_path / "demo", days=1)
