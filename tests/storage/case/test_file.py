from pathlib import Path

import numpy as np
import pytest

from decomp.base import limits
from decomp.base.errors import InputError
from decomp.storage.case import load_case
from tests.storage.case.tables import TOML, make, write_csv

PRICES = np.arange(48.0)
SHARED = Path(__file__).parents[4] / "shared"


@pytest.fixture
def path(tmp_path):
    write_csv(tmp_path / "prices.csv", energy=PRICES)
    return tmp_path / "case.toml"


@pytest.mark.parametrize(
    "raw",
    [
        *(TOML.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        TOML.replace("\n", "\r\n").encode(),
        TOML.replace("\n", "\r").encode(),
        TOML.replace("2018-02-01", '"2018-02-01"').encode(),
        TOML.replace("2018-02-01", "2018-02-01T00:00:00").encode(),
        TOML.replace("[[storage]]", "[storage]").encode(),
    ],
    ids=range(10),
)
def test_a_file_as_people_save_it(path, raw):
    path.write_bytes(raw)
    assert load_case(path).fingerprint == make(energy={"price": PRICES}).fingerprint


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.95", "95", "charge_efficiency .* write 0.95"),
        ("0.95", "0,95", "line 14.* decimal point"),
        ("0.95", "95%", "Write a fraction"),
        ("0.95", ".95", "zero before"),
        ("0.95", "nan", "finite"),
        ('"north"', "north", "in quotes"),
        ('"north"', "\u201cnorth\u201d", "curly quotes"),
        ("prices.csv", "data\\prices.csv", "forward slashes"),
        ("2018-02-01", "2/1/2018", "Write dates as"),
        ("days = 2", "days = 2\ndays = 3", "given twice"),
        ("[[storage]]", "[reserve]\n[reserve]\n[[storage]]", r"with \[\[reserve\]\]"),
        ("[[storage]]", "[load]\n[[load]]\n[[storage]]", r"with \[\[load\]\]"),
        ("days = 2", "days = 3", "energy.price"),
        ("prices.csv", "absent.csv", "absent.csv"),
        ("version = 1", "self = 1", "unknown key 'self'"),
        ("version = 1", "version = " + "[" * 5000, "not valid TOML"),
        ("version = 1", "#" * limits.CASE_BYTES, "limited to"),
        ("2018-02-01", "2018-02-30", "date does not exist"),
        ("days = 2", "days: 2", "not a colon"),
        ('"prices.csv",', '"prices.csv",\n', "on one line"),
        ("0.95", "1 MW", "number alone"),
        ("0.95", "$20", "number alone"),
        ("charge_efficiency", "round_trip_efficiency", "square root, 0.949"),
        ("power_mw", "power_kw", "'power_mw'. Divide the value by 1000"),
        ("days = 2", "end = 2018-02-03", "number of days"),
        ("version = 1", "energy_mwh = 8", "'storage.energy_mwh'"),
    ],
    ids=range(26),
)
def test_faults_name_the_file(path, old, new, message):
    path.write_text(TOML.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=f"(?s)case.toml: .*{message}"):
        load_case(path)


@pytest.mark.parametrize(
    "page", ["```toml\n{}```\n", "~~~\n{}~~~", "Here it is:\r\n\r\n  ```\r\n{}```", "{}```"]
)
def test_a_markdown_fence_is_named(path, page):
    path.write_text(page.format(TOML), encoding="utf-8")
    with pytest.raises(InputError, match="Markdown code fence"):
        load_case(path)


@pytest.mark.parametrize(("zone", "warnings"), [("EST", 1), ("America/New_York", 0)])
def test_an_abbreviation_with_no_summer_time_is_pointed_out(zone, warnings):
    case = make(horizon={"start": "2018-07-01", "days": 1, "timezone": zone}, energy={"price": 1})
    assert sum("America/New_York" in text for text in case.warnings) == warnings


def test_a_folder_stands_for_its_case_file(path):
    with pytest.raises(InputError, match=r"case\.toml: no such file"):
        load_case(path.parent)
    path.write_text(TOML, encoding="utf-8")
    case = load_case(path.parent)
    np.testing.assert_array_equal(case.series("energy.price"), PRICES)
    assert case.resolved()["energy"]["price"] == {"file": "prices.csv", "column": "energy"}


@pytest.mark.skipif(not SHARED.is_dir(), reason="needs the shared cases")
def test_a_shared_case_over_a_clock_change():
    case = load_case(SHARED / "cases" / "clock-change" / "case.toml")
    shapes = [case.day(day, 1)["regulation.signal"].shape for day in range(3)]
    assert shapes == [(48, 60), (46, 60), (48, 60)]
