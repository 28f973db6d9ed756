"""Encodings, separators, titles and numbers."""

import codecs
import subprocess
import sys

import numpy as np
import pytest

from decomp.base.errors import InputError
from decomp.inputs.readers.tables.encoding import decode
from tests.inputs.readers.made_up import WINTER, counts, plain, table


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_decode(encoding):
    assert decode("price = 5 € \r\nné\r".encode(encoding), "a") == "price = 5 € \nné\n"


@pytest.mark.parametrize("raw", [b"\x00\x01\x02\x00\xff", codecs.BOM_UTF16_LE + b"a", b"\x81"])
def test_decode_refuses_what_is_not_text(raw):
    with pytest.raises(InputError, match=r"a\.csv is not text"):
        decode(raw, "a.csv")


def test_the_light_modules_import_no_pandas():
    code = "import sys, decomp.storage.case; print('pandas' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def each_line(change):
    return lambda text: "\n".join(map(change, text.splitlines()))


SAVED = {
    "unicode text": lambda text: text.replace(",", "\t").encode("utf-16"),
    "mark and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "CR": lambda text: text.replace("\n", "\r"),
    "CR CR LF": lambda text: text.replace("\n", "\r\r\n"),
    "code page": lambda text: text.replace("price", "Price (€/MWh)").encode("cp1252"),
    "semicolons": lambda text: text.replace(",", ";"),
    "bars": lambda text: text.replace(",", " | "),
    "spaces": lambda text: text.replace(",", "   "),
    "sep line": lambda text: "sep=~\n" + text.replace(",", "~"),
    "quotes": each_line(lambda line: '"' + line.replace(",", '", "') + '"'),
    "one cell a line": each_line(lambda line: '"' + line.replace(",", ',""') + '"""'),
    "trailing separator": each_line(lambda line: line + ","),
    "reversed columns": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "title": lambda text: "Prices, hourly\n\nExported,2019-01-01 10:00\nRows,48\n\n" + text,
    "units": lambda text: text.replace("price\n", "price\n,$/MWh\n"),
    "groups": lambda text: ",Day ahead\n" + text,
    "footer": lambda text: text + ",\n,\nTotal,1128\nSource: made up, 2018, by hand\n",
    "blank rows": lambda text: text.replace("\n", "\n  \n"),
    "header case": lambda text: text.replace("time,price", " TIME , PRICE "),
    "header again": lambda text: text.replace(",23\n", ",23\ntime,price\n"),
    "twice over": lambda text: text + text,
    "row names": lambda text: "\n".join(
        f'"{i}",{line}' if i else line for i, line in enumerate(text.splitlines())
    ),
}


@pytest.mark.parametrize("name", SAVED)
@pytest.mark.parametrize("column", [None, "price"])
def test_however_it_was_saved(folder, name, column):
    assert counts(folder.read(SAVED[name](plain()), column=column))


def test_no_header(folder):
    assert counts(folder.read(plain().partition("\n")[2]))


def cells(*values):
    return table("time;x", lambda t, i: f"{t.isoformat()};{values[i % len(values)]}", WINTER)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (["1,234.50", "$12", "($3.25)", "-$1,000", "\u22124"], [1234.5, 12, -3.25, -1000, -4]),
        (["1.234,50", "12,5 €", "1.000", "3,125", "7-"], [1234.5, 12.5, 1000, 3.125, -7]),
        (["1 234,5", "1\u00a0000", "0,125"], [1234.5, 1000, 0.125]),
        (["1'234.5", ".5", "+1e2", "45%"], [1234.5, 0.5, 100, 0.45]),
        (["25.125", "1.500"], [25.125, 1.5]),
    ],
)
def test_numbers(folder, written, meant):
    assert folder.read(cells(*written)).values[0] == pytest.approx(np.resize(meant, 48))


@pytest.mark.parametrize("mark", ",.")
def test_a_mark_that_could_be_either(folder, mark):
    text, other = cells(f"1{mark}250", "987"), ",."[mark == ","]
    assert "Set decimal" in folder.refusal(text)
    assert folder.read(text, decimal=mark).values[0, 0] == 1.25
    assert folder.read(text, decimal=other).values[0, 0] == 1250


@pytest.mark.parametrize("value", ["1,234.5", "7,5"])
def test_a_comma_without_quotes_is_refused(folder, value):
    assert "line 9, has 3 fields" in folder.refusal(plain().replace(",7\n", f",{value}\n"))


def test_choosing_a_column(folder):
    text = table("time,energy,reserve", lambda t, i: f"{t.isoformat()},{i},2", WINTER)
    assert "'energy', 'reserve'. Choose one with `column`" in folder.refusal(text)
    assert "Did you mean 'energy'" in folder.refusal(text, column="enrgy")
    assert "2 columns" in folder.refusal(text.replace("reserve", "energy"), column="energy")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("time,price\n", "no rows of data"),
        ("<!DOCTYPE html><p>404</p>", "HTML"),
        ("time,price\nsoon,1\nlater,2\n", "no column of times"),
    ],
)
def test_files_with_no_series(folder, content, cause):
    assert cause in folder.refusal(content)
